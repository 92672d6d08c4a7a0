package config

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/beamd/beamd/internal/input"
)

// Table is a section whose keys are the user's own, kept in the order given.
type Table []Entry

// Entry is a key of a Table, with one value or a list. Values are spelt as --set takes them.
type Entry struct {
	Key    string
	Values []string
}

// field is a declared key.
type field struct {
	key   string
	index []int
	kind  reflect.Type
	tag   reflect.StructTag
}

var tableType = reflect.TypeFor[Table]()

var fields = sync.OnceValue(func() []field { return declared(reflect.TypeFor[Config](), "") })

func declared(t reflect.Type, prefix string) (list []field) {
	for _, f := range reflect.VisibleFields(t) {
		name, ok := f.Tag.Lookup("toml")
		if !ok {
			continue
		}
		if f.Type.Kind() != reflect.Struct {
			list = append(list, field{key: prefix + name, index: f.Index, kind: f.Type, tag: f.Tag})
			continue
		}
		for _, inner := range declared(f.Type, prefix+name+".") {
			inner.index = slices.Concat(f.Index, inner.index)
			list = append(list, inner)
		}
	}
	return list
}

// Keys returns every declared key.
func Keys() (keys []string) {
	for _, f := range fields() {
		keys = append(keys, f.key)
	}
	return keys
}

// Choices returns the values that a key may take, if it has a list of them.
func Choices(key string) []string {
	if f, _, err := lookUp(key); err == nil {
		return f.choices()
	}
	return nil
}

func (f field) choices() []string {
	return strings.FieldsFunc(f.tag.Get("oneof"), func(r rune) bool { return r == ',' })
}

// lookUp finds a key. For a key within a Table it also returns the user's part.
func lookUp(key string) (f field, entry string, err error) {
	for _, f := range fields() {
		if rest, ok := strings.CutPrefix(key, f.key+"."); ok && f.kind == tableType {
			return f, strings.ReplaceAll(rest, `"`, ""), nil
		}
		if f.key == key && f.kind != tableType {
			return f, "", nil
		}
	}
	if isSection(key) {
		return field{}, "", fmt.Errorf("is a section, not a key; set a key inside it")
	}
	return field{}, "", fmt.Errorf("unknown key; did you mean %s?", nearestKey(key))
}

func isSection(key string) bool {
	return slices.ContainsFunc(fields(), func(f field) bool {
		return strings.HasPrefix(f.key, key+".") || f.key == key && f.kind == tableType
	})
}

// nearestKey prefers the right name in the wrong section to a chance likeness.
func nearestKey(key string) string {
	last := func(k string) string { return k[strings.LastIndex(k, ".")+1:] }
	for _, related := range []func(string) bool{
		func(k string) bool { return last(k) == strings.ToLower(last(key)) },
		func(k string) bool { return strings.HasPrefix(k, key+"_") },
	} {
		if keys := slices.DeleteFunc(Keys(), func(k string) bool { return !related(k) }); len(keys) > 0 {
			return input.Nearest(key, keys)
		}
	}
	return input.Nearest(key, Keys())
}

// IsSet reports whether the user gave the key.
func (c Config) IsSet(key string) bool { return c.origins[key] != "" }

// Errorf returns an input error that names a key and, if it was given, where.
func (c Config) Errorf(key, format string, args ...any) error {
	return keyError(c.origins[key], key, fmt.Errorf(format, args...))
}

func keyError(origin, key string, err error) error {
	if origin == "" {
		return input.Errorf("%s: %w", key, err)
	}
	return input.Errorf("%s: %s: %w", origin, key, err)
}

func (c *Config) noteOrigin(key, origin string) {
	origins := map[string]string{}
	maps.Copy(origins, c.origins)
	origins[key] = origin
	c.origins = origins
}
