//go:build cgo && cpeers

package stores

/*
#cgo LDFLAGS: -llmdb
#include <lmdb.h>
#include <stdlib.h>
#include <string.h>

// A write transaction belongs to one thread, so each stays within one call.

typedef struct { MDB_env *env; MDB_dbi dbi; } lmdb;
typedef struct { int status, size; } lmdb_result;

static int lmdb_finish(MDB_txn *txn, int status) {
	if (!status) return mdb_txn_commit(txn);
	mdb_txn_abort(txn);
	return status;
}

static int lmdb_open(lmdb *db, const char *path, unsigned flags, size_t map_size) {
	MDB_txn *txn;
	int status = mdb_env_create(&db->env);
	if (status) return status;
	status = mdb_env_set_mapsize(db->env, map_size);
	if (!status) status = mdb_env_open(db->env, path, flags, 0600);
	if (!status) status = mdb_txn_begin(db->env, NULL, MDB_RDONLY, &txn);
	if (!status) status = lmdb_finish(txn, mdb_dbi_open(txn, NULL, 0, &db->dbi));
	if (status) mdb_env_close(db->env);
	return status;
}

static int lmdb_put(lmdb db, char *key, int key_size, char *value, int value_size) {
	MDB_txn *txn;
	MDB_val k = {key_size, key}, v = {value_size, value};
	int status = mdb_txn_begin(db.env, NULL, 0, &txn);
	return status ? status : lmdb_finish(txn, mdb_put(txn, db.dbi, &k, &v, 0));
}

static int lmdb_put_batch(lmdb db, char *data, int *sizes, int count) {
	MDB_txn *txn;
	int status = mdb_txn_begin(db.env, NULL, 0, &txn);
	if (status) return status;
	for (; count > 0 && !status; count--, data += sizes[0] + sizes[1], sizes += 2) {
		MDB_val k = {sizes[0], data}, v = {sizes[1], data + sizes[0]};
		status = mdb_put(txn, db.dbi, &k, &v, 0);
	}
	return lmdb_finish(txn, status);
}

static lmdb_result lmdb_get(MDB_txn *txn, MDB_dbi dbi, int renew, char *key, int key_size, char *buf, int room) {
	MDB_val k = {key_size, key}, v = {0, NULL};
	int status = renew ? mdb_txn_renew(txn) : 0;
	if (!status) status = mdb_get(txn, dbi, &k, &v);
	if (!status && v.mv_size <= (size_t)room) memcpy(buf, v.mv_data, v.mv_size);
	if (renew) mdb_txn_reset(txn);
	return (lmdb_result){status, v.mv_size};
}

static int lmdb_pack(MDB_txn *source, MDB_dbi dbi, lmdb to) {
	MDB_cursor *cursor;
	MDB_txn *txn;
	MDB_val k, v;
	int status = mdb_cursor_open(source, dbi, &cursor);
	if (status) return status;
	if (!(status = mdb_txn_begin(to.env, NULL, 0, &txn))) {
		while (!status && !(status = mdb_cursor_get(cursor, &k, &v, MDB_NEXT)))
			status = mdb_put(txn, to.dbi, &k, &v, MDB_APPEND);
		status = lmdb_finish(txn, status == MDB_NOTFOUND ? 0 : status);
	}
	mdb_cursor_close(cursor);
	return status;
}
*/
import "C"

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"unsafe"
)

type lmdbStore struct {
	db     C.lmdb
	path   string
	config Config
	batch  flatBatch
}

func lmdbVersion() string {
	return fmt.Sprintf("v%d.%d.%d", C.MDB_VERSION_MAJOR, C.MDB_VERSION_MINOR, C.MDB_VERSION_PATCH)
}

func lmdbError(status C.int) error {
	if status == 0 {
		return nil
	}
	return errors.New("lmdb: " + C.GoString(C.mdb_strerror(status)))
}

func openLMDB(c Config) (Store, error) { return openLMDBFile(filepath.Join(c.Dir, "lmdb"), c) }

func openLMDBFile(path string, c Config) (*lmdbStore, error) {
	flags := C.uint(C.MDB_NOSUBDIR | C.MDB_NOTLS)
	if !c.Sync {
		flags |= C.MDB_NOSYNC | C.MDB_WRITEMAP
	}
	if c.Cold {
		flags |= C.MDB_NORDAHEAD
	}
	name := C.CString(path)
	defer C.free(unsafe.Pointer(name))
	var db C.lmdb
	mapSize := 1<<30 + 4*C.size_t(c.Keys)*C.size_t(c.ValueSize+128)
	err := lmdbError(C.lmdb_open(&db, name, flags, mapSize))
	return &lmdbStore{db: db, path: path, config: c}, err
}

func (s *lmdbStore) Put(key, value []byte) error {
	return lmdbError(C.lmdb_put(s.db, chars(key), C.int(len(key)), chars(value), C.int(len(value))))
}

func (s *lmdbStore) PutBatch(keys, values [][]byte) error {
	s.batch.set(keys, values)
	return lmdbError(C.lmdb_put_batch(s.db, chars(s.batch.data), unsafe.SliceData(s.batch.sizes), C.int(len(keys))))
}

func (s *lmdbStore) Compact() error {
	source, err := s.begin()
	if err != nil {
		return err
	}
	defer C.mdb_txn_abort(source)
	packed, err := openLMDBFile(s.path+".new", s.config)
	if err != nil {
		return err
	}
	if err := errors.Join(lmdbError(C.lmdb_pack(source, s.db.dbi, packed.db)), packed.Close()); err != nil {
		return err
	}
	return errors.Join(os.Rename(packed.path, s.path), os.Remove(packed.path+"-lock"))
}

func (s *lmdbStore) Close() error {
	C.mdb_env_close(s.db.env)
	return nil
}

func (s *lmdbStore) begin() (*C.MDB_txn, error) {
	var txn *C.MDB_txn
	err := lmdbError(C.mdb_txn_begin(s.db.env, nil, C.MDB_RDONLY, &txn))
	return txn, err
}

func (s *lmdbStore) NewReader(frozen bool) (Reader, error) {
	txn, err := s.begin()
	if err != nil {
		return nil, err
	}
	r := &lmdbReader{txn: txn, dbi: s.db.dbi}
	if !frozen {
		C.mdb_txn_reset(txn)
		r.renew = 1
	}
	return r, nil
}

type lmdbReader struct {
	txn   *C.MDB_txn
	dbi   C.MDB_dbi
	renew C.int
}

func (r *lmdbReader) Get(buf, key []byte) ([]byte, bool, error) {
	result := C.lmdb_get(r.txn, r.dbi, r.renew, chars(key), C.int(len(key)), chars(buf), C.int(cap(buf)))
	switch result.status {
	case 0:
		return copiedValue(buf, result.size)
	case C.MDB_NOTFOUND:
		return nil, false, nil
	}
	return nil, false, lmdbError(result.status)
}

func (r *lmdbReader) Close() error {
	C.mdb_txn_abort(r.txn)
	return nil
}
