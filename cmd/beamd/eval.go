package main

import (
	"bytes"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/beamd/beamd/internal/chart"
	"github.com/beamd/beamd/internal/eval"
	"github.com/beamd/beamd/internal/input"
	"github.com/beamd/beamd/internal/termui"
)

func init() { commands = append(commands, evalCommand) }

type evalFlags struct {
	eval.Request
	picksPath, plotPath string
}

func evalCommand(a *app) *cobra.Command {
	var f evalFlags
	cmd := a.reporting(&cobra.Command{
		Use:     "eval",
		Short:   "Score strategies on identical simulated or recorded channels",
		Example: "  beamd eval --strategy km,random,exhaustive --snr-db=-10,0,10 --plot gain.png\n  beamd eval --strategy km,adaptive --slots 16,32,64",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return a.eval(cmd, f) },
	})
	flags := cmd.Flags()
	flags.StringSliceVar(&f.Strategies, "strategy", nil, "`NAMES` of the strategies to compare (default align.strategy)")
	flags.StringSliceVar(&f.SNRsDB, "snr-db", nil, "`VALUES` of SNR to sweep (default sim.snr_db)")
	flags.StringSliceVar(&f.Slots, "slots", nil, "`VALUES` of K to sweep (default sounding.slots)")
	flags.IntVar(&f.Trials, "trials", 0, "trials in each case (default 1000; a data file gives at most one for each snapshot)")
	flags.IntVar(&f.Passes, "passes", 1, "times to go through a data file, with fresh noise and probe choices")
	flags.StringVar(&f.picksPath, "picks", "", "write every chosen pair to a CSV `FILE`")
	flags.StringVar(&f.plotPath, "plot", "", "draw gain and loss against SNR, or success against K, in a PNG, SVG or PDF `FILE`")
	return cmd
}

func (a *app) eval(cmd *cobra.Command, f evalFlags) error {
	cfg, err := a.config()
	if err != nil {
		return err
	}
	if cmd.Flags().Changed("trials") && f.Trials == 0 {
		return input.Errorf("--trials is 0; it must be at least 1")
	}
	if err := f.checkOutputs(cfg.Replay.File, cfg.Sim.PathsFile, a.configPath); err != nil {
		return err
	}
	study, err := eval.NewStudy(cfg, &a.loader, f.Request)
	if err != nil {
		return err
	}
	progress := termui.NewProgress(cmd.ErrOrStderr(), "trials", len(study.Cases)*study.Trials)
	var picks bytes.Buffer // written last, so that an interrupted run leaves an earlier file whole
	summaries, err := study.Run(cmd.Context(), &picks, progress.Step, func(s eval.Summary) error {
		if !a.json {
			return nil
		}
		progress.Clear()
		return printJSON(cmd, s)
	})
	progress.Clear()
	if err != nil {
		return err
	}
	if !a.json {
		err = eval.WriteTable(cmd.OutOrStdout(), summaries)
	}
	if f.picksPath != "" {
		err = errors.Join(err, os.WriteFile(f.picksPath, picks.Bytes(), 0o666))
	}
	if f.plotPath != "" {
		err = errors.Join(err, chart.Save(f.plotPath, study.Charts(summaries)...))
	}
	return err
}

func (f evalFlags) checkOutputs(inputs ...string) error {
	if f.plotPath != "" {
		if _, err := chart.Format(f.plotPath); err != nil {
			return err
		}
	}
	return errors.Join(checkOutput("--picks", f.picksPath, inputs...), checkOutput("--plot", f.plotPath, inputs...))
}
