/* Finds what is built and installed with battsim. */
#pragma once

#include <limits.h>

#include "base/error.h"

/* The folder that holds the running program. */
int files_own_folder(char folder[PATH_MAX], struct error *error);

/* The name is relative to the build folder, or to share/battmon once installed. */
int files_find(const char *name, char path[PATH_MAX], struct error *error);

int files_find_image(const char *name, char path[PATH_MAX], struct error *error);
