// For the guests that try sockets. They talk only to sockets of their own.
#include "waiting.h"
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/un.h>

typedef struct {
    struct sockaddr_storage address;
    socklen_t length;
} Name;
#define AT(name) (struct sockaddr *)&(name).address, (name).length
#define INTO(name) (struct sockaddr *)&(name).address, ((name).length = 128, &(name).length)

static int option(int fd, int level, int name) {
    int value = 0;
    socklen_t length = sizeof value;
    return getsockopt(fd, level, name, &value, &length) ? -1 : value;
}

static int set(int fd, int level, int name, int value) {
    return setsockopt(fd, level, name, &value, sizeof value) ? -1 : option(fd, level, name);
}

static Name ip(const char *text, int port) {
    Name name = {.length = strchr(text, ':') ? 28 : 16};
    struct sockaddr_in *v4 = (void *)&name.address;
    struct sockaddr_in6 *v6 = (void *)&name.address;
    v4->sin_family = name.length == 16 ? AF_INET : AF_INET6;
    v4->sin_port = htons(port);
    inet_pton(v4->sin_family, text, name.length == 16 ? (void *)&v4->sin_addr : &v6->sin6_addr);
    return name;
}

static char *host(Name name) {
    static char text[64];
    int family = name.address.ss_family;
    inet_ntop(family, (char *)&name.address + (family == AF_INET ? 4 : 8), text, sizeof text);
    return text;
}

static Name name_of(int fd) {
    Name name = {0};
    getsockname(fd, INTO(name));
    return name;
}

static int port_of(int fd) {
    Name name = name_of(fd);
    return ntohs(((struct sockaddr_in *)&name.address)->sin_port);
}

static int bind_to(int fd, Name name) { return bind(fd, AT(name)); }
static int connect_to(int fd, Name name) { return connect(fd, AT(name)); }
static int send_to(int fd, const char *text, Name name) {
    return sendto(fd, text, strlen(text), 0, AT(name));
}

static int bound(int type, Name name) {
    int fd = socket(name.address.ss_family, type, 0);
    return bind_to(fd, name) ? -1 : fd;
}

static char control[256];

// Shows the flags and the control messages too.
static int receive(int fd, int size, int room, int flags) {
    struct iovec vector = {buffer, size};
    struct msghdr message = {0, 0, &vector, 1, control, room};
    int count = recvmsg(fd, &message, flags);
    if (count < 0) return -1;
    dprintf(1, "flags %x, control %zu:", message.msg_flags, message.msg_controllen);
    for (struct cmsghdr *c = CMSG_FIRSTHDR(&message); c; c = CMSG_NXTHDR(&message, c))
        dprintf(1, " (%d %d %zu)", c->cmsg_level, c->cmsg_type, c->cmsg_len);
    dprintf(1, "\n");
    return count;
}

#define CONTROL(index) ((int *)CMSG_DATA((struct cmsghdr *)control))[index]

static int send_with(int fd, const char *text, int level, int type, void *data, int size) {
    char space[CMSG_SPACE(1024)] = {0};
    *(struct cmsghdr *)space = (struct cmsghdr){CMSG_LEN(size), level, type};
    memcpy(CMSG_DATA((struct cmsghdr *)space), data, size);
    struct iovec vector = {(void *)text, strlen(text)};
    return sendmsg(fd, &(struct msghdr){0, 0, &vector, 1, space, CMSG_SPACE(size)}, 0);
}
