//go:build !amd64 || purego

package lanes

// Vector says that vector kernels are in use. This build has none.
var Vector = false

var (
	addVector      = addPortable
	weighVector    = weighPortable
	tabulateVector = tabulatePortable
	cutVector      = cutPortable
	dotVector      = dotPortable
)
