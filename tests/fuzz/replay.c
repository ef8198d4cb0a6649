/* Runs a target on the files that are named, with any compiler and without libFuzzer. */
#include <stdio.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "fuzz/fuzz.h"

static void replay(const char *path)
{
    FILE *file = fopen(path, "re");
    struct stat status;

    fprintf(stderr, "%s\n", path);
    require(file && fstat(fileno(file), &status) == 0);

    size_t size = (size_t)status.st_size;
    uint8_t *bytes = allocate(size ? size : 1);

    require(fread(bytes, 1, size, file) == size);
    fclose(file);
    LLVMFuzzerTestOneInput(bytes, size);
    free(bytes);
}

int main(int count, char **arguments)
{
    if (count < 2) {
        fprintf(stderr, "usage: %s FILE...\n", arguments[0]);
        return EXIT_FAILURE;
    }
    LLVMFuzzerInitialize(&count, &arguments);
    for (int i = 1; i < count; i++)
        replay(arguments[i]);
    return EXIT_SUCCESS;
}
