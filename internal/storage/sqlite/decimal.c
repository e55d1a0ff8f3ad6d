// pq_decimal(op, a, b) is a op b, for +, -, * and /, on numbers or NULLs. It differs
// from SQLite's operators in one way: if a and b are decimals of up to 15 digits,
// the result is the REAL nearest to the decimal answer. So 19.99 - 9.99 is 10.

#include <math.h>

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

int pq_register_decimal(sqlite3 *db) {
	return sqlite3_create_function(db, "pq_decimal", 3, SQLITE_UTF8 | SQLITE_DETERMINISTIC | SQLITE_DIRECTONLY, 0, decimal, 0, 0);
}
