package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	scatterraft "github.com/scatterkv/scatter/contrib/raft"
	"github.com/scatterkv/scatter/kv"
)

const maxBodySize = 1 << 20

var (
	errBadRequest = errors.New("bad request")
	errCondition  = errors.New("a condition does not hold")
)

type service struct {
	node    *scatterraft.Node
	members members
}

func newHandler(node *scatterraft.Node, all members) http.Handler {
	s, mux := service{node, all}, http.NewServeMux()
	for pattern, handle := range map[string]func(http.ResponseWriter, *http.Request) error{
		"GET /keys/{key...}":    s.get,    // ?stale
		"PUT /keys/{key...}":    s.put,    // ?ttl=10s &if-absent &if-equal=VALUE
		"DELETE /keys/{key...}": s.delete, // ?if-equal=VALUE
		"GET /keys":             s.list,   // ?prefix=PREFIX &stale
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
			defer cancel()
			if err := handle(w, r.WithContext(ctx)); err != nil {
				s.fail(w, r, err)
			}
		})
	}
	return mux
}

func (s service) fail(w http.ResponseWriter, r *http.Request, err error) {
	var follower *scatterraft.NotLeaderError
	if errors.As(err, &follower) {
		if leader, known := s.members[follower.LeaderID]; known {
			http.Redirect(w, r, "http://"+leader.httpAddress+r.URL.RequestURI(), http.StatusTemporaryRedirect)
			return
		}
	}
	status := http.StatusServiceUnavailable // a write may have taken effect
	switch {
	case errors.Is(err, errBadRequest):
		status = http.StatusBadRequest
	case errors.Is(err, kv.ErrNotFound):
		status = http.StatusNotFound
	case errors.Is(err, errCondition):
		status = http.StatusPreconditionFailed
	case errors.Is(err, kv.ErrTooLarge):
		status = http.StatusRequestEntityTooLarge
	}
	http.Error(w, err.Error(), status)
}

func (s service) view(r *http.Request) (*scatterraft.View, error) {
	if r.URL.Query().Has("stale") {
		return s.node.StaleView()
	}
	return s.node.View(r.Context())
}

func (s service) get(w http.ResponseWriter, r *http.Request) error {
	view, err := s.view(r)
	if err != nil {
		return err
	}
	defer view.Close()
	value, err := view.Get([]byte(r.PathValue("key")))
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	_, _ = w.Write(value) // fails only if the client has gone
	return nil
}

// list writes a line of JSON for each key, in order. It is meant for text.
func (s service) list(w http.ResponseWriter, r *http.Request) error {
	view, err := s.view(r)
	if err != nil {
		return err
	}
	defer view.Close()
	w.Header().Set("Content-Type", "application/x-ndjson")
	lines := json.NewEncoder(w)
	for entry, err := range view.Range(kv.Prefix([]byte(r.URL.Query().Get("prefix")))) {
		if err == nil {
			err = lines.Encode(listed{string(entry.Key), string(entry.Value), entry.Expires})
		}
		if err != nil {
			panic(http.ErrAbortHandler) // so that the client does not take a part for the whole
		}
	}
	return nil
}

type listed struct {
	Key     string    `json:"key"`
	Value   string    `json:"value"`
	Expires time.Time `json:"expires,omitzero"`
}

func (s service) put(_ http.ResponseWriter, r *http.Request) error {
	value, err := io.ReadAll(io.LimitReader(r.Body, maxBodySize+1)) // the node refuses one so long
	if err != nil {
		return fmt.Errorf("%w: %w", errBadRequest, err)
	}
	var batch scatterraft.Batch
	key, query := []byte(r.PathValue("key")), r.URL.Query()
	if !query.Has("ttl") {
		batch.Put(key, value)
		return s.apply(r, &batch)
	}
	ttl, err := time.ParseDuration(query.Get("ttl"))
	if err != nil || ttl <= 0 {
		return fmt.Errorf("%w: ttl must be a positive duration, such as 10s", errBadRequest)
	}
	batch.PutWithTTL(key, value, ttl)
	return s.apply(r, &batch)
}

func (s service) delete(_ http.ResponseWriter, r *http.Request) error {
	var batch scatterraft.Batch
	batch.Delete([]byte(r.PathValue("key")))
	return s.apply(r, &batch)
}

// apply adds the request's conditions to the batch.
func (s service) apply(r *http.Request, batch *scatterraft.Batch) error {
	key, query := []byte(r.PathValue("key")), r.URL.Query()
	if query.Has("if-absent") {
		batch.IfAbsent(key)
	}
	if query.Has("if-equal") {
		batch.IfEqual(key, []byte(query.Get("if-equal")))
	}
	applied, err := s.node.Apply(r.Context(), batch)
	if err == nil && !applied {
		return errCondition
	}
	return err
}
