package km_test

import (
	"fmt"
	"log"

	"github.com/beamd/beamd/km"
)

// Transmit beams 0 and 2 behave alike, so the model carries what it learns of
// one over to the unsounded pair (2, 0).
func Example() {
	sounded := []km.Observation{
		{TX: 0, RX: 0, P: 0.9}, {TX: 0, RX: 1, P: 0.1}, {TX: 0, RX: 2, P: 0},
		{TX: 1, RX: 0, P: 0.2}, {TX: 1, RX: 1, P: 0.8}, {TX: 1, RX: 2, P: 0},
		{TX: 2, RX: 1, P: 0.1}, {TX: 2, RX: 2, P: 0},
	}
	const txBeams, rxBeams, dim, seed = 3, 3, 2, 1
	model, err := km.NewModel(txBeams, rxBeams, dim, seed)
	if err != nil {
		log.Fatal(err)
	}
	var fitter km.Fitter
	result, err := fitter.Fit(model, sounded)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("error %.3f, pair (2, 0) predicted at %.1f\n", result.Error, model.Predict(2, 0))
	// Output: error 0.000, pair (2, 0) predicted at 0.9
}
