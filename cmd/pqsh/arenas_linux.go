package main

/*
#include <malloc.h>
#include <sys/resource.h>

// glibc reserves 64 MB of addresses for each thread that allocates. Under ulimit -v
// that soon leaves none for Go's heap, so all threads then share one arena. This
// must run before Go starts any.
__attribute__((constructor)) static void share_one_arena(void) {
#ifdef M_ARENA_MAX
	struct rlimit limit;
	if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) mallopt(M_ARENA_MAX, 1);
#endif
}
*/
import "C"
