#include "base/library.h"

#include <dlfcn.h>
#include <string.h>

static int find_functions(const struct library *library, void *handle, struct error *error)
{
    for (size_t i = 0; i < library->function_count; i++) {
        void *address = dlsym(handle, library->functions[i].name);

        if (!address)
            return error_set(error, "cannot load %s", dlerror());
        memcpy(library->functions[i].pointer, &address, sizeof(address));
    }
    return 0;
}

int library_load(struct library *library, struct error *error)
{
    void *handle = NULL;

    if (library->handle)
        return 0;
    for (const char *const *soname = library->sonames; *soname && !handle; soname++) {
        handle = dlopen(*soname, RTLD_NOW);
        if (!handle && soname == library->sonames)
            error_set(error, "cannot load %s", dlerror());
    }
    if (!handle)
        return -1;
    if (find_functions(library, handle, error) < 0) {
        dlclose(handle);
        return -1;
    }
    library->handle = handle;
    return 0;
}
