// Package grow extends slices that reach millions of elements. append grows a
// large slice by a quarter, and so copies each element four times on average.
package grow

import "unsafe"

// For returns s with room for n more elements.
func For[T any](s []T, n int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	return append(Make[T](max(2*cap(s), len(s)+n))[:0], s...)
}

// Needs returns the bytes that For would allocate.
func Needs[T any](s []T, n int) int {
	if len(s)+n <= cap(s) {
		return 0
	}
	return max(2*cap(s), len(s)+n) * int(unsafe.Sizeof(s[0]))
}

// Make is make for a slice that may be large.
func Make[T any](n int) []T {
	s := make([]T, n)
	if n > 0 && hugePages.Load() {
		useHugePages(unsafe.Pointer(&s[0]), uintptr(n)*unsafe.Sizeof(s[0]))
	}
	return s
}

// Append is append, doubling the capacity when it runs out.
func Append[T any](s []T, element T) []T {
	if len(s) == cap(s) {
		s = For(s, 4)
	}
	return append(s, element)
}

// Extend is Append for many elements.
func Extend[T any](s, elements []T) []T { return append(For(s, len(elements)), elements...) }
