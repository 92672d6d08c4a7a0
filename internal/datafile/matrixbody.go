package datafile

import (
	"math"
	"slices"
	"strings"

	"github.com/beamd/beamd/internal/input"
	"github.com/beamd/beamd/internal/textfile"
)

// matrixBody returns a matrix file's readings, all rows of one width, without
// titles, header or label columns.
func matrixBody(d textfile.Document, f SweepFormat) ([]textfile.Row, error) {
	var rows []textfile.Row
	var header []string
	cells, width := 0, 0
	err := d.Rows(matrixDelimiter(d), func(r textfile.Row) error {
		r.Cells = slices.Clone(r.Cells)
		switch {
		case len(rows) == 0 && !f.isData(r):
			header = r.Cells[:r.Width()]
		case !slices.Equal(r.Cells[:r.Width()], header):
			rows, cells, width = append(rows, r), cells+len(r.Cells), max(width, r.Width())
		}
		if cells > maxCells {
			return r.Errorf("more than %d readings; split the file", maxCells)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 {
		return nil, input.Errorf("%s: no readings; expected the header snapshot,tx_beam,rx_beam,power_db or a matrix of numbers", d.Name)
	}
	for i, r := range rows {
		if len(r.Cells) < min(width, len(rows[0].Cells)) || r.Width() > len(rows[0].Cells) {
			return nil, r.Errorf("%d cells, but line %d has %d; mend or remove the row", len(r.Cells), rows[0].Line, len(rows[0].Cells))
		}
		rows[i].Cells = r.Cells[:width]
	}
	if len(header) != width { // a title
		if header, rows, err = f.numericHeader(rows); err != nil {
			return nil, err
		}
	}
	labels, err := f.labelColumns(header, rows)
	if err != nil {
		return nil, err
	}
	if labels >= width {
		return nil, rows[0].Errorf("no readings after %d label columns; check replay.label_columns", labels)
	}
	for i := range rows {
		rows[i].Cells = rows[i].Cells[labels:]
	}
	return rows, nil
}

// matrixDelimiter judges by the last line, which is never a title.
func matrixDelimiter(d textfile.Document) rune {
	var last string
	for line := range strings.Lines(d.Text) {
		if strings.ContainsAny(line, "0123456789") && !strings.HasPrefix(line, "#") {
			last = strings.TrimSpace(line)
		}
	}
	for _, delimiter := range textfile.Delimiters {
		if strings.ContainsRune(last, delimiter) {
			return delimiter
		}
	}
	return ','
}

// isData tells readings from a title or a header of names: most filled cells are numbers or missing marks.
func (f SweepFormat) isData(r textfile.Row) bool {
	numbers, words := 0, 0
	for _, cell := range r.Cells {
		if _, ok := textfile.ParseNumber(cell); ok || cell != "" && f.isMissing(cell) {
			numbers++
		} else if cell != "" {
			words++
		}
	}
	return numbers > words
}

// numericHeader takes off a first row of beam numbers or angles.
func (f SweepFormat) numericHeader(rows []textfile.Row) (header []string, body []textfile.Row, err error) {
	first := rows[0].Cells
	names := first
	for len(names) > 0 && !isNumber(names[0]) { // the corner above any labels
		names = names[1:]
	}
	counting, even := progression(names)
	if f.Header == nil && even && !counting {
		return nil, nil, rows[0].Errorf("evenly spaced numbers could be beam angles or readings; set replay.header = true or false")
	}
	if f.Header == nil && !counting || f.Header != nil && !*f.Header {
		return nil, rows, nil
	}
	if len(rows) == 1 {
		return nil, nil, rows[0].Errorf("no readings below the header; check replay.header")
	}
	return first, rows[1:], nil
}

var labelNames = []string{"", "snapshot", "sweep", "index", "id", "row", "time", "times", "timestamp", "date", "tx", "txbeam", "txrx", "beam", "unnamed0"}

// labelColumns counts the columns on the left that name a row instead of holding readings.
func (f SweepFormat) labelColumns(header []string, rows []textfile.Row) (int, error) {
	if f.LabelColumns != nil {
		return *f.LabelColumns, nil
	}
	for c := range rows[0].Cells {
		column, words := make([]string, len(rows)), 0
		for i, r := range rows {
			if column[i] = r.Cells[c]; !isNumber(column[i]) && !f.isMissing(column[i]) {
				words++
			}
		}
		if words == len(rows) || header != nil && slices.Contains(labelNames, textfile.Fold(header[c])) {
			continue
		}
		if f.Layout == "grid" && f.TXBeams > 0 {
			column = column[:min(len(column), f.TXBeams)]
		}
		_, even := progression(column)
		if even || header != nil && !isNumbered(header[c]) && isNumbered(header[len(header)-1]) {
			return 0, rows[0].Errorf("column %d could be row labels or readings; set replay.label_columns = %d or %d", c+1, c+1, c)
		}
		return c, nil
	}
	return len(rows[0].Cells), nil
}

func isNumbered(name string) bool { return strings.ContainsAny(name, "0123456789") }

func isNumber(cell string) bool {
	_, ok := textfile.ParseNumber(cell)
	return ok
}

// progression reports whether three or more cells count from 0 or 1, and whether they are evenly spaced at all.
func progression(cells []string) (counting, even bool) {
	if len(cells) < 3 {
		return false, false
	}
	first, _ := textfile.ParseNumber(cells[0])
	last, _ := textfile.ParseNumber(cells[len(cells)-1])
	step := (last - first) / float64(len(cells)-1)
	for i, cell := range cells {
		const rounding = 0.05 // of a step: angles are often printed to one decimal place
		if value, ok := textfile.ParseNumber(cell); !ok || math.Abs(value-first-float64(i)*step) >= rounding*math.Abs(step) {
			return false, false
		}
	}
	return step == 1 && (first == 0 || first == 1), true
}
