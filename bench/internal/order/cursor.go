package order

import (
	"errors"

	"github.com/scatterkv/scatter/kv"
)

// A cursorRanger reads Scatter's ranges through a cursor.
type cursorRanger struct{ DB *kv.DB }

func (r cursorRanger) Range(from []byte, visit func(key, value []byte) bool) error {
	cursor, err := r.DB.Cursor(kv.Span{From: from})
	if err != nil {
		return err
	}
	for cursor.Next() && visit(cursor.Key(), cursor.Value()) {
	}
	return errors.Join(cursor.Err(), cursor.Close())
}
