/* What a preloaded library needs to stand in for functions of libc. */
#pragma once

#include <dlfcn.h>

/*
 * Starts the definition of fake_NAME, exported as NAME. libc's headers rename some functions to
 * suit the sizes of off_t and time_t, so a definition under the plain name could miss its mark.
 */
#define REPLACE(type, name, ...)                                                                   \
    type fake_##name(__VA_ARGS__) __asm__(#name);                                                  \
    type fake_##name(__VA_ARGS__)

/* The function that was replaced. */
#define REAL(name) ((__typeof__(&fake_##name))dlsym(RTLD_NEXT, #name))

/* AddressSanitizer would otherwise refuse to start behind another library. */
REPLACE(const char *, __asan_default_options, void)
{
    return "verify_asan_link_order=0";
}
