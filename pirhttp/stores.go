package pirhttp

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/semantic-pir/sempir"
	"github.com/semantic-pir/sempir/internal/evenhash"
	"github.com/semantic-pir/sempir/internal/spool"
)

// A memoryStore decodes the file as it checks it.
type memoryStore struct {
	limit   int64
	answers []spool.Memory
	content []byte
}

func (s *memoryStore) reserve(d draw) (sinks []io.Writer, err error) {
	// The second limit leaves room for the answers in the address space.
	if limit := min(s.limit, math.MaxInt/4); d.longest > limit {
		return nil, fmt.Errorf("%w: a retrieval costs as much as a file of %d bytes, and the limit in memory is %d; use FetchTo, or size classes",
			sempir.ErrLimit, d.longest, limit)
	}
	s.answers = nil
	for _, size := range d.secret.AnswerSizes() {
		answer := spool.InMemory(size)
		s.answers, sinks = append(s.answers, answer), append(sinks, answer)
	}
	return sinks, nil
}

func (s *memoryStore) check(d draw) (err error) {
	answers := make([][]byte, len(s.answers))
	for i, answer := range s.answers {
		answers[i] = answer.Bytes()
	}
	s.content, err = d.manifest.Decode(d.scheme, d.file, d.secret, answers)
	return err
}

// A spoolStore keeps the answers, and decodes them again to write the file. To
// keep the file instead would take a time that shows its length.
type spoolStore struct {
	spool   *spool.Spool
	start   spool.Mark
	answers []spool.Area
	secret  *sempir.Secret
}

func (s *spoolStore) reserve(d draw) (sinks []io.Writer, err error) {
	s.spool.Rewind(s.start)
	if s.answers, err = s.spool.Reserve(d.secret.AnswerSizes()); errors.Is(err, spool.ErrNoRoom) {
		return nil, fmt.Errorf("%w: %w", sempir.ErrLimit, err)
	} else if err != nil {
		return nil, fmt.Errorf("pirhttp: %w", err)
	}
	s.secret = d.secret
	for _, answer := range s.answers {
		sinks = append(sinks, answer)
	}
	return sinks, nil
}

// errCorrupt is one value because which check fails depends on the wanted file.
var errCorrupt = fmt.Errorf("%w: the answers do not add up to the file in the manifest", sempir.ErrCorruptAnswer)

func (s *spoolStore) check(d draw) error {
	hash := evenhash.New(d.longest)
	_, err := s.WriteTo(hash)
	if err != nil && !errors.Is(err, sempir.ErrCorruptAnswer) {
		return err
	}
	if hash.Sum() != d.files[d.file].SHA256 || err != nil {
		return errCorrupt
	}
	return nil
}

func (s *spoolStore) WriteTo(w io.Writer) (written int64, err error) {
	if w == nil {
		return 0, fmt.Errorf("%w: the writer is nil", sempir.ErrInvalid)
	}
	answers := make([]*io.SectionReader, len(s.answers))
	for i, answer := range s.answers {
		answers[i] = answer.Reader()
	}
	err = s.secret.DecodeTo(io.MultiWriter(w, (*counter)(&written)), answers)
	return written, err
}

type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}
