package main

import (
	"github.com/spf13/cobra"

	"github.com/beamd/beamd/hal/usrp"
)

func usrpChildCommand() *cobra.Command {
	return &cobra.Command{
		Use:    usrp.ChildCommand,
		Short:  "Hold a USRP for another beamd, which starts this itself",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE:   func(*cobra.Command, []string) error { return usrp.ServeChild() },
	}
}
