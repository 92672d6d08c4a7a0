package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/beamd/beamd/internal/testkit"
)

const killedCampaign = `
tx.elements = 8
rx.elements = 8
trial.repeats = 100
[trial.sweep]
"sim.snr_db" = [-10, -5, 0, 5]
"align.strategy" = ["km", "random"]
`

// wholeLines returns a table's rows, without a torn last one.
func wholeLines(dir, name string) []string {
	data, _ := os.ReadFile(filepath.Join(dir, name)) // it may not be there yet
	lines := strings.Split(string(data), "\n")
	return lines[min(1, len(lines)-1) : len(lines)-1]
}

// untimed returns what must not depend on when, or in how many sessions, a campaign ran.
func untimed(dir string) (rows []string) {
	for _, line := range wholeLines(dir, "results.csv") {
		rows = append(rows, strings.Join(strings.Split(line, ",")[:6], ","))
	}
	for _, line := range slices.Concat(wholeLines(dir, "soundings.csv"), wholeLines(dir, "sweeps.csv")) {
		rows = append(rows, strings.Join(slices.Delete(strings.Split(line, ","), 5, 6), ","))
	}
	return rows
}

// killAfter kills a command some time after a file first changes, and reports whether it was still running.
// Going by the file puts kills among the writes however loaded the host is.
func killAfter(t *testing.T, cmd *exec.Cmd, watched string, delay time.Duration) bool {
	t.Helper()
	state := func() string {
		if info, err := os.Stat(watched); err == nil {
			return fmt.Sprint(info.Size(), info.ModTime())
		}
		return ""
	}
	var stderr bytes.Buffer
	before, exited := state(), make(chan error, 1)
	cmd.Stderr = &stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() { exited <- cmd.Wait() }()
	for len(exited) == 0 && state() == before {
		time.Sleep(200 * time.Microsecond)
	}
	time.Sleep(delay)
	_ = cmd.Process.Kill() // it may have finished
	err := <-exited
	if strings.Contains(stderr.String(), "beamd:") || strings.Contains(stderr.String(), "panic") {
		t.Fatalf("%v: %s", err, &stderr)
	}
	return err != nil
}

func TestTrialSurvivesBeingKilled(t *testing.T) {
	const kills, killsPerRecord = 200, 10
	config, root, rng := testkit.WriteFile(t, "trial.toml", killedCampaign), t.TempDir(), rand.New(rand.NewPCG(1, 2))
	command := func(dir string) *exec.Cmd {
		return exec.Command("beamd", "trial", "-c", config, "--out", dir, "--resume")
	}
	finish := func(dir string) []string {
		if out, err := command(dir).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return untimed(dir)
	}
	want, partial := finish(filepath.Join(root, "unbroken")), 0
	for killed, records := 0, 0; killed < kills; records++ {
		if records > kills {
			t.Fatalf("only %d kills came in time", killed)
		}
		dir := filepath.Join(root, fmt.Sprint(records))
		var kept []string
		for i := range killsPerRecord {
			// The directory itself changes with the first writes of a session, and the tables with later ones.
			watched := []string{"", "record.json", "soundings.csv", "results.csv"}[rng.IntN(min(1+i, 4))]
			if !killAfter(t, command(dir), filepath.Join(dir, watched), time.Duration(rng.IntN(1<<rng.IntN(14)))*time.Microsecond) {
				break
			}
			killed++
			rows, soundings := wholeLines(dir, "results.csv"), wholeLines(dir, "soundings.csv")
			if len(rows) < len(kept) || !slices.Equal(rows[:len(kept)], kept) {
				t.Fatalf("kill %d lost or changed a finished row", killed)
			}
			if n := len(soundings); n > 0 && !strings.HasPrefix(soundings[n-1], fmt.Sprint(len(rows), ",")) && !strings.HasPrefix(soundings[n-1], fmt.Sprint(len(rows)-1, ",")) {
				t.Fatalf("kill %d left %d rows, but the last sounding is %s", killed, len(rows), soundings[n-1])
			}
			if kept = rows; len(rows) > 0 && len(rows) < 800 {
				partial++
			}
		}
		if !slices.Equal(finish(dir), want) {
			t.Fatalf("after %d kills the record differs from an unbroken one", killed)
		}
	}
	if t.Logf("%d kills left a part-done campaign", partial); partial < kills/10 {
		t.Error("too few to prove anything")
	}
}
