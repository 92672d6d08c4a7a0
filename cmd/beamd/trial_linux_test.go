package main

import (
	"fmt"
	"os/exec"
	"syscall"
	"testing"
)

// BenchmarkCampaign runs and reports 10,000 and 100,000 alignments. Linear growth gives ratios of at most about 10.
func BenchmarkCampaign(b *testing.B) {
	measure := func(args ...string) (cpuS, peakMB float64) {
		cmd := exec.Command("beamd", args...)
		if out, err := cmd.CombinedOutput(); err != nil {
			b.Fatalf("%v: %s", err, out)
		}
		state := cmd.ProcessState
		return (state.UserTime() + state.SystemTime()).Seconds(), float64(state.SysUsage().(*syscall.Rusage).Maxrss) / 1024
	}
	for b.Loop() {
		var trialS, reportS [2]float64
		var trialMB, reportMB float64
		for i, repeats := range []int{1000, 10_000} {
			dir := b.TempDir()
			trialS[i], trialMB = measure("trial", "--out", dir, "--set", fmt.Sprint("trial.repeats=", repeats),
				"--set", "trial.sweep.sim.snr_db=[-10, -5, 0, 5, 10]", "--set", `trial.sweep.align.strategy=["km", "random"]`)
			reportS[i], reportMB = measure("report", dir)
		}
		for unit, value := range map[string]float64{
			"trial-cpu-s": trialS[1], "trial-ratio": trialS[1] / trialS[0], "trial-MB": trialMB,
			"report-cpu-s": reportS[1], "report-ratio": reportS[1] / reportS[0], "report-MB": reportMB,
		} {
			b.ReportMetric(value, unit)
		}
	}
}
