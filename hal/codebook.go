package hal

// Beam is the ideal phase of each element in radians, before calibration and quantisation.
type Beam []float64

// Codebook is the set of beams that an alignment chooses from. Beam b sits at
// column b % Cols of row b / Cols in a grid whose neighbours point close together.
type Codebook struct {
	Cols, Rows int
	// Wraps says that the first and last beam of a grid line are neighbours too.
	Wraps bool
	// Beams is nil for a fixed table that lives in the device and is known only by number.
	Beams []Beam
	// Directions is where each beam points, or nil when that is unknown.
	Directions []Direction
	// Patterns is nil unless the user measured the beams.
	Patterns *Patterns
}

// Patterns holds measured beam shapes.
type Patterns struct {
	Directions []Direction
	// GainLinear[b][i] is the power gain of beam b towards Directions[i], on any one scale.
	GainLinear [][]float64
}

// Len returns the number of beams.
func (c Codebook) Len() int { return c.Cols * c.Rows }

// DFT returns cols x rows beams spread evenly over direction cosines, beam b of
// B along an axis at -1 + (2b + 1)/B. More beams than elements oversample it.
func DFT(g Geometry, cols, rows int) Codebook {
	c := Codebook{Cols: cols, Rows: rows, Wraps: g.SpacingWavelengths == 0.5}
	centre := func(b, of int) float64 { return -1 + float64(2*b+1)/float64(of) }
	for b := range c.Len() {
		d := Direction{U: centre(b%cols, cols), V: centre(b/cols, rows)}
		c.Directions = append(c.Directions, d)
		c.Beams = append(c.Beams, g.Steer(d))
	}
	return c
}

// Step returns the beam dCol columns and dRow rows from b, and false if that is off the grid.
func (c Codebook) Step(b, dCol, dRow int) (int, bool) {
	col, row := b%c.Cols+dCol, b/c.Cols+dRow
	if c.Wraps {
		col, row = (col%c.Cols+c.Cols)%c.Cols, (row%c.Rows+c.Rows)%c.Rows
	}
	return row*c.Cols + col, col >= 0 && col < c.Cols && row >= 0 && row < c.Rows
}
