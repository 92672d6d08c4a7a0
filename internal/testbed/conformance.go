package testbed

import (
	"context"
	"errors"
	"runtime"
	"time"

	"github.com/beamd/beamd/hal"
	"github.com/beamd/beamd/hwtest"
	"github.com/beamd/beamd/internal/rig"
	"github.com/beamd/beamd/internal/version"
)

const conformanceFormat = 1

// Conformance is an hwtest report, with all that someone else needs to make sense of it.
type Conformance struct {
	Version  int                     `json:"version"`
	Program  string                  `json:"program"`
	Platform string                  `json:"platform"`
	Created  time.Time               `json:"created"`
	Source   string                  `json:"source"`
	Passed   bool                    `json:"passed"`
	Checks   hwtest.Checks           `json:"checks"`
	Devices  map[string]hal.Identity `json:"devices"`
	// Config is the resolved TOML, without secrets.
	Config string `json:"config"`
}

// Conform opens the rig, runs the conformance suite and closes it. A device that
// fails is a finding in the report; the error is for a run that may not start.
func (p *Plan) Conform(ctx context.Context) (Conformance, error) {
	c := Conformance{
		Version: conformanceFormat, Program: version.String(), Platform: runtime.GOOS + "/" + runtime.GOARCH,
		Created: time.Now().UTC().Truncate(time.Second), Source: p.Source(), Config: p.Config.TOML(),
	}
	if err := p.MayTransmit(); err != nil {
		return c, err
	}
	if err := p.conform(ctx, &c); err != nil && c.Checks.Passed() {
		c.Checks.Add("devices answer", hwtest.Fail, "%v", err)
	}
	c.Passed = c.Checks.Passed()
	return c, ctx.Err()
}

func (p *Plan) conform(ctx context.Context, c *Conformance) (err error) {
	r, err := p.Blueprint.Open(ctx, rig.Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	c.Devices = r.Identities()
	c.Checks, err = hwtest.Run(ctx, r.Rig, hwtest.Options{Settings: p.Settings(), Coherence: p.Config.Sounding.Coherence, Seed: p.Config.Seed})
	return err
}
