package pagefile

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/scatterkv/scatter/internal/envelope"
	"github.com/scatterkv/scatter/internal/fault"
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

// list is the contents of a checkpoint's file.
type list struct {
	store  envelope.StoreID
	meta   []byte
	arrays []arrayList
}

type arrayList struct {
	entries []entry // in places, or absent
	sums    []uint64
}

func (l *list) encode() []byte {
	size := 16 + len(l.meta)
	for _, a := range l.arrays {
		size += 8 + 16*len(a.entries)
	}
	data := envelope.AppendBytes(envelope.Begin(listMagic, l.store, size), l.meta)
	data = envelope.AppendUint64(data, uint64(len(l.arrays)))
	for _, a := range l.arrays {
		data = envelope.AppendUint64(data, uint64(len(a.entries)))
		for i, e := range a.entries {
			if e == 0 {
				data = envelope.AppendUint64(data, 0, 0)
			} else {
				data = envelope.AppendUint64(data, e.number()+1, a.sums[i])
			}
		}
	}
	return envelope.Finish(data)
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
	l := &list{store: store, meta: append([]byte(nil), body.Bytes()...)}
	var places placeSet
	for range body.Count(8) {
		length := body.Count(16)
		a := arrayList{make([]entry, length), make([]uint64, length)}
		for i := range length {
			var place uint64
			if place, a.sums[i] = body.Uint64(), body.Uint64(); place == 0 {
				continue
			}
			if place--; place >= filePages {
				return nil, nil, fault.InIndex(pagesName, int64(filePages)*PageSize, "the file is missing or cut short")
			} else if places.has(place) {
				return nil, nil, fault.InIndex(name, 0, "two pages share a place")
			}
			places.add(place)
			a.entries[i] = newEntry(place, unverified)
		}
		l.arrays = append(l.arrays, a)
	}
	if !body.Done() {
		return nil, nil, fault.InIndex(name, 0, "the list of pages is impossible")
	}
	return l, places, nil
}
