#include "api/fronts.h"

const struct front_type web_front = { 0 };
