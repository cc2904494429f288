//go:build cgo && cpeers

package stores

/*
#cgo LDFLAGS: -ltkrzw
#include <stdlib.h>
#include <string.h>
#include <tkrzw_langc.h>

// Tkrzw keeps the last status for each thread, so it is read within the call.
static int tk_status(bool ok) { return ok ? 0 : tkrzw_get_last_status_code(); }

static int tk_open(TkrzwDBM **db, const char *path, const char *params) {
	return tk_status((*db = tkrzw_dbm_open(path, true, params)) != NULL);
}

static int tk_close(TkrzwDBM *db) { return tk_status(tkrzw_dbm_close(db)); }

static int tk_sync(TkrzwDBM *db) { return tk_status(tkrzw_dbm_synchronize(db, true, NULL, NULL, "")); }

static int tk_compact(TkrzwDBM *db) {
	return tk_status(!tkrzw_dbm_should_be_rebuilt(db) || tkrzw_dbm_rebuild(db, ""));
}

static int tk_put(TkrzwDBM *db, char *key, int key_size, char *value, int value_size) {
	return tk_status(tkrzw_dbm_set(db, key, key_size, value, value_size, true));
}

static int tk_put_batch(TkrzwDBM *db, char *data, int *sizes, int count) {
	int status = 0;
	for (; count > 0 && !status; count--, data += sizes[0] + sizes[1], sizes += 2)
		status = tk_put(db, data, sizes[0], data + sizes[0], sizes[1]);
	return status;
}

typedef struct { char *buf; int room, size; } tk_sink;

static const char *tk_copy(void *arg, const char *key, int32_t key_size, const char *value, int32_t size, int32_t *new_size) {
	tk_sink *sink = arg;
	sink->size = size;
	if (value && size <= sink->room) memcpy(sink->buf, value, size);
	return TKRZW_REC_PROC_NOOP;
}

typedef struct { int status, size; } tk_result; // size is -1 for an absent key

// A processor saves the malloc and the second copy of tkrzw_dbm_get.
static tk_result tk_get(TkrzwDBM *db, char *key, int key_size, char *buf, int room) {
	tk_sink sink = {buf, room, -1};
	int status = tk_status(tkrzw_dbm_process(db, key, key_size, tk_copy, &sink, false));
	return (tk_result){status, sink.size};
}
*/
import "C"

import (
	"errors"
	"fmt"
	"path/filepath"
	"unsafe"
)

type tkrzwStore struct {
	db    *C.TkrzwDBM
	sync  bool
	batch flatBatch
}

func tkrzwVersion() string { return "v" + C.GoString(C.TKRZW_PACKAGE_VERSION) }

func tkrzwError(status C.int) error {
	if status == 0 {
		return nil
	}
	return errors.New("tkrzw: " + C.GoString(C.tkrzw_status_code_name(status)))
}

func openTkrzw(c Config) (Store, error) {
	path := C.CString(filepath.Join(c.Dir, "tkrzw.tkh"))
	defer C.free(unsafe.Pointer(path))
	params := C.CString(fmt.Sprintf("dbm=HashDBM,file=MemoryMapParallelFile,num_buckets=%d", 2*c.Keys))
	defer C.free(unsafe.Pointer(params))
	var db *C.TkrzwDBM
	err := tkrzwError(C.tk_open(&db, path, params))
	return &tkrzwStore{db: db, sync: c.Sync}, err
}

// commit ends a write that returned status.
func (s *tkrzwStore) commit(status C.int) error {
	if status == 0 && s.sync {
		status = C.tk_sync(s.db)
	}
	return tkrzwError(status)
}

func (s *tkrzwStore) Put(key, value []byte) error {
	return s.commit(C.tk_put(s.db, chars(key), C.int(len(key)), chars(value), C.int(len(value))))
}

func (s *tkrzwStore) PutBatch(keys, values [][]byte) error {
	s.batch.set(keys, values)
	return s.commit(C.tk_put_batch(s.db, chars(s.batch.data), unsafe.SliceData(s.batch.sizes), C.int(len(keys))))
}

func (s *tkrzwStore) Compact() error { return tkrzwError(C.tk_compact(s.db)) }

func (s *tkrzwStore) Close() error { return tkrzwError(C.tk_close(s.db)) }

func (s *tkrzwStore) NewReader(bool) (Reader, error) { return &tkrzwReader{db: s.db}, nil }

type tkrzwReader struct {
	sharedReader
	db *C.TkrzwDBM
}

func (r *tkrzwReader) Get(buf, key []byte) ([]byte, bool, error) {
	result := C.tk_get(r.db, chars(key), C.int(len(key)), chars(buf), C.int(cap(buf)))
	if result.status != 0 || result.size < 0 {
		return nil, false, tkrzwError(result.status)
	}
	return copiedValue(buf, result.size)
}
