// pq_decimal(op, a, b) is a op b, for +, -, * and /, on numbers or NULLs. It differs
// from SQLite's operators in one way: if a and b are decimals of up to 15 digits,
// the result is the REAL nearest to the decimal answer. So 19.99 - 9.99 is 10.
//
// pq_digits(x, side) is x, unless that is a REAL of more than 15 digits. It is then the first
// 15 or, for a side of -1 or 1, the least or greatest REAL that has them.

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bridge.h"

// A double holds every integer below EXACT, and powers of ten up to LARGEST_SCALE.
#define EXACT 9007199254740992.0
#define LARGEST_SCALE 1e22

// fraction is digits / scale, with a power of ten for the scale.
typedef struct {
	double digits, scale;
} fraction;

static bool as_decimal(double x, fraction *f) {
	for (f->scale = 1; f->scale <= LARGEST_SCALE; f->scale *= 10) {
		f->digits = round(x * f->scale);
		if (!(fabs(f->digits) < 1e15)) return false;
		if (f->digits / f->scale == x) return true;
	}
	return false;
}

static double reals(char op, double x, double y) {
	double binary = op == '+' ? x + y : op == '-' ? x - y : op == '*' ? x * y : x / y;
	fraction a, b;
	if (!as_decimal(x, &a) || !as_decimal(y, &b)) return binary;
	if (op == '*') {
		double digits = a.digits * b.digits, scale = a.scale * b.scale;
		return fabs(digits) < EXACT && scale <= LARGEST_SCALE ? digits / scale : binary;
	}
	double scale = fmax(a.scale, b.scale), left = a.digits * (scale / a.scale), right = b.digits * (scale / b.scale);
	if (op == '/') {
		bool exact = fma(a.digits, scale / a.scale, -left) == 0 && fma(b.digits, scale / b.scale, -right) == 0;
		return exact ? left / right : binary;
	}
	if (fabs(left) + fabs(right) >= EXACT) return binary;
	return (op == '+' ? left + right : left - right) / scale;
}

// integers returns false if the result overflows.
static bool integers(char op, sqlite3_int64 x, sqlite3_int64 y, sqlite3_int64 *result) {
	switch (op) {
	case '+':
		return !__builtin_add_overflow(x, y, result);
	case '-':
		return !__builtin_sub_overflow(x, y, result);
	case '*':
		return !__builtin_mul_overflow(x, y, result);
	}
	if (x == INT64_MIN && y == -1) return false;
	*result = x / y;
	return true;
}

static void decimal(sqlite3_context *ctx, int argc, sqlite3_value **argv) {
	(void)argc;
	const unsigned char *text = sqlite3_value_text(argv[0]);
	int left = sqlite3_value_type(argv[1]), right = sqlite3_value_type(argv[2]);
	if (!text || left == SQLITE_NULL || right == SQLITE_NULL) return;
	char op = text[0];
	double x = sqlite3_value_double(argv[1]), y = sqlite3_value_double(argv[2]);
	if (op != '+' && op != '-' && op != '*' && y == 0) return;
	sqlite3_int64 whole;
	if (left == SQLITE_INTEGER && right == SQLITE_INTEGER &&
		integers(op, sqlite3_value_int64(argv[1]), sqlite3_value_int64(argv[2]), &whole)) {
		sqlite3_result_int64(ctx, whole);
	} else {
		sqlite3_result_double(ctx, reals(op, x, y));
	}
}

static void digits(sqlite3_context *ctx, int argc, sqlite3_value **argv) {
	(void)argc;
	sqlite3_result_value(ctx, argv[0]);
	if (sqlite3_value_type(argv[0]) != SQLITE_FLOAT) return;
	double x = sqlite3_value_double(argv[0]), side = sqlite3_value_double(argv[1]);
	fraction f;
	if (as_decimal(x, &f)) return;
	char text[32];
	snprintf(text, sizeof text, "%.14e", x);
	double rounded = strtod(text, 0);
	if (rounded == x || !isfinite(rounded)) return;
	double power = pow(10, atoi(strchr(text, 'e') + 1));
	if (fabs(rounded) == power && side * x < 0) power /= 10; // below which the digits are finer
	double end = rounded + side * power * 0.5e-14;
	sqlite3_result_double(ctx, side * (x - end) > 0 ? x : end);
}

int pq_register_decimal(sqlite3 *db) {
	const int flags = SQLITE_UTF8 | SQLITE_DETERMINISTIC | SQLITE_DIRECTONLY;
	int rc = sqlite3_create_function(db, "pq_decimal", 3, flags, 0, decimal, 0, 0);
	return rc != SQLITE_OK ? rc : sqlite3_create_function(db, "pq_digits", 2, flags, 0, digits, 0, 0);
}
