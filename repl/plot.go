package repl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/pqsh/pqsh/internal/render"
	"github.com/pqsh/pqsh/repl/internal/chart"
)

func (s *session) plot(_ context.Context, args []string) error {
	encode := (*chart.Chart).SVG
	switch strings.ToLower(filepath.Ext(args[0])) {
	case ".svg":
	case ".png":
		encode = (*chart.Chart).PNG
	default:
		return fmt.Errorf("cannot tell the format of %s: end the name with .svg or .png", args[0])
	}
	shown := s.last.shown
	switch {
	case shown == nil:
		return errors.New("there is no result to plot: run a query over uncertain rows first")
	case shown.tooLong:
		return fmt.Errorf("cannot plot the last result: it has more than %s; use HISTOGRAM", render.Count(maxRecorded, "cell"))
	}
	c, err := chart.New(shown.columns, shown.rows)
	if err != nil {
		return fmt.Errorf("cannot plot the last result: %w", err)
	}
	picture, err := encode(c)
	if err != nil {
		return err
	}
	file, err := s.create(args[0])
	if err != nil {
		return err
	}
	_, err = file.Write(picture)
	return cmp.Or(err, file.Close())
}
