// A file system whose clock stands still. SQLite reads 'now' anew each time that a
// statement is run, but all the worlds of a query must have the same.

#include <stdio.h>

#include "bridge.h"

typedef struct {
	sqlite3_vfs base;
	sqlite3_int64 now;
	char name[40];
} stopped;

static int tell(sqlite3_vfs *vfs, sqlite3_int64 *now) {
	*now = ((stopped *)vfs)->now;
	return SQLITE_OK;
}

// pq_stop_clock registers one for a time in milliseconds of the Julian calendar. It returns NULL if it cannot.
sqlite3_vfs *pq_stop_clock(sqlite3_int64 now) {
	sqlite3_vfs *usual = sqlite3_vfs_find(0);
	stopped *s = usual ? malloc(sizeof *s) : 0;
	if (!s) return 0;
	*s = (stopped){*usual, now, ""};
	snprintf(s->name, sizeof s->name, "pqsh-clock-%p", (void *)s);
	s->base.iVersion = 2, s->base.zName = s->name, s->base.xCurrentTimeInt64 = tell;
	sqlite3_vfs_register(&s->base, 0);
	return &s->base;
}

// pq_drop_clock is for when no connection uses it.
void pq_drop_clock(sqlite3_vfs *vfs) {
	sqlite3_vfs_unregister(vfs);
	free(vfs);
}
