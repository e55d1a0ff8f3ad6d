// SUM, TOTAL, AVG and PROD for sampled worlds. As over uncertain rows, a REAL counts for its
// first 15 digits and a result is rounded once, so that those which should tie do.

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
enum { EXACT_PLACES = 22 };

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

// pair is (hi + lo) * 2^exponent: a number of about 32 digits, and of any size.
typedef struct {
	double hi, lo;
	sqlite3_int64 exponent;
} pair;

static pair pair_of(wide n) {
	double hi = (double)n;
	return (pair){hi, fabs(hi) < ldexp(1, 8 * sizeof n - 1) ? (double)(n - (wide)hi) : 0, 0};
}

static pair times(pair a, pair b) {
	double hi = a.hi * b.hi, lo = fma(a.hi, b.hi, -hi) + (a.hi * b.lo + a.lo * b.hi), sum = hi + lo;
	pair p = {sum, lo - (sum - hi), a.exponent + b.exponent};
	if (fabs(sum) > 0x1p400) p = (pair){p.hi * 0x1p-400, p.lo * 0x1p-400, p.exponent + 400};
	return p;
}

// nearest returns the REAL nearest to top / (bottom * 10^places).
static double nearest(pair top, pair bottom, sqlite3_int64 places) {
	pair *scaled = places > 0 ? &bottom : &top;
	for (places = llabs(places); places > 0; places -= EXACT_PLACES) {
		*scaled = times(*scaled, (pair){tens[places < EXACT_PLACES ? places : EXACT_PLACES], 0, 0});
	}
	double q = top.hi / bottom.hi;
	q += (fma(-q, bottom.hi, top.hi) + top.lo - q * bottom.lo) / bottom.hi;
	return top.exponent == bottom.exponent ? q : ldexp(q, fmin(fmax(top.exponent - bottom.exponent, -9999), 9999));
}

static double quotient(const total *t, sqlite3_int64 count) {
	if (t->overflowed) return (isfinite(t->rough) ? t->rough + t->lost : t->rough) / count;
	return nearest(pair_of(t->digits), pair_of(count), t->places);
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

// product is digits / 10^places, and is whole too as long as it is an INTEGER.
typedef struct {
	bool started, is_real;
	pair digits;
	sqlite3_int64 places, whole;
	double infinite; // the product of the infinite factors
} product;

static void multiply(sqlite3_context *ctx, int argc, sqlite3_value **argv) {
	(void)argc;
	int type = sqlite3_value_numeric_type(argv[0]), places = 0;
	product *p = sqlite3_aggregate_context(ctx, sizeof *p);
	if (!p) sqlite3_result_error_nomem(ctx);
	if (!p || type == SQLITE_NULL) return;
	if (!p->started) *p = (product){true, false, pair_of(1), 0, 1, 1};
	double x = sqlite3_value_double(argv[0]);
	sqlite3_int64 digits = type == SQLITE_INTEGER ? sqlite3_value_int64(argv[0]) : isinf(x) ? 1 : round_to_digits(x, &places);
	if (isinf(x)) p->infinite *= x;
	p->is_real |= type != SQLITE_INTEGER || __builtin_mul_overflow(p->whole, digits, &p->whole);
	p->digits = times(p->digits, pair_of(digits)), p->places += places;
}

static void give_product(sqlite3_context *ctx) {
	const product *p = sqlite3_aggregate_context(ctx, 0);
	if (!p || !p->started) return;
	if (p->is_real) {
		sqlite3_result_double(ctx, nearest(p->digits, pair_of(1), p->places) * p->infinite);
	} else {
		sqlite3_result_int64(ctx, p->whole);
	}
}

int pq_register_decimal_aggregates(sqlite3 *db) {
	const int flags = SQLITE_UTF8 | SQLITE_DETERMINISTIC | SQLITE_INNOCUOUS;
	int rc = sqlite3_create_window_function(db, "sum", 1, flags, 0, step, give_sum, give_sum, inverse, 0);
	if (rc == SQLITE_OK) rc = sqlite3_create_window_function(db, "total", 1, flags, 0, step, give_total, give_total, inverse, 0);
	if (rc == SQLITE_OK) rc = sqlite3_create_function(db, "prod", 1, flags, 0, 0, multiply, give_product);
	return rc == SQLITE_OK ? sqlite3_create_window_function(db, "avg", 1, flags, 0, step, give_average, give_average, inverse, 0) : rc;
}
