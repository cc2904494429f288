package bbolt

import (
	"bufio"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var kills = flag.Int("kills", 6, "how many times each test kills a process")

const victimPath = "BBOLT_TEST_VICTIM"

func TestMain(m *testing.M) {
	if path := os.Getenv(victimPath); path != "" {
		fmt.Fprintln(os.Stderr, writeForEver(path))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

const thingsPerCommit = 20

var latest = []byte("latest")

// writeForEver prints a line before it opens the database, and another after each commit. A
// commit appends things, and replaces a bucket by one whose sequence is their number.
func writeForEver(path string) error {
	fmt.Println("opening")
	db, err := Open(path, 0o600, nil)
	for err == nil {
		db.NoSync = !db.NoSync
		err = db.Update(func(tx *Tx) error {
			for range thingsPerCommit {
				if err := appendThing(tx); err != nil {
					return err
				}
			}
			if err := tx.DeleteBucket(latest); err != nil && err != ErrBucketNotFound {
				return err
			}
			b, err := tx.CreateBucket(latest)
			if err != nil {
				return err
			}
			tx.OnCommit(func() { fmt.Println("committed") })
			return errors.Join(b.Put(latest, nil), b.SetSequence(tx.Bucket(things).Sequence()))
		})
	}
	return err
}

// kill runs writeForEver until it has printed so many lines, and then for a while longer.
func kill(t *testing.T, path string, lines int, longer time.Duration) (commits int) {
	victim := exec.Command(os.Args[0])
	var complaint strings.Builder
	victim.Env, victim.Stderr = append(os.Environ(), victimPath+"="+path), &complaint
	stdout, err := victim.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, victim.Start())
	printed := 0
	for output := bufio.NewScanner(stdout); output.Scan(); {
		printed++
		if printed == lines {
			time.AfterFunc(longer, func() { _ = victim.Process.Kill() })
		}
	}
	require.Error(t, victim.Wait())
	require.Empty(t, complaint.String())
	return printed - 1
}

// requireWholeCommits returns the number of things, which may include a commit that was not printed.
func requireWholeCommits(t *testing.T, path string, before, commits int) (count int) {
	db := open(t, path, nil)
	view(t, db, func(tx *Tx) {
		count = int(tx.Bucket(things).Sequence())
		require.Contains(t, []int{commits * thingsPerCommit, (commits + 1) * thingsPerCommit}, count-before)
		if count > before {
			require.EqualValues(t, count, tx.Bucket(latest).Sequence())
		}
	})
	requireThings(t, db, count)
	require.NoError(t, db.Close())
	return count
}

func TestKillInMidCommit(t *testing.T) {
	db := filled(t, 0)
	path, count := db.Path(), 0
	require.NoError(t, db.Close())
	random := rand.New(rand.NewPCG(1, 0))
	for range *kills {
		commits := kill(t, path, 2+random.IntN(10), time.Duration(random.Int64N(int64(3*time.Millisecond))))
		count = requireWholeCommits(t, path, count, commits)
	}
}

func TestKillInMidConversion(t *testing.T) {
	const keys = 20_000
	db := filled(t, keys)
	update(t, db, func(tx *Tx) { require.NoError(t, tx.Bucket(things).SetSequence(keys)) })
	timed := exported(t, db)
	original := readFile(t, timed)
	began := time.Now()
	open(t, timed, nil)
	conversion := time.Since(began)
	for i := range *kills {
		path := newPath(t)
		require.NoError(t, os.WriteFile(path, original, 0o600))
		commits := kill(t, path, 1, conversion*time.Duration(i+1)/time.Duration(*kills))
		t.Log("left", namesBeside(t, path))
		requireWholeCommits(t, path, keys, commits)
		require.Equal(t, []string{"db", "db.bbolt"}, namesBeside(t, path))
		require.True(t, bytes.Equal(original, readFile(t, path+".bbolt")))
	}
}
