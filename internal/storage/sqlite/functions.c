// PROD, and SQLite's mathematical functions. go-sqlite3 leaves those out unless a
// build tag is set, and a program that embeds pqsh should need none.

#include <math.h>

#include "bridge.h"

#define PI 3.14159265358979323846

static double to_degrees(double x) { return x * (180 / PI); }
static double to_radians(double x) { return x * (PI / 180); }
static double positive_ln(double x) { return x > 0 ? log(x) : NAN; }
static double positive_log2(double x) { return x > 0 ? log2(x) : NAN; }
static double positive_log10(double x) { return x > 0 ? log10(x) : NAN; }
static double log_to_base(double b, double x) { return b > 1 ? positive_ln(x) / log(b) : NAN; }

typedef struct {
	const char *name;
	double (*one)(double);
	double (*two)(double, double);
	int keeps_integers;
} function;

static const function functions[] = {
	{"ceil", ceil, 0, 1}, {"ceiling", ceil, 0, 1}, {"floor", floor, 0, 1}, {"trunc", trunc, 0, 1},
	{"ln", positive_ln}, {"log", positive_log10}, {"log10", positive_log10}, {"log2", positive_log2},
	{"exp", exp}, {"sqrt", sqrt}, {"degrees", to_degrees}, {"radians", to_radians},
	{"sin", sin}, {"cos", cos}, {"tan", tan}, {"asin", asin}, {"acos", acos}, {"atan", atan},
	{"sinh", sinh}, {"cosh", cosh}, {"tanh", tanh}, {"asinh", asinh}, {"acosh", acosh}, {"atanh", atanh},
	{"log", 0, log_to_base}, {"pow", 0, pow}, {"power", 0, pow}, {"mod", 0, fmod}, {"atan2", 0, atan2},
	{"pi"},
};

// call gives NULL for an argument that is no number. SQLite turns NaN into NULL.
static void call(sqlite3_context *ctx, int argc, sqlite3_value **argv) {
	const function *f = sqlite3_user_data(ctx);
	double x[2] = {0, 0};
	for (int i = 0; i < argc; i++) {
		int type = sqlite3_value_numeric_type(argv[i]);
		if (type != SQLITE_INTEGER && type != SQLITE_FLOAT) return;
		if (type == SQLITE_INTEGER && f->keeps_integers) {
			sqlite3_result_int64(ctx, sqlite3_value_int64(argv[i]));
			return;
		}
		x[i] = sqlite3_value_double(argv[i]);
	}
	sqlite3_result_double(ctx, f->two ? f->two(x[0], x[1]) : f->one ? f->one(x[0]) : PI);
}

int pq_register_math(sqlite3 *db) {
	int rc = SQLITE_OK;
	for (size_t i = 0; i < sizeof functions / sizeof *functions && rc == SQLITE_OK; i++) {
		const function *f = &functions[i];
		rc = sqlite3_create_function(db, f->name, f->two ? 2 : f->one ? 1 : 0,
			SQLITE_UTF8 | SQLITE_DETERMINISTIC | SQLITE_INNOCUOUS, (void *)f, call, 0, 0);
	}
	return rc;
}

// product is the state of the aggregate PROD, which SQLite lacks. It stays an
// INTEGER as long as multiplying in SQL would.
typedef struct {
	int started, is_real;
	sqlite3_int64 integer;
	double real;
} product;

static void product_step(sqlite3_context *ctx, int argc, sqlite3_value **argv) {
	(void)argc;
	int type = sqlite3_value_numeric_type(argv[0]);
	product *p = sqlite3_aggregate_context(ctx, sizeof *p);
	if (!p) sqlite3_result_error_nomem(ctx);
	if (!p || type == SQLITE_NULL) return;
	if (!p->started) *p = (product){1, 0, 1, 1};
	p->real *= sqlite3_value_double(argv[0]);
	p->is_real |= type != SQLITE_INTEGER || __builtin_mul_overflow(p->integer, sqlite3_value_int64(argv[0]), &p->integer);
}

static void product_final(sqlite3_context *ctx) {
	product *p = sqlite3_aggregate_context(ctx, 0);
	if (!p || !p->started) return;
	if (p->is_real) {
		sqlite3_result_double(ctx, p->real);
	} else {
		sqlite3_result_int64(ctx, p->integer);
	}
}

int pq_register_product(sqlite3 *db) {
	return sqlite3_create_function(db, "prod", 1, SQLITE_UTF8 | SQLITE_DETERMINISTIC | SQLITE_INNOCUOUS, 0,
		0, product_step, product_final);
}
