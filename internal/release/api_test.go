package release

import (
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "add new exported names to api.txt; nothing is ever removed")

const root = "../.."

func TestExportedAPIOnlyGrows(t *testing.T) {
	var current []string
	for _, path := range sourceFiles(t) {
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, path), nil, parser.SkipObjectResolution)
		require.NoError(t, err)
		if file.Name.Name != "main" && !strings.Contains(path, "internal/") && !strings.HasSuffix(path, "_test.go") {
			for _, line := range exported(file) {
				current = append(current, filepath.ToSlash(filepath.Dir(path))+": "+line)
			}
		}
	}
	slices.Sort(current)
	current = slices.Compact(current)

	text, err := os.ReadFile("api.txt")
	require.NoError(t, err)
	pinned := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	require.Empty(t, without(pinned, current), "released names were removed or changed")
	if *update {
		require.NoError(t, os.WriteFile("api.txt", []byte(strings.Join(current, "\n")+"\n"), 0o644))
		return
	}
	require.Empty(t, without(current, pinned), "to keep these for ever, run: go test ./internal/release -update")
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}

// sourceFiles returns the Go files of every module that is in the tree.
func sourceFiles(t *testing.T) (paths []string) {
	require.NoError(t, fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "testdata") {
			return fs.SkipDir
		} else if strings.HasSuffix(path, ".go") {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

// exported describes a file's API, a line for each name, without what callers cannot see.
func exported(file *ast.File) (lines []string) {
	for _, declaration := range file.Decls {
		switch d := declaration.(type) {
		case *ast.FuncDecl:
			if receiver := fieldTypes(d.Recv); d.Name.IsExported() && (d.Recv == nil || ast.IsExported(strings.TrimLeft(receiver, "*"))) {
				lines = append(lines, strings.TrimPrefix(fmt.Sprintf("(%s) func %s(%s) (%s)",
					receiver, d.Name, fieldTypes(d.Type.Params), fieldTypes(d.Type.Results)), "() "))
			}
		case *ast.GenDecl:
			var carried string // a constant without a value repeats the one before
			for position, spec := range d.Specs {
				switch s := spec.(type) {
				case *ast.TypeSpec:
					lines = append(lines, exportedType(s)...)
				case *ast.ValueSpec:
					lines = append(lines, exportedValues(d.Tok, s, position, &carried)...)
				}
			}
		}
	}
	return lines
}

func exportedValues(kind token.Token, s *ast.ValueSpec, position int, carried *string) (lines []string) {
	for i, name := range s.Names {
		if s.Type != nil || len(s.Values) > 0 {
			*carried = ""
		}
		if s.Type != nil {
			*carried = " " + types.ExprString(s.Type)
		}
		if kind == token.CONST && len(s.Values) > 0 {
			*carried += " = " + types.ExprString(s.Values[i])
		}
		if name.IsExported() {
			lines = append(lines, fmt.Sprint(kind, " ", name, strings.ReplaceAll(*carried, "iota", fmt.Sprint(position))))
		}
	}
	return lines
}

func exportedType(s *ast.TypeSpec) []string {
	structure, isStruct := s.Type.(*ast.StructType)
	if !s.Name.IsExported() {
		return nil
	} else if methods := sealedMethods(s); methods != nil {
		return append(methods, fmt.Sprint("type ", s.Name, " sealed interface"))
	} else if !isStruct {
		return []string{fmt.Sprint("type ", s.Name, " ", types.ExprString(s.Type))}
	}
	lines := []string{fmt.Sprint("type ", s.Name, " struct")}
	for _, field := range structure.Fields.List {
		description := types.ExprString(field.Type)
		if field.Tag != nil {
			description += " " + field.Tag.Value
		}
		if len(field.Names) == 0 {
			lines = append(lines, fmt.Sprint("field ", s.Name, " embeds ", description))
		}
		for _, name := range field.Names {
			if name.IsExported() {
				lines = append(lines, fmt.Sprint("field ", s.Name, ".", name, " ", description))
			}
		}
	}
	return lines
}

// sealedMethods describes an interface that may grow, because it has an unexported method and so
// no implementation elsewhere. It returns nil for any other type.
func sealedMethods(s *ast.TypeSpec) (lines []string) {
	methods, isInterface := s.Type.(*ast.InterfaceType)
	if !isInterface {
		return nil
	}
	sealed := false
	for _, method := range methods.Methods.List {
		if f, isMethod := method.Type.(*ast.FuncType); !isMethod {
			lines = append(lines, fmt.Sprint("type ", s.Name, " embeds ", types.ExprString(method.Type)))
		} else if name := method.Names[0]; name.IsExported() {
			lines = append(lines, fmt.Sprintf("(%s) func %s(%s) (%s)", s.Name, name, fieldTypes(f.Params), fieldTypes(f.Results)))
		} else {
			sealed = true
		}
	}
	if !sealed {
		return nil
	}
	return lines
}

func fieldTypes(fields *ast.FieldList) string {
	var all []string
	if fields != nil {
		for _, field := range fields.List {
			all = append(all, slices.Repeat([]string{types.ExprString(field.Type)}, max(1, len(field.Names)))...)
		}
	}
	return strings.Join(all, ", ")
}
