#include "base/ip_address.h"

#include <arpa/inet.h>

bool ip_address_normalize(char text[LISTEN_TEXT_SIZE])
{
    struct in6_addr address;

    if (inet_pton(AF_INET, text, &address) == 1)
        return true;
    if (inet_pton(AF_INET6, text, &address) != 1)
        return false;
    if (IN6_IS_ADDR_V4MAPPED(&address))
        return inet_ntop(AF_INET, &address.s6_addr32[3], text, LISTEN_TEXT_SIZE);
    return inet_ntop(AF_INET6, &address, text, LISTEN_TEXT_SIZE);
}
