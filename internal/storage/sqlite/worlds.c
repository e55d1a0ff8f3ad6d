// A virtual table over a pq_table. It has the rows of one world, in their stored order.

#include <math.h>
#include <string.h>

#include "bridge.h"

// lookup chains the rows by a hash of some columns. The hash is the same for values that
// are equal under any collation, and SQLite tests the rows that it finds.
typedef struct lookup {
	struct lookup *another;
	int columns; // a bit for each
	// An affinity can make a number equal to text, which the hash does not allow for.
	int with_numbers, with_text;
	uint32_t mask;
	int *first, *next; // a row, or the number of rows
} lookup;

enum { LOOKUP_COLUMNS = 31 };

typedef struct {
	sqlite3_vtab base;
	const pq_table *data;
	lookup *lookups; // made as they are needed
} table;

typedef struct {
	sqlite3_vtab_cursor base;
	const pq_table *data;
	const int *next; // NULL in a scan
	int row, lane;
	int64_t copy;
	// If a column is bounded, rows whose number there is outside these are passed over.
	const pq_column *bounded;
	double least, most;
} cursor;

static uint64_t mix(uint64_t hash, uint64_t part) {
	hash = (hash ^ part) * 0x9e3779b97f4a7c15u;
	return hash ^ hash >> 32;
}

static uint64_t mix_number(uint64_t hash, double x) {
	uint64_t bits;
	x += 0.0; // so that zero has one form
	memcpy(&bits, &x, sizeof x);
	return mix(hash, bits ^ bits >> 32);
}

static uint64_t mix_bytes(uint64_t hash, const unsigned char *bytes, int n) {
	for (int i = 0; i < n && bytes[i]; i++) {
		if (bytes[i] != ' ') hash = mix(hash, bytes[i] | 0x20);
	}
	return hash;
}

static double number_of(int kind, uint64_t bits) {
	double x;
	memcpy(&x, &bits, sizeof x);
	return kind == SQLITE_INTEGER ? (double)(int64_t)bits : x;
}

static lookup *find_lookup(table *t, int columns) {
	lookup *l = t->lookups;
	while (l && l->columns != columns) l = l->another;
	if (l) return l;

	int rows = t->data->rows;
	size_t slots = 1;
	while (slots < (size_t)rows) slots *= 2;
	if (!(l = sqlite3_malloc64(sizeof *l + (slots + rows) * sizeof(int)))) return 0;
	*l = (lookup){t->lookups, columns, 0, 0, slots - 1, (int *)(l + 1), (int *)(l + 1) + slots};
	for (size_t i = 0; i < slots; i++) l->first[i] = rows;
	for (int row = rows - 1; row >= 0; row--) {
		uint64_t hash = 0;
		for (int c = 0; columns >> c; c++) {
			if (!(columns >> c & 1)) continue;
			const pq_column *column = &t->data->columns[c];
			uint64_t bits = column->bits[row];
			int kind = column->kinds[row];
			if (kind == SQLITE_INTEGER || kind == SQLITE_FLOAT) {
				l->with_numbers |= 1 << c;
				hash = mix_number(hash, number_of(kind, bits));
			} else if (kind) {
				l->with_text |= 1 << c;
				hash = mix_bytes(hash, (const unsigned char *)column->bytes + (bits >> 32), (uint32_t)bits);
			}
		}
		l->next[row] = l->first[hash & l->mask];
		l->first[hash & l->mask] = row;
	}
	return t->lookups = l;
}

static int connect_table(sqlite3 *db, void *data, int argc, const char *const *argv, sqlite3_vtab **out, char **error) {
	(void)argc, (void)argv, (void)error;
	int rc = sqlite3_declare_vtab(db, ((pq_table *)data)->definition);
	if (rc != SQLITE_OK) return rc;
	table *t = calloc(1, sizeof *t);
	if (!t) return SQLITE_NOMEM;
	t->data = data;
	*out = &t->base;
	return SQLITE_OK;
}

static int disconnect_table(sqlite3_vtab *base) {
	for (lookup *l = ((table *)base)->lookups, *another; l; l = another) {
		another = l->another;
		sqlite3_free(l);
	}
	free(base);
	return SQLITE_OK;
}

// best_index offers a lookup by all the columns that must equal something, and to pass
// over the rows that fail one other comparison, which idxStr describes. Several
// lookups for one IN or OR would change the order of the rows, so IN gets none, and
// two are said to cost more than a scan.
static int best_index(sqlite3_vtab *base, sqlite3_index_info *info) {
	const pq_table *data = ((table *)base)->data;
	int used = 0;
	for (int c = 0; c < LOOKUP_COLUMNS; c++) {
		for (int i = 0; i < info->nConstraint && !(info->idxNum >> c & 1); i++) {
			const struct sqlite3_index_constraint *k = &info->aConstraint[i];
			if (k->iColumn == c && k->usable && k->op == SQLITE_INDEX_CONSTRAINT_EQ && !data->columns[c].varies &&
				!sqlite3_vtab_in(info, i, -1)) {
				info->idxNum |= 1 << c;
				info->aConstraintUsage[i].argvIndex = ++used;
			}
		}
	}
	for (int i = 0; i < info->nConstraint && !info->idxStr; i++) {
		const struct sqlite3_index_constraint *k = &info->aConstraint[i];
		if (k->usable && k->op <= SQLITE_INDEX_CONSTRAINT_GE && k->iColumn >= 0 && k->iColumn < 127 &&
			!info->aConstraintUsage[i].argvIndex && !sqlite3_vtab_in(info, i, -1)) {
			if (!(info->idxStr = sqlite3_mprintf("%c%c", k->op, k->iColumn + 1))) return SQLITE_NOMEM;
			info->needToFreeIdxStr = 1, info->aConstraintUsage[i].argvIndex = used + 1;
		}
	}
	info->estimatedCost = (data->rows + 100.0) * (used ? 0.6 : info->idxStr ? 0.8 : 1);
	info->estimatedRows = used ? 2 : data->rows + 2;
	return SQLITE_OK;
}

static int open_cursor(sqlite3_vtab *base, sqlite3_vtab_cursor **out) {
	cursor *c = malloc(sizeof *c);
	if (!c) return SQLITE_NOMEM;
	*c = (cursor){.data = ((table *)base)->data};
	*out = &c->base;
	return SQLITE_OK;
}

static int close_cursor(sqlite3_vtab_cursor *base) {
	free(base);
	return SQLITE_OK;
}

static size_t place(const cursor *c, const pq_column *column, int row) {
	return column->varies ? (size_t)row * 64 + c->lane : (size_t)row;
}

static inline bool wanted(const cursor *c, int row) {
	if (!(c->data->present[row] >> c->lane & 1)) return false;
	if (!c->bounded) return true;
	size_t at = place(c, c->bounded, row);
	int kind = c->bounded->kinds[at];
	double x = number_of(kind, c->bounded->bits[at]);
	return (kind != SQLITE_INTEGER && kind != SQLITE_FLOAT) || (c->least <= x && x <= c->most);
}

static void bound(cursor *c, const char *comparison, sqlite3_value *v) {
	int op = comparison[0], kind = sqlite3_value_type(v);
	if (kind != SQLITE_INTEGER && kind != SQLITE_FLOAT) return;
	c->bounded = &c->data->columns[comparison[1] - 1];
	c->least = op == SQLITE_INDEX_CONSTRAINT_LT || op == SQLITE_INDEX_CONSTRAINT_LE ? -INFINITY : sqlite3_value_double(v);
	c->most = op == SQLITE_INDEX_CONSTRAINT_GT || op == SQLITE_INDEX_CONSTRAINT_GE ? INFINITY : sqlite3_value_double(v);
}

// settle moves to the first row of the world from this one on.
static int settle(cursor *c, int row) {
	while (row < c->data->rows && !wanted(c, row)) row = c->next ? c->next[row] : row + 1;
	c->row = row, c->copy = 0;
	return SQLITE_OK;
}

static int start(sqlite3_vtab_cursor *base, int columns, const char *comparison, int argc, sqlite3_value **argv) {
	cursor *c = (cursor *)base;
	c->lane = *c->data->lane, c->next = 0, c->bounded = 0;
	if (comparison) bound(c, comparison, argv[argc - 1]);
	if (!columns) return settle(c, 0);
	lookup *l = find_lookup((table *)base->pVtab, columns);
	if (!l) return SQLITE_NOMEM;
	uint64_t hash = 0;
	for (int k = 0; columns >> k; k++) {
		if (!(columns >> k & 1)) continue;
		sqlite3_value *v = *argv++;
		int kind = sqlite3_value_type(v), is_number = kind == SQLITE_INTEGER || kind == SQLITE_FLOAT;
		if (kind == SQLITE_NULL) return settle(c, c->data->rows);
		if ((is_number ? l->with_text : l->with_numbers) >> k & 1) return settle(c, 0);
		if (is_number) {
			hash = mix_number(hash, sqlite3_value_double(v));
		} else {
			const unsigned char *bytes = kind == SQLITE_TEXT ? sqlite3_value_text(v) : sqlite3_value_blob(v);
			hash = mix_bytes(hash, bytes, bytes ? sqlite3_value_bytes(v) : 0);
		}
	}
	c->next = l->next;
	return settle(c, l->first[hash & l->mask]);
}

static int advance(sqlite3_vtab_cursor *base) {
	cursor *c = (cursor *)base;
	if (c->data->copies && ++c->copy < c->data->copies[c->row]) return SQLITE_OK;
	return settle(c, c->next ? c->next[c->row] : c->row + 1);
}

static int ended(sqlite3_vtab_cursor *base) { return ((cursor *)base)->row >= ((cursor *)base)->data->rows; }

static int read_column(sqlite3_vtab_cursor *base, sqlite3_context *ctx, int i) {
	cursor *c = (cursor *)base;
	const pq_column *column = &c->data->columns[i];
	size_t at = place(c, column, c->row);
	uint64_t bits = column->bits[at];
	int size = (uint32_t)bits;
	switch (column->kinds[at]) {
	case SQLITE_INTEGER:
		sqlite3_result_int64(ctx, bits);
		break;
	case SQLITE_FLOAT:
		sqlite3_result_double(ctx, number_of(SQLITE_FLOAT, bits));
		break;
	case SQLITE_TEXT:
		sqlite3_result_text(ctx, size ? column->bytes + (bits >> 32) : "", size, 0);
		break;
	case SQLITE_BLOB:
		sqlite3_result_blob(ctx, size ? column->bytes + (bits >> 32) : "", size, 0);
	}
	return SQLITE_OK;
}

static int read_rowid(sqlite3_vtab_cursor *base, sqlite3_int64 *id) {
	*id = ((cursor *)base)->copy << 32 | ((cursor *)base)->row;
	return SQLITE_OK;
}

// With no xCreate, the module is itself a table.
static const sqlite3_module module = {
	.iVersion = 1, .xConnect = connect_table, .xBestIndex = best_index, .xDisconnect = disconnect_table,
	.xOpen = open_cursor, .xClose = close_cursor, .xFilter = start, .xNext = advance, .xEof = ended,
	.xColumn = read_column, .xRowid = read_rowid,
};

int pq_register_table(sqlite3 *db, const char *name, pq_table *data) { return sqlite3_create_module(db, name, &module, data); }
