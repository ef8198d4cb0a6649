#pragma once

#include <dlfcn.h>
#include <malloc.h>
#include <stdint.h>

/* What the program has allocated and not freed, whether or not a sanitizer does the allocating. */
static inline uint64_t heap_bytes(void)
{
    size_t (*sanitized)(void) = dlsym(RTLD_DEFAULT, "__sanitizer_get_current_allocated_bytes");

    if (sanitized)
        return sanitized();

    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}
