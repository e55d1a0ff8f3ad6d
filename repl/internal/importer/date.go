package importer

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// dateFormat is what a number format shows of a moment. A workbook stores a date
// as a count of days, and only the format tells it from any other number.
type dateFormat struct{ date, clock bool }

// builtInDateFormat looks up a format that workbooks need not define. Number 46
// is a duration, which stays a number of days.
func builtInDateFormat(id string) dateFormat {
	switch n, _ := strconv.Atoi(id); {
	case n == 22:
		return dateFormat{date: true, clock: true}
	case 18 <= n && n <= 21, n == 32, n == 33, n == 45, n == 47:
		return dateFormat{clock: true}
	case 14 <= n && n <= 17, 27 <= n && n <= 36, 50 <= n && n <= 58:
		return dateFormat{date: true}
	}
	return dateFormat{}
}

// parseDateFormat looks for the letters of a date outside a format's literal text.
func parseDateFormat(code string) (f dateFormat) {
	month := false // or minute
	for code = strings.ToLower(code); code != ""; {
		c := code[0]
		switch code = code[1:]; c {
		case '"':
			_, code, _ = strings.Cut(code, `"`)
		case '\\', '_', '*':
			code = code[min(len(code), 1):]
		case '[':
			var inside string
			if inside, code, _ = strings.Cut(code, "]"); inside != "" && strings.Trim(inside, "hms") == "" {
				return dateFormat{} // a duration
			}
		case '#', '?':
			return dateFormat{} // a number, whatever letters go with it
		case 'y', 'd':
			f.date = true
		case 'h', 's':
			f.clock = true
		case 'm':
			month = true
		}
	}
	f.date = f.date || month && !f.clock
	return f
}

// iso writes a count of days as SQLite writes dates and times, to the millisecond.
// It returns false if the format is not a date's or the count is not a date.
func (f dateFormat) iso(days float64, is1904 bool) (string, bool) {
	const lastDay, dayMillis = 2958465, 24 * 60 * 60 * 1000 // 9999-12-31
	if f == (dateFormat{}) || days < 0 || days >= lastDay+1 {
		return "", false
	}
	millis := int64(math.Round(days * dayMillis))
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	switch {
	case is1904:
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	case days < 60:
		epoch = epoch.AddDate(0, 0, 1)
	case days < 61: // 29 February 1900, which only spreadsheets have
		return "", false
	}
	moment := time.UnixMilli(epoch.UnixMilli() + millis).UTC()
	switch {
	case !f.date && days < 1:
		return moment.Format("15:04:05.999"), true
	case !f.clock && millis%dayMillis == 0:
		return moment.Format(time.DateOnly), true
	}
	return moment.Format(time.DateTime + ".999"), true
}
