package config

// Remote is a section of the configuration.
type Remote struct{}

func defaultRemote() Remote { return Remote{} }

// Agent is a section of the configuration.
type Agent struct{}

func defaultAgent() Agent { return Agent{} }
