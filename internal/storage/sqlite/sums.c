// SUM, TOTAL and AVG for sampled worlds. As over uncertain rows, a REAL counts for its
// first 15 digits and they are added exactly, so that sums which should tie do.

#include <math.h>
#include <stdio.h>

#include "bridge.h"

#ifdef __SIZEOF_INT128__
typedef __int128 wide __attribute__((aligned(8))); // as SQLite's memory is
#else
typedef int64_t wide;
#endif

static const double tens[] = {
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
};
enum { EXACT_PLACES = 22, MOST_PLACES = 250 };

// total is digits / 10^places, unless they would not fit. It is then rough, with what rounding lost.
typedef struct {
	wide digits;
	int places;
	bool any_real, overflowed;
	double rough, lost;
	sqlite3_int64 count;
} total;

// round_to_digits returns x as digits / 10^*places. It is quick if the given places are enough.
static int64_t round_to_digits(double x, int *places) {
	for (int p = *places; p <= EXACT_PLACES && fabs(x) * tens[p] < 1e15; p++) {
		double scaled = x * tens[p], digits = rint(scaled);
		bool all_digits = fabs(scaled) >= 1e14 && fabs(scaled - digits) < 0.4; // and clear of a tie
		if (all_digits || digits / tens[p] == x) return *places = p, (int64_t)digits;
	}
	char text[40], *c = text;
	int64_t digits = 0;
	for (snprintf(text, sizeof text, "%.14e", x); *c != 'e'; c++) {
		if (*c >= '0' && *c <= '9') digits = 10 * digits + (*c - '0');
	}
	*places = 14 - atoi(c + 1);
	return x < 0 ? -digits : digits;
}

static void add(sqlite3_context *ctx, sqlite3_value *v, int sign) {
	int type = sqlite3_value_numeric_type(v);
	total *t = sqlite3_aggregate_context(ctx, sizeof *t);
	if (!t) sqlite3_result_error_nomem(ctx);
	if (!t || type == SQLITE_NULL) return;
	double x = sqlite3_value_double(v), term = sign * x, next = t->rough + term, back = next - t->rough;
	t->lost += (t->rough - (next - back)) + (term - back);
	t->rough = next, t->count += sign, t->any_real |= type != SQLITE_INTEGER;
	if ((t->overflowed |= isinf(x) != 0)) return;

	int places = type == SQLITE_INTEGER ? 0 : t->places;
	wide digits = type == SQLITE_INTEGER ? sqlite3_value_int64(v) : round_to_digits(x, &places), sum = t->digits;
	for (; places < t->places; places++) t->overflowed |= __builtin_mul_overflow(digits, 10, &digits);
	for (; t->places < places; t->places++) t->overflowed |= __builtin_mul_overflow(sum, 10, &sum);
	t->overflowed |= sign > 0 ? __builtin_add_overflow(sum, digits, &sum) : __builtin_sub_overflow(sum, digits, &sum);
	t->digits = sum;
}

// quotient returns the REAL nearest to the total divided by a count. Each side of the
// division is held as the sum of two REALs.
static double quotient(const total *t, sqlite3_int64 count) {
	if (t->overflowed || t->places > MOST_PLACES) return (isfinite(t->rough) ? t->rough + t->lost : t->rough) / count;
	double top = (double)t->digits, top_rest = fabs(top) < ldexp(1, 8 * sizeof(wide) - 1) ? (double)(t->digits - (wide)top) : 0;
	double bottom = count, bottom_rest = 0;
	for (int left = t->places; left > 0; left -= EXACT_PLACES) {
		double ten = tens[left < EXACT_PLACES ? left : EXACT_PLACES], product = bottom * ten;
		bottom_rest = bottom_rest * ten + fma(bottom, ten, -product), bottom = product;
	}
	double q = top / bottom;
	return q + (fma(-q, bottom, top) + top_rest - q * bottom_rest) / bottom;
}

static void step(sqlite3_context *ctx, int argc, sqlite3_value **argv) { (void)argc, add(ctx, argv[0], 1); }

static void inverse(sqlite3_context *ctx, int argc, sqlite3_value **argv) { (void)argc, add(ctx, argv[0], -1); }

static void give_sum(sqlite3_context *ctx) {
	const total *t = sqlite3_aggregate_context(ctx, 0);
	if (!t || !t->count) return;
	if (t->any_real) {
		sqlite3_result_double(ctx, quotient(t, 1));
	} else if (t->overflowed || t->digits != (int64_t)t->digits) {
		sqlite3_result_error(ctx, "integer overflow", -1);
	} else {
		sqlite3_result_int64(ctx, t->digits);
	}
}

static void give_total(sqlite3_context *ctx) {
	const total *t = sqlite3_aggregate_context(ctx, 0);
	sqlite3_result_double(ctx, t && t->count ? quotient(t, 1) : 0);
}

static void give_average(sqlite3_context *ctx) {
	const total *t = sqlite3_aggregate_context(ctx, 0);
	if (t && t->count) sqlite3_result_double(ctx, quotient(t, t->count));
}

int pq_register_sums(sqlite3 *db) {
	const int flags = SQLITE_UTF8 | SQLITE_DETERMINISTIC | SQLITE_INNOCUOUS;
	int rc = sqlite3_create_window_function(db, "sum", 1, flags, 0, step, give_sum, give_sum, inverse, 0);
	if (rc == SQLITE_OK) rc = sqlite3_create_window_function(db, "total", 1, flags, 0, step, give_total, give_total, inverse, 0);
	return rc == SQLITE_OK ? sqlite3_create_window_function(db, "avg", 1, flags, 0, step, give_average, give_average, inverse, 0) : rc;
}
