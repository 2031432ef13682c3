// Record locks, locks of open files, `flock` and leases.
#include "folders.h"
#include <sys/file.h>

static int lock(int fd, int command, int kind, off_t start, off_t length) {
    return fcntl(fd, command, &(struct flock){kind, SEEK_SET, start, length});
}

// What stands in the way of writing, as an open file without locks sees it.
static void list(int observer) {
    struct flock found = {.l_len = 1};
    for (off_t at = 0; found.l_len > 0; at = found.l_start + found.l_len) {
        do fcntl(observer, F_OFD_GETLK, memcpy(&found, &(struct flock){F_WRLCK, 0, at++, 1}, sizeof found));
        while (found.l_type == F_UNLCK && at < 100);
        if (found.l_type == F_UNLCK) return;
        dprintf(1, "  %d %ld+%ld %d\n", found.l_type, found.l_start, found.l_len,
                found.l_pid == getpid() ?: found.l_pid);
    }
}

static void ranges(void) {
    int fd = open("f", O_RDWR), reader = open("f", O_RDONLY), writer = open("f", O_WRONLY);
    SHOW(lock(reader, F_SETLK, F_WRLCK, 0, 0));
    SHOW(lock(writer, F_OFD_SETLK, F_RDLCK, 0, 0));
    SHOW(lock(reader, F_SETLK, F_UNLCK, 0, 0));
    SHOW(lock(fd, F_GETLK, F_UNLCK, 0, 0));
    SHOW(lock(fd, F_SETLK, 7, 0, 0));
    SHOW(lock(fd, F_SETLK, F_WRLCK, -1, 0));
    SHOW(lock(fd, F_SETLK, F_WRLCK, 5, -6));
    SHOW(lock(fd, F_SETLK, F_WRLCK, INT64_MAX, 2));
    SHOW(fcntl(fd, F_SETLK, &(struct flock){F_WRLCK, 3}));
    SHOW(fcntl(fd, F_OFD_SETLK, &(struct flock){F_WRLCK, .l_pid = 1}));
    SHOW(lock(open("f", O_PATH), F_GETLK, F_RDLCK, 0, 0));
    lock(fd, F_SETLK, F_WRLCK, 10, 10), lock(fd, F_SETLK, F_WRLCK, 30, -10);
    list(reader);
    lock(fd, F_SETLK, F_RDLCK, 15, 5), lock(fd, F_SETLK, F_UNLCK, 22, 2), lock(fd, F_SETLK, F_RDLCK, 50, 0);
    SHOW(lock(writer, F_OFD_SETLK, F_WRLCK, 29, 5));
    SHOW(lock(writer, F_OFD_SETLK, F_WRLCK, 30, 5));
    close(open("f", O_PATH));
    list(reader);
    close(dup(writer));
    list(reader);
    close(writer);
    list(reader);
    close(fd), close(reader);
}

static void deadlock(void) {
    int fd = open("f", O_RDWR), ready[2], child;
    pipe(ready), lock(fd, F_SETLK, F_WRLCK, 0, 1);
    if (fork() == 0) {
        lock(fd, F_SETLK, F_WRLCK, 1, 1), write(ready[1], "", 1);
        _exit(lock(fd, F_SETLKW, F_WRLCK, 0, 1) ? errno : 0);
    }
    read(ready[0], text, 1);
    // Whichever comes second is refused.
    int own = lock(fd, F_SETLKW, F_WRLCK, 1, 1) ? errno : 0;
    close(fd), wait(&child);
    SHOW(own + WEXITSTATUS(child));
}

static void whole_files(void) {
    int a = open("f", O_RDONLY), b = open("f", O_RDONLY), one[2], other[2];
    SHOW(flock(a, LOCK_SH | LOCK_EX));
    SHOW(flock(open("f", O_PATH), LOCK_SH));
    SHOW(flock(a, LOCK_SH) + flock(b, LOCK_SH));
    SHOW(flock(a, LOCK_EX | LOCK_NB));
    SHOW(flock(b, LOCK_EX | LOCK_NB));
    pipe(one), pipe(other);
    SHOW(flock(one[0], LOCK_EX) + flock(other[0], LOCK_EX | LOCK_NB));
    close(a), close(b);
}

static void leases(void) {
    sigset_t io;
    sigemptyset(&io), sigaddset(&io, SIGIO), sigprocmask(SIG_BLOCK, &io, NULL);
    put("leased", "");
    int fd = open("leased", O_RDONLY), writer = open("leased", O_WRONLY);
    SHOW(fcntl(fd, F_SETLEASE, F_RDLCK));
    SHOW(fcntl(fd, F_SETLEASE, F_WRLCK));
    SHOW(fcntl(fd, F_SETLEASE, F_UNLCK));
    SHOW(fcntl(open(".", O_RDONLY), F_SETLEASE, F_RDLCK));
    close(writer);
    SHOW(fcntl(fd, F_SETLEASE, F_WRLCK));
    SHOW(fcntl(fd, F_GETLEASE));
    SHOW(open("leased", O_RDONLY | O_NONBLOCK));
    SHOW(sigwaitinfo(&io, NULL));
    SHOW(fcntl(fd, F_GETLEASE));
    SHOW(fcntl(fd, F_SETLEASE, F_RDLCK));
    if (fork() == 0) _exit(truncate("leased", 3));
    SHOW(sigwaitinfo(&io, NULL));
    FSTAT(fd, size);
    SHOW(fcntl(fd, F_SETLEASE, F_UNLCK));
    wait(NULL);
    FSTAT(fd, size);
}

static void test(void) {
    put("f", "");
    ranges();
    deadlock();
    whole_files();
    leases();
}
