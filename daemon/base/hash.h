#pragma once

#include <stddef.h>
#include <stdint.h>

/* FNV-1a, never 0 and never negative. It tells values apart; it does not hide them. */
static inline int64_t hash_bytes(const void *bytes, size_t length)
{
    uint64_t hash = UINT64_C(0xCBF29CE484222325);

    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * UINT64_C(0x100000001B3);
    return (int64_t)(hash >> 1 | 1);
}
