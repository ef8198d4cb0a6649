#include "battsim/files.h"

#include <libgen.h>
#include <unistd.h>

#include "base/text.h"

static const char *const places[] = { "", "../share/battmon/" };

int files_own_folder(char folder[PATH_MAX], struct error *error)
{
    char program[PATH_MAX] = "";

    if (readlink("/proc/self/exe", program, sizeof(program) - 1) < 0)
        return error_set(error, "cannot tell where battsim is: %m");
    text_copy(folder, PATH_MAX, dirname(program));
    return 0;
}

int files_find(const char *name, char path[PATH_MAX], struct error *error)
{
    char folder[PATH_MAX];

    if (files_own_folder(folder, error) < 0)
        return -1;
    for (size_t i = 0; i < ARRAY_SIZE(places); i++)
        if (text_format(path, PATH_MAX, "%s/%s%s", folder, places[i], name) &&
            access(path, F_OK) == 0)
            return 0;
    return error_set(error, "found no %s in %s", name, folder);
}

int files_find_image(const char *name, char path[PATH_MAX], struct error *error)
{
    char relative[NAME_MAX];

    text_format(relative, sizeof(relative), "firmware/%s", name);
    if (files_find(relative, path, error) < 0)
        return error_set(error, "found no %s; run make firmware, or give --firmware", name);
    return 0;
}
