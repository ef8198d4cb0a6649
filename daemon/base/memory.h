/* Every allocation is small and bounded, so failure means a broken host: abort, and be restarted.
 */
#pragma once

#include <stddef.h>

/* Returns the pointer, which came from an allocating call, or aborts if it is NULL. */
void *must(void *pointer) __attribute__((returns_nonnull));

/* Returns zeroed memory. */
void *allocate(size_t size) __attribute__((returns_nonnull));
