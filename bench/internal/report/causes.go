package report

// causes explains each place where a peer wins or a target is missed. A key is
// "suite/measure", as the command prints it for a place that lacks a cause;
// "*/measure" serves every suite. A cause is shown only while its loss lasts.
var causes = map[string]string{}
