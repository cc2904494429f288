package catalog

import (
	"encoding/binary"
	"sync/atomic"

	"github.com/scatterkv/scatter/internal/disk/envelope"
	"github.com/scatterkv/scatter/internal/disk/indexfile"
	"github.com/scatterkv/scatter/internal/disk/wal"
	"github.com/scatterkv/scatter/internal/index/hash"
	"github.com/scatterkv/scatter/internal/index/tree"
)

// Journal writes the catalog's changes to a file, so that recovery need not find them again in the
// log. That takes a small part of the time, since it reads no page and no record. A frame is
//
//	nonce | durable | end | changes to the hash index | changes to the tree | the state after them
//
// Frames are written without a sync, as the log is, so a killed process loses none. A power cut
// may keep a frame and lose the log that it describes. Recovery therefore takes a frame only if
// the log reaches its end, and a writer spoils the rest before it appends to the log.
// The nonce keeps a later writer's frames from ever leading to an earlier one's.
//
// A journal is for the writer, but for Sync.
type Journal struct {
	// Start is where the journals of a catalog that has been loaded begin.
	Start indexfile.Point

	catalog *Catalog
	file    *indexfile.Journal // nil until Continue or a merge
	size    atomic.Int64       // of the files since the last merge
	nonce   uint64
	durable wal.Position // the log has been synced and listed so far

	// recording says that the frames and what is pending hold every change since the last merge
	// began, and rooted that this merge has ended.
	recording, rooted bool
	hash              hash.Journal
	tree              tree.Journal
	records           int64 // counted since the last frame
	applied           int64 // records, ever
	framed, synced    mark
	buffer            []byte
}

// mark changes whenever the catalog does.
type mark struct {
	end      wal.Position
	counted  int64
	applied  int64 // a record that has been counted before may change the indexes too
	segments *wal.Segments
}

func (j *Journal) mark() mark {
	return mark{j.catalog.End, j.catalog.Segments.counted, j.applied, j.catalog.Segments.list}
}

// Record starts to note the changes of a catalog that is as its journals of so many bytes say.
func (j *Journal) Record(size int64) {
	j.size.Store(size)
	j.setRecording(true)
	j.framed, j.synced = j.mark(), j.mark()
}

func (j *Journal) setRecording(on bool) {
	c := j.catalog
	j.recording, j.hash, j.tree, j.records = on, nil, nil, 0
	var hashJournal *hash.Journal
	var treeJournal *tree.Journal
	if on {
		hashJournal, treeJournal = &j.hash, &j.tree
	}
	c.Index.Journal = hashJournal
	if c.Tree != nil {
		c.Tree.Journal = treeJournal
	}
}

// Break says that the catalog has changed in a way that no frame will hold. The frames so far
// stay good, and the next merge starts afresh.
func (j *Journal) Break() {
	j.setRecording(false)
	j.rooted = false
}

// note is told of each record. It bounds the memory of what is pending.
func (j *Journal) note() {
	j.records++
	j.applied++
	if pending := int64(len(j.hash) + len(j.tree)); pending > leastPending && pending > j.catalog.Config.Files.Memory.BufferLimit() {
		j.Break()
	}
}

// leastPending is room for the changes of several frames.
const leastPending = 2 << 20

// Continue goes on writing at the end of the last frame that recovery took. If that fails, the
// journal is broken. With unsynced, those frames may not be durable.
func (j *Journal) Continue(end indexfile.Point, unsynced bool) {
	var err error
	if j.recording {
		j.file, err = j.catalog.Config.Files.ContinueJournal(end)
	}
	if err != nil || binary.Read(j.catalog.Config.Random, binary.LittleEndian, &j.nonce) != nil {
		j.Break()
	}
	j.rooted = j.recording && end.Number == j.Start.Number
	if unsynced {
		j.synced = mark{counted: j.synced.counted}
	}
}

// Pending returns the records that no frame holds, and the bytes of log that no durable one does.
func (j *Journal) Pending() (records, tail int64) {
	const usualChange = 64 // bytes in the tree's journal; long keys count as several records
	return max(j.records, int64(len(j.tree))/usualChange), j.catalog.Segments.counted - j.synced.counted
}

// isLong reports whether loading the journal would cost more than its changes alone could. Each
// frame has the stats of every segment, so rare writes make a long journal of few changes.
func (j *Journal) isLong() bool {
	const alwaysShort = 16 << 20
	size, c := j.size.Load(), j.catalog
	return size > c.Config.Files.Memory.TableLimit() || size > alwaysShort && size > c.Sizes().Index-size
}

// IsRooted reports whether a Flush and a Sync make a checkpoint.
func (j *Journal) IsRooted() bool { return j.rooted }

// IsSynced reports whether a checkpoint now would hold nothing new.
func (j *Journal) IsSynced() bool { return j.rooted && j.synced == j.mark() }

// Flush writes a frame if the catalog has changed, and returns its size. After an error the
// changes stay pending. The catalog's End must not lie inside a commit.
func (j *Journal) Flush() (int, error) {
	c := j.catalog
	if !j.recording || j.file == nil || j.framed == j.mark() {
		return 0, nil
	}
	data := envelope.AppendUint64(indexfile.Headroom(j.buffer), j.nonce, uint64(j.durable), uint64(c.End))
	data = c.appendState(envelope.AppendBytes(envelope.AppendBytes(data, j.hash), j.tree), c.Index.AppendState)
	n, err := j.file.Append(data)
	if err != nil {
		return n, err
	}
	j.size.Add(int64(n))
	j.buffer, j.hash, j.tree, j.records, j.framed = data, j.hash[:0], j.tree[:0], 0, j.mark()
	if len(data) > leastPending {
		j.buffer, j.hash, j.tree = nil, nil, nil
	}
	return n, nil
}

// NoteDurable has the next Flush say that the log was synced and listed as far as a position.
func (j *Journal) NoteDurable(end wal.Position) { j.durable, j.framed = max(j.durable, end), mark{} }

// Syncer follows a Flush. Its first result makes the frames durable, beside the writer, and the
// second then notes that, as the writer.
func (j *Journal) Syncer() (sync func() error, done func()) {
	framed := j.framed
	return j.file.Sync, func() { j.synced = framed }
}

// Frame is a frame of a journal.
type Frame struct {
	// The log was durable as far as Durable, and the frame describes it as far as End.
	Durable, End wal.Position
	rest         *envelope.Body
}

// ParseFrame reads the start of a frame's body.
func ParseFrame(data []byte) Frame {
	body := envelope.NewBody(data)
	body.Uint64() // the nonce
	return Frame{wal.Position(body.Uint64()), wal.Position(body.Uint64()), body}
}
