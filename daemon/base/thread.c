#include "base/thread.h"

#include <signal.h>
#include <string.h>

#define STACK_BYTES ((size_t)512 * 1024)

int thread_start(pthread_t *joinable, void *(*run)(void *context), void *context,
                 struct error *error)
{
    pthread_attr_t attributes;
    pthread_t detached;
    sigset_t all;

    sigfillset(&all);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setsigmask_np(&attributes, &all);
    if (!joinable)
        pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);

    int failure = pthread_create(joinable ? joinable : &detached, &attributes, run, context);
    pthread_attr_destroy(&attributes);
    return failure ? error_set(error, "cannot start a thread: %s", strerror(failure)) : 0;
}
