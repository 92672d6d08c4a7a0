// Package input marks errors that the user's own usage, configuration or files
// caused, so that they end in exit status 2 wherever they arise.
package input

import (
	"errors"
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

type badInput struct{ error }

func (e badInput) Unwrap() error { return e.error }

// Errorf returns an input error. Its message should name the place and the cure.
func Errorf(format string, args ...any) error { return badInput{fmt.Errorf(format, args...)} }

// Is reports whether err is, or wraps, an input error.
func Is(err error) bool { return errors.As(err, new(badInput)) }

// Nearest returns the candidate that a misspelt word most likely means.
func Nearest(word string, candidates []string) string {
	best, bestDistance := "", 0
	word = strings.ToLower(word[:min(len(word), 200)])
	for _, c := range candidates {
		if d := levenshtein.ComputeDistance(word, c); best == "" || d < bestDistance {
			best, bestDistance = c, d
		}
	}
	return best
}

// OneOf explains that word is not among the choices, or returns nil if it is.
func OneOf(word string, choices []string) error {
	for _, c := range choices {
		if c == word {
			return nil
		}
	}
	return Errorf("%q is not one of %s; did you mean %q?", word, strings.Join(choices, ", "), Nearest(word, choices))
}
