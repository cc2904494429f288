package records

import "regexp"

// lookalikes are inputs that a format takes without an error, although their author
// hardly meant it. Each that holds gives its note.
var lookalikes = []struct {
	format Format
	sign   *regexp.Regexp // in the head
	note   string
}{
	{Lines, iniSection, iniNote},
	{Properties, iniSection, iniNote},
	{Lines, regexp.MustCompile(`^\s*1\) "`), "this looks like what redis-cli prints on a terminal: have it print --json"},
	{JSON, regexp.MustCompile(`^\s*\{\s*"header":\s*\{\s*"cluster_id":`),
		"this looks like a whole reply of etcdctl: for its records, pipe it through jq .kvs and pass --base64"},
}

var iniSection = regexp.MustCompile(`(^|[\r\n])\[[^\]\r\n]+\]\s+([#;][^\r\n]*\s+)*[\w.-]+ *[=:]`)

const iniNote = "this looks like INI, whose [sections] import does not read: convert it to JSON or CSV"

func (r *reader) noteLookalikes() {
	for _, l := range lookalikes {
		if l.format == r.opts.Format && l.sign.Match(r.head()) {
			r.notes.add(0, l.note)
		}
	}
}
