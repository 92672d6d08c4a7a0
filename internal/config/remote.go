package config

import "github.com/beamd/beamd/internal/remote"

// Remote is an end that an agent on another host serves.
type Remote = remote.Options

func defaultRemote() Remote { return remote.DefaultOptions() }

// Agent is how beamd agent serves this host's end.
type Agent = remote.AgentOptions

func defaultAgent() Agent { return remote.DefaultAgentOptions() }
