package daemon

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.uber.org/goleak"

	"github.com/beamd/beamd/daemon/internal/link"
	"github.com/beamd/beamd/internal/testkit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience is far longer than anything should take, so that a loaded machine passes.
const patience = time.Minute

var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}

// running is a daemon on a loopback port. Every answer that it gives is checked against its own OpenAPI description.
type running struct {
	t                      testing.TB
	url, token, configPath string
	reload                 chan os.Signal
	// stop ends the run and returns its error.
	stop func() error
	spec *spec
}

var testSets = []string{"daemon.listen=127.0.0.1:0", "sounding.coherence=20ms", "daemon.retry_max=50ms"}

func start(t testing.TB, toml string, sets ...string) *running {
	t.Helper()
	r := &running{t: t, configPath: testkit.WriteFile(t, "beamd.toml", toml), reload: make(chan os.Signal)}
	ctx, cancel := context.WithCancel(context.Background())
	urls, ended := make(chan string, 1), make(chan error, 1)
	go func() {
		ended <- Run(ctx, Options{ConfigPath: r.configPath, Sets: append(testSets[:3:3], sets...), Reload: r.reload, Ready: func(url string) { urls <- url }})
	}()
	r.stop = sync.OnceValue(func() error { cancel(); return <-ended })
	select {
	case url := <-urls:
		r.url = strings.TrimSuffix(url, "/")
	case err := <-ended:
		cancel()
		t.Fatalf("the daemon did not start: %v", err)
	}
	t.Cleanup(func() { _ = r.stop() }) // tests that care ask for the error themselves
	r.spec = readSpec(t, r.url)
	return r
}

// send makes a request such as "GET /healthz". Headers come as name, value.
func (r *running) send(route, body string, headers ...string) *http.Response {
	r.t.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequest(method, r.url+path, strings.NewReader(body))
	if err != nil {
		r.t.Fatal(err)
	}
	if r.token != "" {
		request.Header.Set("Authorization", "Bearer "+r.token)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := client.Do(request)
	if err != nil {
		r.t.Fatal(err)
	}
	return response
}

// call makes a request, insists on a status code and returns the body. 202 passes for 200.
func (r *running) call(want int, route, body string, headers ...string) []byte {
	r.t.Helper()
	response := r.send(route, body, headers...)
	defer func() { _ = response.Body.Close() }() // it has been read
	answer, err := io.ReadAll(response.Body)
	if code := response.StatusCode; err != nil || code != want && (code != http.StatusAccepted || want != http.StatusOK) {
		r.t.Fatalf("%s: %v, status %d, want %d: %s", route, err, code, want, answer)
	}
	r.spec.checkResponse(route, response, answer)
	return answer
}

func decode[T any](t testing.TB, text []byte) (value T) {
	t.Helper()
	if err := json.Unmarshal(text, &value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return value
}

func (r *running) status() link.Status {
	r.t.Helper()
	return decode[link.Status](r.t, r.call(http.StatusOK, "GET /api/v1/status", ""))
}

func (r *running) await(what string, holds func(link.Status) bool) link.Status {
	r.t.Helper()
	for giveUp := time.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		if s := r.status(); holds(s) {
			return s
		} else if time.Now().After(giveUp) {
			r.t.Fatalf("waited in vain for %s: %+v", what, s)
		}
	}
}

func (r *running) awaitState(state link.State) link.Status {
	r.t.Helper()
	return r.await(string(state), func(s link.Status) bool { return s.State == state })
}

func (r *running) reloadWith(toml string) {
	r.t.Helper()
	if err := os.WriteFile(r.configPath, []byte(toml), 0o600); err != nil {
		r.t.Fatal(err)
	}
	r.reload <- syscall.SIGHUP
}

// spec is an OpenAPI description, made strict so that a field which it leaves out is an error too.
type spec struct {
	t        testing.TB
	compiler *jsonschema.Compiler
	Paths    map[string]map[string]struct {
		Responses map[string]struct {
			Ref     string `json:"$ref"`
			Content map[string]json.RawMessage
		}
	}
}

func readSpec(t testing.TB, url string) *spec {
	t.Helper()
	response, err := client.Get(url + "/api/v1/openapi.json")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }() // it has been read
	text, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	s := decode[spec](t, text)
	s.t, s.compiler = t, jsonschema.NewCompiler()
	s.compiler.AssertFormat()
	strict, err := jsonschema.UnmarshalJSON(bytes.NewReader(bytes.ReplaceAll(text, []byte(`"properties":`), []byte(`"additionalProperties": false, "properties":`))))
	if err == nil {
		err = s.compiler.AddResource("openapi.json", strict)
	}
	if err != nil {
		t.Fatal(err)
	}
	return &s
}

func (s *spec) checkResponse(route string, response *http.Response, body []byte) {
	s.t.Helper()
	method, _, _ := strings.Cut(strings.ToLower(route), " ")
	path, code := response.Request.URL.Path, strconv.Itoa(response.StatusCode)
	if response.StatusCode >= http.StatusBadRequest {
		code = "default"
	}
	described, ok := s.Paths[path][method].Responses[code]
	kind, _, _ := strings.Cut(response.Header.Get("Content-Type"), ";")
	switch {
	case !ok || described.Ref == "" && described.Content[kind] == nil:
		s.t.Errorf("%s: the description has no %s answer of %s", route, code, kind)
	case described.Ref != "":
		s.check(described.Ref+"/content/application~1json/schema", body)
	case kind == "application/json":
		s.check(fmt.Sprintf("#/paths/%s/%s/responses/%s/content/application~1json/schema", strings.ReplaceAll(path, "/", "~1"), method, code), body)
	}
}

func (s *spec) check(pointer string, body []byte) {
	s.t.Helper()
	schema, err := s.compiler.Compile("openapi.json" + pointer)
	if err != nil {
		s.t.Fatal(err)
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(body))
	if err == nil {
		err = schema.Validate(value)
	}
	if err != nil {
		s.t.Errorf("%.300s does not match the description: %v", body, err)
	}
}
