package session

import (
	"context"
	"slices"

	"github.com/pqsh/pqsh/internal/storage/sqlite"
)

// creation makes a temporary table or view.
type creation func(context.Context) (release func() error, err error)

// held are the temporary tables and views of a statement. They can be made again, for a result that is asked more.
type held struct {
	db        *sqlite.Conn
	creations []creation
	releases  []func() error
}

func (h *held) add(ctx context.Context, create creation) error {
	release, err := create(ctx)
	if err == nil {
		h.creations, h.releases = append(h.creations, create), append(h.releases, release)
	}
	return err
}

func (h *held) release() error {
	releases := h.releases
	h.releases = nil
	for _, release := range slices.Backward(releases) {
		if err := release(); err != nil {
			return err
		}
	}
	return nil
}

// during does work with the tables held once more.
func (h *held) during(ctx context.Context, work func() error) error {
	again := held{db: h.db}
	return h.db.Atomically(ctx, func() error {
		for _, create := range h.creations {
			if err := again.add(ctx, create); err != nil {
				return err
			}
		}
		if err := work(); err != nil {
			return err
		}
		return again.release()
	})
}
