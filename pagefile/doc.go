// Package pagefile is the first release's interface to Scatter's file of pages. It forwards
// to internal/disk/pagefile, where the file and its contracts are, and gains no names.
//
// Applications use package kv: opening a page file takes the module's internal file system.
package pagefile
