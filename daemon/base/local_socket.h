#pragma once

#include <sys/un.h>

/* These return -1 with errno set on failure; a path that does not fit gives ENAMETOOLONG. */
int local_socket_address(const char *path, struct sockaddr_un *address);

/* Returns a blocking descriptor on which every call, this one too, gives up after the time-out. */
int local_socket_connect(const char *path, int timeout_s);

/* Sends a datagram, or fails if that would mean waiting. A leading @ makes the name abstract. */
int local_socket_post(const char *path, const char *text);
