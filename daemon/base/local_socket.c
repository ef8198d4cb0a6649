#include "base/local_socket.h"

#include <errno.h>
#include <stddef.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "base/text.h"

int local_socket_address(const char *path, struct sockaddr_un *address)
{
    *address = (struct sockaddr_un){ .sun_family = AF_UNIX };
    if (path[0] && text_copy(address->sun_path, sizeof(address->sun_path), path))
        return 0;
    errno = path[0] ? ENAMETOOLONG : ENOENT;
    return -1;
}

int local_socket_connect(const char *path, int timeout_s)
{
    const struct timeval timeout = { .tv_sec = timeout_s };
    struct sockaddr_un address;

    if (local_socket_address(path, &address) < 0)
        return -1;

    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
        return fd;

    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

int local_socket_post(const char *path, const char *text)
{
    struct sockaddr_un address;

    if (local_socket_address(path, &address) < 0)
        return -1;
    if (path[0] == '@')
        address.sun_path[0] = '\0';

    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return -1;

    ssize_t sent = sendto(fd, text, strlen(text), MSG_NOSIGNAL, (struct sockaddr *)&address,
                          (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path)));
    int cause = errno;
    close(fd);
    errno = cause;
    return sent < 0 ? -1 : 0;
}
