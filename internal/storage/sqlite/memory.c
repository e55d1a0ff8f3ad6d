// A file system for databases in memory that several connections share. SQLite
// opens every file of a connection through the one that its main database has, so
// under its own memdb, ATTACH and VACUUM INTO would never reach the disk. This one
// gives memdb only the names that start with PQ_MEMORY_PREFIX.

#include <string.h>

#include "bridge.h"

static sqlite3_vfs *disk, *memory, mixed;

static sqlite3_vfs *home(const char *name) {
	return name && strncmp(name, PQ_MEMORY_PREFIX, strlen(PQ_MEMORY_PREFIX)) == 0 ? memory : disk;
}

static int open_file(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags, int *granted) {
	vfs = home(name);
	return vfs->xOpen(vfs, name, file, flags, granted);
}

static int delete_file(sqlite3_vfs *vfs, const char *name, int sync) {
	vfs = home(name);
	return vfs->xDelete ? vfs->xDelete(vfs, name, sync) : SQLITE_OK;
}

static int access_file(sqlite3_vfs *vfs, const char *name, int flags, int *result) {
	vfs = home(name);
	return vfs->xAccess(vfs, name, flags, result);
}

static int full_path(sqlite3_vfs *vfs, const char *name, int room, char *path) {
	vfs = home(name);
	return vfs->xFullPathname(vfs, name, room, path);
}

// pq_register_memory must be called only once. It returns the name of the file
// system, or NULL if SQLite cannot start.
const char *pq_register_memory(void) {
	disk = sqlite3_vfs_find(0);
	memory = sqlite3_vfs_find("memdb");
	if (!disk || !memory) return 0;
	mixed = *disk;
	mixed.iVersion = 2;
	mixed.zName = "pqsh-memory";
	if (memory->szOsFile > mixed.szOsFile) mixed.szOsFile = memory->szOsFile;
	mixed.xOpen = open_file;
	mixed.xDelete = delete_file;
	mixed.xAccess = access_file;
	mixed.xFullPathname = full_path;
	return sqlite3_vfs_register(&mixed, 0) == SQLITE_OK ? mixed.zName : 0;
}
