#include "api/fronts.h"

const struct front_type mqtt_front = { 0 };
