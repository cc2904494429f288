package pagefile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"

	"github.com/scatterkv/scatter/internal/base/fault"
	"github.com/scatterkv/scatter/internal/disk/envelope"
)

const (
	pagesName   = "index.pages"
	listPrefix  = "index-"
	listSuffix  = ".checkpoint"
	listMagic   = "SCTR-CKP"
	maxListSize = 1<<31 - 1
)

func listName(number uint64) string { return fmt.Sprintf("%s%016x%s", listPrefix, number, listSuffix) }

func parseListName(name string) (number uint64, ok bool) {
	number, err := strconv.ParseUint(strings.TrimSuffix(strings.TrimPrefix(name, listPrefix), listSuffix), 16, 63)
	return number, err == nil && listName(number) == name
}

// list is the contents of a checkpoint's file. It points into the encoded form.
type list struct {
	store  envelope.StoreID
	meta   []byte
	arrays []rows
}

// rows lists the pages of one array: for each, one more than its place or else zero, and
// its checksum.
type rows []byte

const rowSize = 16

func (r rows) len() uint64 { return uint64(len(r) / rowSize) }

func (r rows) place(i uint64) (place uint64, present bool) {
	place = binary.LittleEndian.Uint64(r[i*rowSize:])
	return place - 1, place != 0
}

func (r rows) sum(i uint64) uint64 { return binary.LittleEndian.Uint64(r[i*rowSize+8:]) }

func (r rows) setPlace(i, place uint64) { binary.LittleEndian.PutUint64(r[i*rowSize:], place+1) }
func (r rows) setSum(i, sum uint64)     { binary.LittleEndian.PutUint64(r[i*rowSize+8:], sum) }

// blankList is a list of absent pages. Once they have been filled in,
// envelope.Finish of data, which has room for that, is the file.
type blankList struct {
	data   []byte
	arrays []rows
}

func newBlankList(store envelope.StoreID, meta []byte, arrays []*Array) blankList {
	head := envelope.AppendUint64(envelope.AppendBytes(envelope.Begin(listMagic, store, 0), meta), uint64(len(arrays)))
	size := len(head) + envelope.Overhead
	for _, a := range arrays {
		size += 8 + rowSize*int(a.Len())
	}
	l := blankList{data: append(make([]byte, 0, size), head...)}
	for _, a := range arrays {
		l.data = envelope.AppendUint64(l.data, a.Len())
		start := len(l.data)
		l.data = l.data[:start+rowSize*int(a.Len())]
		l.arrays = append(l.arrays, l.data[start:])
	}
	return l
}

// decodeList reads a list whose pages must lie in the first filePages places.
func decodeList(name string, data []byte, filePages uint64) (*list, placeSet, error) {
	store, body, err := envelope.Open(name, listMagic, data)
	if err != nil {
		if damage := fault.Find(err); damage != nil {
			damage.InIndex = true
		}
		return nil, nil, err
	}
	l := &list{store: store, meta: body.Bytes()}
	var places placeSet
	for range body.Count(8) {
		array := rows(body.Items(rowSize))
		for i := range array.len() {
			place, present := array.place(i)
			if !present {
				continue
			} else if place >= filePages {
				return nil, nil, fault.InIndex(pagesName, int64(filePages)*PageSize, "the file is missing or cut short")
			} else if places.has(place) {
				return nil, nil, fault.InIndex(name, 0, "two pages share a place")
			}
			places.add(place)
		}
		l.arrays = append(l.arrays, array)
	}
	if !body.Done() {
		return nil, nil, fault.InIndex(name, 0, "the list of pages is impossible")
	}
	return l, places, nil
}

// IsCheckpoint reports whether a file that begins so is a checkpoint of a page file.
func IsCheckpoint(data []byte) bool { return bytes.HasPrefix(data, []byte(listMagic)) }
