package inspect

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/memory"
	"github.com/scatterkv/scatter/internal/disk/vfs"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/engine/catalog"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/pagefile"
)

// Role is what the newest checkpoint uses a page for.
type Role string

// The roles. A page is Unknown when no checkpoint can be read. Only the page file of format 1 or 2
// has pages that are Free, or that hold the Order of keys, which is not decoded.
const (
	Primary  Role = "primary"
	Overflow Role = "overflow"
	Order    Role = "order"
	Free     Role = "free"
	Unknown  Role = "unknown"
)

// Page is one page of the index file.
type Page struct {
	Role Role
	// Number is the bucket of a primary page, or the number of an overflow page.
	Number uint64
	// OldTable says that the page is of the table that a rehash was emptying, in format 1 or 2.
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

// ReadPage decodes a page of the hash table's file.
func ReadPage(path string, number int64) (*Page, error) {
	if number < 0 || number > math.MaxInt64/hash.PageSize-1 {
		return nil, fmt.Errorf("there is no page %d", number)
	}
	dir, err := vfs.Disk.Hold(path, "")
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	const maxAttempts = 100 // while a writer replaces the files
	page, err := readPage(dir, number)
	for attempt := 1; errors.Is(err, pagefile.ErrSuperseded) && attempt < maxAttempts; attempt++ {
		page, err = readPage(dir, number)
	}
	if err == io.EOF {
		return nil, fmt.Errorf("there is no page %d: it is past the end of the index file", number)
	}
	return page, err
}

func readPage(dir vfs.Dir, number int64) (*Page, error) {
	files := &indexfile.Folder{Dir: dir, Memory: memory.Unlimited()}
	root, err := files.ReadRoot()
	switch {
	case err == nil && root.Number == 0:
		if _, err := wal.NewSurvey(dir); err != nil { // it may be no store at all
			return nil, err
		}
		return nil, fmt.Errorf("there is no page %d: the store has no checkpoint yet, and its writer makes one on closing at the latest", number)
	case err == nil && root.Body == nil:
		return readOldPage(dir, number)
	case err == nil:
		var page *Page
		if page, err = describePage(files, root, number); err == nil {
			return page, nil
		}
	}
	damage := fault.Find(err)
	if damage == nil {
		return nil, err
	} else if !files.IsNewest(root.Number) {
		return nil, pagefile.ErrSuperseded
	}
	raw, err := readRaw(dir, indexfile.Name(root.Number, indexfile.Pages), number)
	if err != nil {
		return nil, damage
	}
	return newPage(hash.DecodePage(raw), Unknown, damage), nil
}

func newPage(r hash.PageReport, role Role, damage error) *Page {
	return &Page{Role: role, Number: r.Number, Damage: fault.Find(damage), Slots: r.Slots, Next: r.Next, HasNext: r.HasNext}
}

func describePage(files *indexfile.Folder, root indexfile.Root, number int64) (_ *Page, err error) {
	c, err := catalog.Load(catalog.Config{Files: files}, root)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	defer c.Catch(fault.Arm(), &err)
	report, found := c.Index.DescribePage(uint64(number))
	switch {
	case !found:
		return nil, io.EOF
	case report.Overflow:
		return newPage(report, Overflow, report.Damage), nil
	}
	return newPage(report, Primary, report.Damage), nil
}

func readRaw(dir vfs.Dir, name string, number int64) ([]byte, error) {
	file, err := dir.Open(name, vfs.ReadOnly)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw := make([]byte, hash.PageSize)
	_, err = file.ReadAt(raw, number*hash.PageSize)
	return raw, err
}

// readOldPage is readPage for the page file of format 1 or 2.
func readOldPage(dir vfs.Dir, place int64) (*Page, error) {
	pages := pagefile.New(dir, true)
	defer pages.Close()
	state, loadErr := pages.Load()
	if loadErr != nil && fault.Find(loadErr) == nil {
		return nil, loadErr
	}
	raw, err := pagefile.ReadPlace(dir, place)
	if err != nil {
		return nil, err
	}
	page := newPage(hash.DecodePage(raw), Unknown, loadErr)
	if state != nil {
		page.Damage = fault.Find(page.findRole(state, place))
	}
	return page, nil
}

// findRole relies on the order of the checkpoint's arrays, and verifies the page.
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
