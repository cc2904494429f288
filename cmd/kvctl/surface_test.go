package main

import (
	"encoding"
	"flag"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "add new verbs, flags and JSON fields to "+surfaceFile)

const surfaceFile = "testdata/surface.txt"

// jsonReports has what each verb prints under --json.
var jsonReports = map[string]any{
	"get":          recordReport{},
	"scan":         recordReport{},
	"watch":        changeReport{},
	"keep-changes": keepChangesReport{},
	"delete":       deleteReport{},
	"order":        orderReport{},
	"compress":     compressReport{},
	"stats":        statsReport{},
	"buckets":      bucketsReport{},
	"locate":       locateReport{},
	"page":         pageReport{},
	"log":          logEntry{},
	"check":        checkReport{},
	"repair":       repairReport{},
	"compact":      compactReport{},
	"rehash":       rehashReport{},
	"backup":       backupReport{},
	"restore":      backupReport{},
	"import":       importReport{},
	"analyze":      analyzeReport{},
}

// Scripts depend on every line of the surface, so lines are only ever added.
func TestSurfaceOnlyGrows(t *testing.T) {
	file, err := os.ReadFile(surfaceFile)
	require.NoError(t, err)
	pinned := strings.FieldsFunc(string(file), func(r rune) bool { return r == '\n' || r == '\r' })
	current := surface(t)

	require.Empty(t, missingFrom(current, pinned), "these were removed or changed, which breaks users' scripts")
	if *update {
		require.NoError(t, os.WriteFile(surfaceFile, []byte(strings.Join(current, "\n")+"\n"), 0o644))
		return
	}
	require.Empty(t, missingFrom(pinned, current), "to keep these for ever: go test ./cmd/kvctl -run Surface -update")
}

func TestTheManualNamesEveryVerbAndFlag(t *testing.T) {
	manual, err := os.ReadFile("../../docs/kvctl.md")
	require.NoError(t, err)
	for _, verb := range newRootCommand().Commands() {
		require.True(t, regexp.MustCompile("`"+verb.Name()+"[ `]").Match(manual), verb.Name())
		verb.Flags().VisitAll(func(f *pflag.Flag) {
			require.True(t, strings.Contains(string(manual), "--"+f.Name), "%s --%s", verb.Name(), f.Name)
		})
	}
}

func missingFrom(lines, wanted []string) []string {
	return slices.DeleteFunc(slices.Clone(wanted), func(line string) bool { return slices.Contains(lines, line) })
}

func surface(t *testing.T) (lines []string) {
	root := newRootCommand()
	root.InitDefaultCompletionCmd()
	root.InitDefaultVersionFlag()
	for _, verb := range append(root.Commands(), root) {
		name := verb.Name()
		lines = append(lines, name+" verb")
		verb.Flags().VisitAll(func(f *pflag.Flag) {
			lines = append(lines, fmt.Sprintf("%s flag --%s %s", name, f.Name, f.Value.Type()))
			if f.Shorthand != "" {
				lines = append(lines, fmt.Sprintf("%s flag --%s shorthand -%s", name, f.Name, f.Shorthand))
			}
		})
		report, listed := jsonReports[name]
		require.Equal(t, verb.Flags().Lookup("json") != nil, listed, "%s: --json and jsonReports must agree", name)
		if listed {
			lines = append(lines, jsonFields(t, name+" json ", reflect.TypeOf(report))...)
		}
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

// jsonFields lists the path and JSON type of everything within typ.
func jsonFields(t *testing.T, path string, typ reflect.Type) (lines []string) {
	switch kind := typ.Kind(); {
	case kind == reflect.Pointer:
		return jsonFields(t, path, typ.Elem())
	case kind == reflect.String || typ.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return []string{path + " string"}
	case typ == reflect.TypeFor[[]byte]():
		return []string{path + " base64"}
	case kind == reflect.Slice || kind == reflect.Array:
		return jsonFields(t, path+"[]", typ.Elem())
	case kind == reflect.Map:
		return jsonFields(t, path+"{}", typ.Elem())
	case kind == reflect.Bool:
		return []string{path + " boolean"}
	case reflect.Zero(typ).CanInt() || reflect.Zero(typ).CanUint():
		return []string{path + " integer"}
	case reflect.Zero(typ).CanFloat():
		return []string{path + " number"}
	}
	require.Equal(t, reflect.Struct, typ.Kind(), path)
	for i := range typ.NumField() {
		field := typ.Field(i)
		switch name, options, _ := strings.Cut(field.Tag.Get("json"), ","); {
		case field.Anonymous && name == "":
			lines = append(lines, jsonFields(t, path, field.Type)...)
		case !field.IsExported() || name == "-":
		case strings.Contains(options, "string"):
			lines = append(lines, path+"."+name+" string")
		default:
			require.Regexp(t, `^[a-z][a-z0-9_]*$`, name, "%s: %s needs a snake_case name", path, field.Name)
			lines = append(lines, jsonFields(t, path+"."+name, field.Type)...)
		}
	}
	return lines
}
