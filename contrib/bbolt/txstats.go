package bbolt

import (
	"sync/atomic"
	"time"
)

// TxStats counts the work of transactions. Three fields have a meaning here: CursorCount is the
// calls of Cursor, Write the commits, and WriteTime what those took. The others count work on
// bbolt's pages, and stay zero.
//
// Each field has a Get method that reads it atomically, and an Inc method that adds to it
// atomically and returns the sum.
type TxStats struct {
	PageCount     int64
	PageAlloc     int64
	CursorCount   int64
	NodeCount     int64
	NodeDeref     int64
	Rebalance     int64
	RebalanceTime time.Duration
	Split         int64
	Spill         int64
	SpillTime     time.Duration
	Write         int64
	WriteTime     time.Duration
}

// Sub returns what has been counted since other.
func (s *TxStats) Sub(other *TxStats) TxStats {
	return TxStats{
		PageCount:     s.GetPageCount() - other.GetPageCount(),
		PageAlloc:     s.GetPageAlloc() - other.GetPageAlloc(),
		CursorCount:   s.GetCursorCount() - other.GetCursorCount(),
		NodeCount:     s.GetNodeCount() - other.GetNodeCount(),
		NodeDeref:     s.GetNodeDeref() - other.GetNodeDeref(),
		Rebalance:     s.GetRebalance() - other.GetRebalance(),
		RebalanceTime: s.GetRebalanceTime() - other.GetRebalanceTime(),
		Split:         s.GetSplit() - other.GetSplit(),
		Spill:         s.GetSpill() - other.GetSpill(),
		SpillTime:     s.GetSpillTime() - other.GetSpillTime(),
		Write:         s.GetWrite() - other.GetWrite(),
		WriteTime:     s.GetWriteTime() - other.GetWriteTime(),
	}
}

func (s *TxStats) GetPageCount() int64             { return atomic.LoadInt64(&s.PageCount) }
func (s *TxStats) GetPageAlloc() int64             { return atomic.LoadInt64(&s.PageAlloc) }
func (s *TxStats) GetCursorCount() int64           { return atomic.LoadInt64(&s.CursorCount) }
func (s *TxStats) GetNodeCount() int64             { return atomic.LoadInt64(&s.NodeCount) }
func (s *TxStats) GetNodeDeref() int64             { return atomic.LoadInt64(&s.NodeDeref) }
func (s *TxStats) GetRebalance() int64             { return atomic.LoadInt64(&s.Rebalance) }
func (s *TxStats) GetRebalanceTime() time.Duration { return loadTime(&s.RebalanceTime) }
func (s *TxStats) GetSplit() int64                 { return atomic.LoadInt64(&s.Split) }
func (s *TxStats) GetSpill() int64                 { return atomic.LoadInt64(&s.Spill) }
func (s *TxStats) GetSpillTime() time.Duration     { return loadTime(&s.SpillTime) }
func (s *TxStats) GetWrite() int64                 { return atomic.LoadInt64(&s.Write) }
func (s *TxStats) GetWriteTime() time.Duration     { return loadTime(&s.WriteTime) }

func (s *TxStats) IncPageCount(delta int64) int64   { return atomic.AddInt64(&s.PageCount, delta) }
func (s *TxStats) IncPageAlloc(delta int64) int64   { return atomic.AddInt64(&s.PageAlloc, delta) }
func (s *TxStats) IncCursorCount(delta int64) int64 { return atomic.AddInt64(&s.CursorCount, delta) }
func (s *TxStats) IncNodeCount(delta int64) int64   { return atomic.AddInt64(&s.NodeCount, delta) }
func (s *TxStats) IncNodeDeref(delta int64) int64   { return atomic.AddInt64(&s.NodeDeref, delta) }
func (s *TxStats) IncRebalance(delta int64) int64   { return atomic.AddInt64(&s.Rebalance, delta) }
func (s *TxStats) IncSplit(delta int64) int64       { return atomic.AddInt64(&s.Split, delta) }
func (s *TxStats) IncSpill(delta int64) int64       { return atomic.AddInt64(&s.Spill, delta) }
func (s *TxStats) IncWrite(delta int64) int64       { return atomic.AddInt64(&s.Write, delta) }

func (s *TxStats) IncRebalanceTime(delta time.Duration) time.Duration {
	return addTime(&s.RebalanceTime, delta)
}
func (s *TxStats) IncSpillTime(delta time.Duration) time.Duration {
	return addTime(&s.SpillTime, delta)
}
func (s *TxStats) IncWriteTime(delta time.Duration) time.Duration {
	return addTime(&s.WriteTime, delta)
}

func loadTime(t *time.Duration) time.Duration { return time.Duration(atomic.LoadInt64((*int64)(t))) }

func addTime(t *time.Duration, delta time.Duration) time.Duration {
	return time.Duration(atomic.AddInt64((*int64)(t), int64(delta)))
}
