#include "api/fronts.h"

const struct front_type nut_front = { 0 };
