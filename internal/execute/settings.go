package execute

import (
	"strconv"
	"time"

	"github.com/pqsh/pqsh/internal/dist"
)

// Settings are those of a session that bear on how a plan is carried out.
type Settings struct {
	Tolerance  float64
	Method     dist.Method
	Confidence float64
	Seed       int64
	Timeout    time.Duration // 0 for none
	Memory     int64
	Cutoff     float64
	// Spared is the part of the risk, 1 - Confidence, that is for other queries of the statement.
	Spared float64
}

// DefaultSettings are those that a session starts with.
var DefaultSettings = Settings{
	Tolerance: dist.AutoTolerance, Confidence: 1, Seed: 1, Cutoff: dist.DefaultCutoff, Timeout: time.Minute, Memory: 2 << 30,
}

// TimeoutText spells the timeout as SET takes it.
func (s Settings) TimeoutText() string {
	if s.Timeout > 0 && s.Timeout < time.Second {
		return s.Timeout.String()
	}
	return strconv.FormatFloat(s.Timeout.Seconds(), 'f', -1, 64) + "s"
}

// MemoryText spells the memory limit as SET takes it.
func (s Settings) MemoryText() string {
	if s.Memory%(1<<30) == 0 {
		return strconv.FormatInt(s.Memory>>30, 10) + "GB"
	}
	return strconv.FormatFloat(float64(s.Memory)/(1<<20), 'f', -1, 64) + "MB"
}
