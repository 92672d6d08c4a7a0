package remote

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/beamd/beamd/internal/textfile"
)

const (
	defaultPort = "8461"
	// minTokenLength puts guessing out of reach, if the token is random.
	minTokenLength = 16
	maxSecretBytes = 1 << 20
	tokenCure      = "make one with: openssl rand -hex 32 > agent.token"
)

// Options is the [tx.remote] or [rx.remote] section.
type Options struct {
	Address string `toml:"address"`
	Credential
	CAFile  string        `toml:"ca_file" path:"true"`
	Timeout time.Duration `toml:"timeout" range:"1ms,10m"`
}

// DefaultOptions waits longer than the agent's own drivers do, so that their errors get through.
func DefaultOptions() Options { return Options{Timeout: 5 * time.Second} }

// AgentOptions is the [agent] section.
type AgentOptions struct {
	Side   string `toml:"side" oneof:"tx,rx"`
	Listen string `toml:"listen"`
	Credential
	CertFile string `toml:"cert_file" path:"true"`
	KeyFile  string `toml:"key_file" path:"true"`
	// Silence is how long a controller may say nothing before it loses the devices and RF goes off.
	Silence time.Duration `toml:"silence" range:"100ms,1m"`
}

// DefaultAgentOptions serves the transmitting end on loopback.
func DefaultAgentOptions() AgentOptions {
	return AgentOptions{Side: "tx", Listen: "127.0.0.1:" + defaultPort, Silence: 2 * time.Second}
}

// Credential is the token that both hosts know.
type Credential struct {
	Token     string `toml:"token" secret:"true"`
	TokenFile string `toml:"token_file" path:"true"`
}

// OptionError says which key of a section is wrong.
type OptionError struct {
	Key string
	Err error
}

func (e *OptionError) Error() string { return e.Key + ": " + e.Err.Error() }

func badOption(key, format string, args ...any) error {
	return &OptionError{Key: key, Err: fmt.Errorf(format, args...)}
}

// read returns the token, which may be empty only for a loopback host.
func (c Credential) read(host string) (string, error) {
	key, token := "token", c.Token
	if c.TokenFile != "" {
		text, err := textfile.Read(c.TokenFile, maxSecretBytes)
		key, token = "token_file", strings.TrimSpace(text)
		switch {
		case c.Token != "":
			err = errors.New("cannot go with token; remove one")
		case err == nil && token == "":
			err = errors.New("is empty; " + tokenCure)
		}
		if err != nil {
			return "", &OptionError{Key: key, Err: err}
		}
	}
	switch {
	case strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return "", badOption(key, "the token must be one word of plain ASCII; %s", tokenCure)
	case isLoopback(host):
	case token == "":
		return "", badOption("token_file", "is needed off loopback, the same on both hosts; %s", tokenCure)
	case len(token) < minTokenLength:
		return "", badOption(key, "off loopback the token needs at least %d characters; %s", minTokenLength, tokenCure)
	}
	return token, nil
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

// readPEM reads a certificate or key, however an editor saved it.
func readPEM(key, path string) ([]byte, error) {
	text, err := textfile.Read(path, maxSecretBytes)
	if err != nil {
		return nil, &OptionError{Key: key, Err: err}
	}
	return []byte(text), nil
}
