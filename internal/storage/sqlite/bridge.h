// The C side of the package: loops that would be slow with a cgo call a value.

#ifndef PQ_BRIDGE_H
#define PQ_BRIDGE_H

#include <stdbool.h>
#include <stdlib.h>

#include "api.h"

// pq_batch holds up to cap rows by column, laid out as value.Batch expects:
// column c starts at index c*cap of kinds and bits.
typedef struct {
	int width, cap, len;
	uint8_t *kinds;
	uint64_t *bits;
	char *bytes;
	size_t used, room;
} pq_batch;

// pq_conn is the state that a connection's callbacks share with Go.
typedef struct {
	sqlite3 *db;
	int stop;         // set from another thread to end the running statement
	pq_batch *batch;  // where pq_rows writes; NULL outside a scan
	uintptr_t reader; // the Go side of the scan
} pq_conn;

int pq_configure(pq_conn *);
int pq_register_math(sqlite3 *);
int pq_register_decimal(sqlite3 *);
int pq_register_product(sqlite3 *);
void pq_set_stop(pq_conn *, int stop);
void pq_allow_quoted_strings(sqlite3 *, bool allow);
const char *pq_shareable_file(sqlite3 *);

void pq_batch_free(pq_batch *);
int pq_fetch(sqlite3_stmt *, pq_batch *);
int pq_bind(sqlite3_stmt *, const uint8_t *kinds, const uint64_t *bits, const char *bytes, int n);

#endif
