package compat

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// declaration is an exported name's kind and, for a function, a method or a field, its type.
type declaration struct{ kind, typ string }

// api maps "Name" and "Type.Name" to their declarations.
type api map[string]declaration

func apiOf(t *testing.T, importPath string) api {
	out, err := exec.Command("go", "list", "-f", "{{.Dir}}{{range .GoFiles}}\n{{.}}{{end}}", importPath).Output()
	require.NoError(t, err)
	lines := strings.Split(strings.TrimSpace(string(out)), "\n")
	names := api{}
	for _, name := range lines[1:] {
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(lines[0], name), nil, parser.SkipObjectResolution)
		require.NoError(t, err)
		ast.Inspect(file, names.visit)
	}
	return names
}

func (a api) add(name, kind string, typ ast.Expr) {
	owner, member, isMember := strings.Cut(name, ".")
	if ast.IsExported(owner) && (!isMember || ast.IsExported(member)) {
		a[name] = declaration{kind, typeText(typ)}
	}
}

func (a api) visit(node ast.Node) (descend bool) {
	switch n := node.(type) {
	case *ast.FuncDecl:
		name := n.Name.Name
		if n.Recv != nil {
			name = strings.TrimPrefix(types.ExprString(n.Recv.List[0].Type), "*") + "." + name
		}
		a.add(name, "function", n.Type)
		return false
	case *ast.ValueSpec:
		for _, name := range n.Names {
			a.add(name.Name, "value", nil)
		}
		return false
	case *ast.TypeSpec:
		a.add(n.Name.Name, "type", nil)
		switch typ := n.Type.(type) {
		case *ast.StructType:
			a.addMembers(n.Name.Name, "field", typ.Fields)
		case *ast.InterfaceType:
			a.addMembers(n.Name.Name, "function", typ.Methods)
		}
		return false
	}
	return true
}

func (a api) addMembers(owner, kind string, members *ast.FieldList) {
	for _, member := range members.List {
		for _, name := range member.Names {
			a.add(owner+"."+name.Name, kind, member.Type)
		}
		if text := types.ExprString(member.Type); member.Names == nil {
			a.add(owner+"."+text[strings.LastIndexAny(text, "*.")+1:], "embedded", member.Type)
		}
	}
}

// typeText leaves out the names of parameters and results.
func typeText(typ ast.Expr) string {
	switch t := typ.(type) {
	case nil:
		return ""
	case *ast.FuncType:
		return "func(" + listText(t.Params) + ") (" + listText(t.Results) + ")"
	}
	return strings.ReplaceAll(types.ExprString(typ), "interface{}", "any")
}

func listText(list *ast.FieldList) (text string) {
	if list == nil {
		return ""
	}
	for _, field := range list.List {
		text += strings.Repeat(typeText(field.Type)+", ", max(1, len(field.Names)))
	}
	return text
}

// section returns the part of the manual under a heading.
func section(t *testing.T, heading string) string {
	manual, err := os.ReadFile("../../../docs/bbolt.md")
	require.NoError(t, err)
	_, text, found := strings.Cut(string(manual), "# "+heading+"\n")
	require.True(t, found, heading)
	text, _, _ = strings.Cut(text, "\n#")
	return text
}

func TestSameNames(t *testing.T) {
	missing, fields := section(t, "Missing names"), section(t, "Options and statistics")
	for _, pkg := range []string{"", "/errors"} {
		theirs, layer := apiOf(t, "go.etcd.io/bbolt"+pkg), apiOf(t, "github.com/scatterkv/scatter/contrib/bbolt"+pkg)
		require.Contains(t, theirs, "ErrTimeout")
		for name, want := range theirs {
			got, present := layer[name]
			assert.Equal(t, !present, strings.Contains(missing, "`"+name+"`"), "the manual lists %s as missing only if it is", name)
			if present {
				assert.Equal(t, want, got, name)
			}
			if owner, field, _ := strings.Cut(name, "."); got.kind == "field" && owner != "BucketStructure" {
				assert.True(t, strings.Contains(fields, "`"+field+"`"), "the manual says whether %s does anything", name)
			}
		}
		for name := range layer {
			_, present := theirs[name]
			assert.True(t, present, "a program that uses %s could not go back to bbolt", name)
		}
	}
}
