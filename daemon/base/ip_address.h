#pragma once

#include <stdbool.h>

#include "base/listener.h"

/*
 * Rewrites an IP address so that it has one spelling only, even if it is IPv4 wrapped in IPv6.
 * Returns false, and leaves the text alone, if it is not an address.
 */
bool ip_address_normalize(char text[LISTEN_TEXT_SIZE]);
