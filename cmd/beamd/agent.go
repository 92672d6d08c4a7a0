package main

import (
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"
)

func agentCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "agent",
		Short: "Serve this host's end of the link to a controller on another",
		Long: `Serve one end's array and transmitter to a beamd whose driver for that end is "remote".
The agent serves one controller at a time, and turns RF off when that one goes silent.
Off loopback it needs TLS and a token.`,
		Example: "  beamd agent -c configs/two-hosts-agent.toml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := a.config()
			if err != nil {
				return err
			}
			blueprint, err := a.loader.Prepare(cfg)
			if err != nil {
				return err
			}
			log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
			return blueprint.ServeAgent(cmd.Context(), log, func(url string) {
				fmt.Fprintf(cmd.OutOrStdout(), "serving the %s end at %s\n", cfg.Agent.Side, url)
			})
		},
	}
}
