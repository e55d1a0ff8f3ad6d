package importer

import (
	"fmt"
	"strings"
	"testing"
)

func TestJSON(t *testing.T) {
	const table = "a,b [1 'x'][2 NULL]"
	for content, want := range map[string]string{
		`{"a":1,"b":"x"}` + "\n" + `{"a":2}`:                                table,
		"\uFEFF" + `{"a":1,"b":"x"}` + "\r\n \r\n" + `{"b":null,"a":2}`:     table,
		"[\n {\n  \"a\" : 1 ,\n  \"b\": \"\\u0078\"\n },\n {\"a\": 2}\n]\n": table,
		gzipped(`[{"a":1,"b":"x"},{"a":2}]`):                                table,

		`{"a":1}{}{"b":true,"A":false}`:                      "a,b,A_2 [1 NULL NULL][NULL NULL NULL][NULL 1 0]",
		`{"a":9223372036854775807}{"a":-9007199254740993}`:   "a [9223372036854775807][-9007199254740993]",
		`{"a":18446744073709551615}`:                         "a ['18446744073709551615']",
		`{"a":{"k": [1, 9007199254740993], "s": "} \"\\"}}`:  `a ['{"k":[1,9007199254740993],"s":"} \"\\"}']`,
		`{"a":"00123","b":"1.50","c":"40%","d":"","e":" x"}`: "a,b,c,d,e ['00123' '1.50' '40%' '' ' x']",
		`{"a":1.234}{"a":"NA"}{"a":""}{"a":-1E3}`:            "a [1.234][NULL][NULL][-1000.0]",
		`{"a":1.50}{"a":"x"}`:                                "a ['1.50']['x']",
		`{"":1}`:                                             "column1 [1]",
	} {
		loads(t, content, "", want, "JSON")
	}
	loads(t, "[a],{b}\n1,2\n", "", "[a],{b} [1 2]")
}

func TestBadJSON(t *testing.T) {
	var wide strings.Builder
	for i := range maxColumns + 1 {
		fmt.Fprintf(&wide, "{\"k%d\":1}\n", i)
	}
	for content, cause := range map[string]string{
		"{\"a\":1}\n{\"a\":2\n{\"a\":3}\n": "line 2: the JSON is not valid",
		"{\"a\":1}\n{\"a\":\"x":            "line 2: the JSON is not valid",
		"{\"a\":1}\n7\n":                   "line 2: each row must be a JSON object",
		"[1,2]\n[3,4]\n":                   "line 1: each row must be a JSON object",
		"// saved today\n{\"a\":1}\n":      "line 1: each row must be a JSON object",
		"{'a': 1}\n":                       "line 1: the JSON is not valid",
		"[{\"a\":1},\n":                    "never closed",
		`{"a":1,"a":2}`:                    `"a" twice`,
		"[]":                               "no columns",
		wide.String():                      "line 2001: the file has more than 2000 columns",
	} {
		refused(t, content, "", cause)
	}
}
