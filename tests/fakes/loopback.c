/*
 * Confines a program to loopback. Some of Kannel's ports have no setting for their address, and no
 * test may ask a real name server: every name fails here, and stuck.invalid never gets an answer.
 */
#include <arpa/inet.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

#include "preload.h"

REPLACE(int, bind, int fd, const struct sockaddr *address, socklen_t length)
{
    struct sockaddr_in confined;

    if (address->sa_family != AF_INET)
        return REAL(bind)(fd, address, length);
    memcpy(&confined, address, sizeof(confined));
    confined.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    return REAL(bind)(fd, (struct sockaddr *)&confined, sizeof(confined));
}

REPLACE(int, getaddrinfo, const char *name, const char *service, const struct addrinfo *hints,
        struct addrinfo **found)
{
    struct addrinfo numeric = hints ? *hints : (struct addrinfo){ 0 };

    while (name && !strcmp(name, "stuck.invalid"))
        pause();
    numeric.ai_flags |= AI_NUMERICHOST;
    return REAL(getaddrinfo)(name, service, &numeric, found);
}
