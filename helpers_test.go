package pqsh_test

import "github.com/pqsh/pqsh/internal/oracle/pqtest"

const (
	coins = pqtest.Coins
	crowd = pqtest.Crowd
)

var (
	open        = pqtest.Open
	fetch       = pqtest.Fetch
	spell       = pqtest.Spell
	expect      = pqtest.Expect
	expectError = pqtest.ExpectError
	readFile    = pqtest.ReadFile
	ask         = pqtest.Ask
	notices     = pqtest.Notices
	fill        = pqtest.Fill
	near        = pqtest.Near
	binomial    = pqtest.Binomial
)
