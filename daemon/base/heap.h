#pragma once

#include <malloc.h>

#define LARGE_REPLY_BYTES 32768

/*
 * Call once a reply's JSON tree is freed. The tree is many times the size of its text, and glibc
 * would keep that memory resident for good.
 */
static inline void heap_trim_after(size_t reply_bytes)
{
    if (reply_bytes >= LARGE_REPLY_BYTES)
        malloc_trim(0);
}
