package session

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/internal/synopsis"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

type settings struct {
	execute.Settings
	uncertainty bool
	synopsis    synopsis.Options
}

var defaultSettings = func() settings {
	s := settings{Settings: execute.DefaultSettings, uncertainty: true, synopsis: synopsis.Options{Size: synopsis.DefaultSize}}
	// The heap can be twice what is live, and threads and SQLite need room too.
	s.Memory = min(s.Memory, max(16, grow.Room()/4>>20)<<20)
	return s
}()

// setting reads and writes one field of settings.
type setting struct {
	name  string
	takes string // for the error
	get   func(*settings) value.Value
	parse func(s *settings, text string) error
}

var errRange = errors.New("out of range")

var allSettings = []setting{
	{
		"tolerance", "auto, or a margin from 0 up to 1",
		func(s *settings) value.Value {
			if s.Tolerance == dist.AutoTolerance {
				return value.String("auto")
			}
			return value.Float(s.Tolerance)
		},
		func(s *settings, text string) (err error) {
			if s.Tolerance = dist.AutoTolerance; text != "auto" {
				s.Tolerance, err = parseFraction(text)
			}
			return err
		},
	},
	{
		"confidence", "a probability above 0, or 1 never to sample",
		func(s *settings) value.Value { return value.Float(s.Confidence) },
		func(s *settings, text string) (err error) {
			if s.Confidence, err = strconv.ParseFloat(text, 64); !(s.Confidence > 0 && s.Confidence <= 1) {
				return errRange
			}
			return err
		},
	},
	{
		"seed", "an integer",
		func(s *settings) value.Value { return value.Int(s.Seed) },
		func(s *settings, text string) (err error) {
			s.Seed, err = strconv.ParseInt(text, 10, 64)
			return err
		},
	},
	{
		"method", "one of " + strings.Join(dist.MethodNames, ", "),
		func(s *settings) value.Value { return value.String(s.Method.String()) },
		func(s *settings, text string) error {
			i := slices.Index(dist.MethodNames, text)
			if s.Method = dist.Method(i); i < 0 {
				return errRange
			}
			return nil
		},
	},
	{
		"cutoff", "a probability from 0 up to 1",
		func(s *settings) value.Value { return value.Float(s.Cutoff) },
		func(s *settings, text string) (err error) {
			s.Cutoff, err = parseFraction(text)
			return err
		},
	},
	{
		"timeout", "a time such as '500ms', '60s' or '10m', or 0 for none",
		func(s *settings) value.Value { return value.String(s.TimeoutText()) },
		func(s *settings, text string) (err error) {
			if _, err := strconv.ParseFloat(text, 64); err == nil {
				text += "s"
			}
			if s.Timeout, err = time.ParseDuration(strings.ReplaceAll(text, " ", "")); s.Timeout < 0 {
				return errRange
			}
			return err
		},
	},
	{
		"memory", "a size of at least 1MB, such as '500MB' or '2GB'",
		func(s *settings) value.Value { return value.String(s.MemoryText()) },
		func(s *settings, text string) error {
			number, unit := strings.TrimRight(text, "kmgtib "), 1.0
			if suffix := strings.TrimSpace(text[len(number):]); suffix != "" && suffix != "b" {
				unit = math.Pow(1024, float64(1+strings.IndexByte("kmgt", suffix[0])))
			}
			size, err := strconv.ParseFloat(number, 64)
			if s.Memory = int64(size * unit); !(size*unit >= 1<<20 && size*unit <= 1<<50) {
				return errRange
			}
			return err
		},
	},
	{
		"uncertainty", "on or off",
		func(s *settings) value.Value {
			return value.String(map[bool]string{true: "on", false: "off"}[s.uncertainty])
		},
		func(s *settings, text string) error {
			if s.uncertainty = slices.Contains([]string{"on", "true", "1"}, text); !s.uncertainty && !slices.Contains([]string{"off", "false", "0"}, text) {
				return errRange
			}
			return nil
		},
	},
	{
		"synopsis", "one of " + strings.Join(synopsis.MethodNames, ", "),
		func(s *settings) value.Value { return value.String(s.synopsis.Method.String()) },
		func(s *settings, text string) error {
			i := slices.Index(synopsis.MethodNames, text)
			if s.synopsis.Method = synopsis.Method(i); i < 0 {
				return errRange
			}
			return nil
		},
	},
	{
		"synopsis_size", fmt.Sprintf("a whole number from %d to %d", synopsis.MinSize, synopsis.MaxSize),
		func(s *settings) value.Value { return value.Int(int64(s.synopsis.Size)) },
		func(s *settings, text string) (err error) {
			if s.synopsis.Size, err = strconv.Atoi(text); s.synopsis.Size < synopsis.MinSize || s.synopsis.Size > synopsis.MaxSize {
				return errRange
			}
			return err
		},
	},
}

// parseFraction reads a number from 0 up to, but not including, 1.
func parseFraction(text string) (float64, error) {
	f, err := strconv.ParseFloat(text, 64)
	if !(f >= 0 && f < 1) {
		return 0, errRange
	}
	return f, err
}

// choices are the words that a setting takes, if there are enough to misspell.
var choices = map[string][]string{"method": dist.MethodNames}

func findSetting(name token.Token) (setting, error) {
	var names []string
	for _, s := range allSettings {
		if s.name == name.Folded() {
			return s, nil
		}
		names = append(names, s.name)
	}
	return setting{}, fault.Detail{Cause: fault.NoSetting, Name: name.Name(), Choices: names}.
		At(name.Pos, "unknown setting %s: the settings are %s", name.Name(), strings.Join(names, ", "))
}

func (s *settings) set(name token.Token, tokens token.List) error {
	field, err := findSetting(name)
	if err != nil {
		return err
	}
	text := value.Lower(tokens.String())
	if len(tokens) == 1 {
		text = tokens[0].Folded()
	}
	if text == "default" {
		v := field.get(&defaultSettings)
		if text = value.Lower(v.Text()); v.IsNumber() {
			text = v.SQL()
		}
	}
	changed := *s
	if field.parse(&changed, text) != nil {
		detail := fault.Detail{Cause: fault.NoChoice, Name: text, Choices: choices[field.name]}
		return detail.At(tokens[0].Pos, "%s cannot be %s: it takes %s", field.name, tokens, field.takes)
	}
	*s = changed
	return nil
}

func (s *settings) show(name token.Token) (*Result, error) {
	if !name.Is("all") {
		field, err := findSetting(name)
		if err != nil {
			return nil, err
		}
		return listed([]string{field.name}, [][]value.Value{{field.get(s)}}), nil
	}
	var rows [][]value.Value
	for _, field := range allSettings {
		rows = append(rows, []value.Value{value.String(field.name), field.get(s)})
	}
	return listed([]string{"name", "value"}, rows), nil
}
