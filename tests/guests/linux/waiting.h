// For the guests that try pipes, sockets and terminals.
#include "../show.h"
#include <poll.h>
#include <sys/ioctl.h>

static char buffer[1 << 16];

static int events(int fd) {
    struct pollfd entry = {fd, POLLIN | POLLPRI | POLLOUT | POLLRDHUP};
    poll(&entry, 1, 0);
    return entry.revents;
}

// On the real kernel, some things arrive a moment after the call that sent them.
static int await(int fd, int wanted) {
    struct pollfd entry = {fd, wanted};
    poll(&entry, 1, 10000);
    return events(fd);
}

static int ask(int fd, int request) {
    int value;
    return ioctl(fd, request, &value) ? -1 : value;
}

// Writes without waiting until there is no room, and tells whether there was any.
static int fill(int fd) {
    int flags = fcntl(fd, F_GETFL), count = 0;
    fcntl(fd, F_SETFL, flags | O_NONBLOCK);
    while (write(fd, buffer, 4096) > 0) count++;
    fcntl(fd, F_SETFL, flags);
    return count > 0 && errno == EAGAIN;
}

// Takes a blocked signal, and gives its code.
static int caught(int number, int seconds) {
    sigset_t set;
    siginfo_t info;
    sigemptyset(&set);
    sigaddset(&set, number);
    return sigtimedwait(&set, &info, &(struct timespec){seconds}) < 0 ? -1 : info.si_code;
}

static void block(int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    sigprocmask(SIG_BLOCK, &set, 0);
}

#define GET(call)                                                    \
    do {                                                             \
        memset(buffer, 0, 200);                                      \
        show(#call, call);                                           \
        for (char *c_ = buffer; *c_; c_++)                           \
            dprintf(1, *c_ < ' ' || *c_ > '~' ? "<%d>" : "%c", *c_); \
        dprintf(1, "\n");                                            \
    } while (0)
