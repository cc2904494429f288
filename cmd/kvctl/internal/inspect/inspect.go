// Package inspect decodes the files of a store for people, without opening the store,
// so that it works on a damaged one. It changes nothing.
package inspect

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/pagefile"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/compress"
	"github.com/scatterkv/scatter/internal/index/hash"
)

// Survey is a survey of a log, whose Walk gives every record and every stretch of damage.
type Survey struct {
	*wal.Survey
	dir vfs.Dir
}

// Close releases the log's folder.
func (s *Survey) Close() { s.dir.Close() }

// Walk gives plain values.
func (s *Survey) Walk(visit func(wal.Finding) error) error {
	_, err := compress.Walk(s.dir, s.Survey, memory.Unlimited(), visit)
	return err
}

// Log surveys the log in a folder. Without one, the error matches fs.ErrNotExist.
func Log(path string) (*Survey, error) {
	dir, err := vfs.Disk.Hold(path, "")
	if err != nil {
		return nil, err
	}
	survey, err := wal.NewSurvey(dir)
	if err != nil {
		dir.Close()
		return nil, err
	}
	return &Survey{survey, dir}, nil
}

// Role is what the newest checkpoint uses a page for.
type Role string

// The roles. A page is Unknown when no checkpoint can be read.
const (
	Primary  Role = "primary"
	Overflow Role = "overflow"
	Order    Role = "order" // a node of the tree of keys, which is not decoded
	Free     Role = "free"
	Unknown  Role = "unknown"
)

// Page is one page of the index file.
type Page struct {
	Role Role
	// Number is the bucket of a primary page, or the number of an overflow page.
	Number uint64
	// OldTable says that the page is of the table that a rehash is emptying.
	OldTable bool
	// Damage is what is wrong with the page, or with the checkpoint.
	Damage *fault.Damage
	// Slots are those in use, by their numbers. Their codes give away the secrets of a
	// keyed function; their locations are positions in the log.
	Slots map[int]hash.Slot
	// Next is the number of the overflow page that follows, if HasNext.
	Next    uint64
	HasNext bool
}

// ReadPage decodes page number place of the index file.
func ReadPage(path string, place int64) (*Page, error) {
	if place < 0 || place > math.MaxInt64/pagefile.PageSize-1 {
		return nil, fmt.Errorf("there is no page %d", place)
	}
	dir, err := vfs.Disk.Hold(path, "")
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	pages := pagefile.New(dir, true)
	state, loadErr := pages.Load()
	for tries := 0; errors.Is(loadErr, pagefile.ErrSuperseded) && tries < 100; tries++ {
		_ = pages.Close() // it was only read
		pages = pagefile.New(dir, true)
		state, loadErr = pages.Load()
	}
	defer pages.Close()
	page := &Page{Role: Unknown, Damage: fault.Find(loadErr)}
	if loadErr != nil && page.Damage == nil {
		return nil, loadErr
	}
	raw, err := pagefile.ReadPlace(dir, place)
	if state == nil && loadErr == nil && (err == io.EOF || errors.Is(err, fs.ErrNotExist)) {
		if _, err := wal.NewSurvey(dir); err != nil { // it may be no store at all
			return nil, err
		}
		return nil, fmt.Errorf("there is no page %d: the store has no checkpoint yet, and its writer makes one on closing at the latest", place)
	} else if err == io.EOF {
		return nil, fmt.Errorf("there is no page %d: it is past the end of the index file", place)
	} else if err != nil {
		return nil, err
	}
	page.Slots, page.Next, page.HasNext = hash.DecodePage(raw)
	if state != nil {
		page.Damage = fault.Find(page.findRole(state, place))
	}
	return page, nil
}

// findRole relies on the order of the catalog's arrays, and verifies the page.
func (p *Page) findRole(state *pagefile.State, place int64) (err error) {
	defer fault.Catch(fault.Arm(), &err)
	p.Role = Free
	for n, array := range state.Arrays {
		for i := range array.Len() {
			if offset, ok := array.Place(i); ok && offset == place*pagefile.PageSize {
				p.Role, p.Number, p.OldTable = []Role{Primary, Overflow}[n%2], i, n >= 2
				if n%2 == 0 && n == len(state.Arrays)-1 {
					*p = Page{Role: Order, Number: i}
				}
				_, err := array.Read(i)
				return err
			}
		}
	}
	return nil
}
