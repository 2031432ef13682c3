#include "waiting.h"
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/select.h>

static int watch(int epoll, int operation, int fd, int events) {
    return epoll_ctl(epoll, operation, fd, &(struct epoll_event){events});
}

static int next(int epoll, int timeout) {
    struct epoll_event event;
    int count = epoll_wait(epoll, &event, 1, timeout);
    return count > 0 ? event.events : count;
}

static void counters(void) {
    int fd = eventfd(2, EFD_NONBLOCK | EFD_SEMAPHORE);
    eventfd_t value;
    SHOW(eventfd(0, 2));
    SHOW(eventfd_read(fd, &value) ?: value);
    SHOW(read(fd, buffer, 7));
    SHOW(write(fd, buffer, 0));
    SHOW(eventfd_write(fd, -1));
    SHOW(eventfd_write(fd, -3));
    SHOW(events(fd));
    SHOW(eventfd_write(fd, 1));
    SHOW(pread(fd, buffer, 8, 0));
    SHOW(lseek(fd, 5, SEEK_SET));
}

static void epolls(void) {
    int epoll = epoll_create(1), fd = eventfd(1, 0), p[2];
    SHOW(epoll_create(0));
    SHOW(epoll_create1(O_NONBLOCK));
    SHOW(watch(epoll, EPOLL_CTL_ADD, open("guest", O_RDONLY), EPOLLIN));
    SHOW(watch(epoll, EPOLL_CTL_ADD, epoll, EPOLLIN));
    SHOW(watch(fd, EPOLL_CTL_ADD, epoll, EPOLLIN));
    SHOW(watch(epoll, EPOLL_CTL_MOD, fd, EPOLLIN));
    SHOW(watch(epoll, 9, fd, EPOLLIN));
    SHOW(watch(epoll, EPOLL_CTL_ADD, fd, EPOLLEXCLUSIVE | EPOLLONESHOT));
    SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, 0));
    for (int i = 0; i < 2; i++) SHOW(watch(epoll, EPOLL_CTL_ADD, fd, EPOLLIN));
    SHOW(epoll_wait(epoll, (void *)buffer, 0, 0));
    SHOW(epoll_wait(epoll, (void *)8, 1, 0));
    int modes[] = {0, EPOLLET, EPOLLONESHOT};
    for (int i = 0; i < 3; i++) {
        watch(epoll, EPOLL_CTL_MOD, fd, EPOLLIN | modes[i]);
        SHOW(next(epoll, 0));
        SHOW(next(epoll, 0));
        SHOW(eventfd_write(fd, 1) ?: next(epoll, 0));
    }
    // A watch lasts as long as the file, not the descriptor.
    pipe(p);
    int copy = dup(p[0]);
    watch(epoll, EPOLL_CTL_ADD, p[0], EPOLLIN), close(p[0]), close(p[1]);
    SHOW(next(epoll, 0));
    SHOW(close(copy) ?: next(epoll, 0));
    int chain[6] = {epoll};
    for (int i = 1; i < 6; i++)
        SHOW(watch(chain[i] = epoll_create(1), EPOLL_CTL_ADD, chain[i - 1], EPOLLIN));
    SHOW(watch(epoll, EPOLL_CTL_ADD, chain[2], EPOLLIN));
    pipe(p), watch(epoll, EPOLL_CTL_ADD, p[0], EPOLLIN);
    SHOW(events(chain[4]));
    if (!fork()) usleep(10000), write(p[1], "x", 1), _exit(0);
    SHOW(next(chain[4], -1));
    read(p[0], buffer, 1);
    SHOW(events(chain[4]));
}

static void handle(int number) { SHOW(number); }

static void masks(void) {
    struct pollfd entries[] = {{eventfd(1, 0), POLLIN}, {-1, POLLIN}, {999, POLLIN}};
    sigset_t none = {0};
    struct timespec zero = {0}, time = {0, 1000000};
    SHOW(poll(entries, 3, 0) * 100 + entries[2].revents);
    SHOW(poll(entries, -1, 0));
    SHOW(ppoll(entries, 1, &(struct timespec){0, -1}, 0));
    SHOW(syscall(SYS_ppoll, entries, 1, &zero, &none, 4));
    SHOW(syscall(SYS_ppoll, 0, 0, &time, 0, 0) + time.tv_nsec);
    signal(SIGUSR1, handle), block(SIGUSR1), raise(SIGUSR1);
    SHOW(ppoll(entries, 1, &zero, &none));
    SHOW(ppoll(0, 0, &zero, &none));
    fd_set set = {0};
    FD_SET(60, &set);
    SHOW(select(61, &set, 0, 0, 0));
    SHOW(select(-1, 0, 0, 0, 0));
    SHOW(select(0, 0, 0, 0, &(struct timeval){-1}));
}

static int ends[2];

static void *read_one(void *unused) { return (void *)read(ends[0], buffer, 1); }

// A read that has begun is not disturbed by closing its descriptor.
static void closing(void) {
    pthread_t thread;
    void *result;
    pipe(ends);
    pthread_create(&thread, 0, read_one, 0);
    usleep(300000);
    close(ends[0]);
    SHOW(write(ends[1], "x", 1));
    SHOW(pthread_join(thread, &result) ?: (long)result);
}

int main(void) { counters(), epolls(), masks(), closing(); }
