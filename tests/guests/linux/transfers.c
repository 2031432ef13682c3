// The arguments of reading, writing and the calls about descriptors.
#include "waiting.h"
#include <sys/uio.h>

int main(void) {
    int file = open("file", O_RDWR | O_CREAT, 0600), place = open("file", O_PATH), p[2];
    struct iovec parts[] = {{"ab", 2}, {0, 0}, {"cde", 3}}, into = {buffer, 99};
    pipe(p);
    SHOW(writev(file, parts, 3));
    SHOW(writev(file, parts, -1));
    SHOW(writev(file, &(struct iovec){buffer, -1}, 1));
    SHOW(writev(file, (void *)8, 1));
    SHOW(write(file, (void *)8, 1));
    SHOW(write(file, buffer, -1));
    SHOW(pwritev(file, parts, 1, -1));
    SHOW(preadv(file, &into, 1, -1));
    SHOW(preadv(p[0], &into, 1, 0));
    SHOW(pread(p[1], buffer, 1, 0));
    SHOW(pread(file, buffer, 9, INT64_MAX));
    SHOW(preadv2(file, &into, 1, 0, 1 << 20));
    SHOW(preadv2(p[0], &into, 1, -1, RWF_NOWAIT));
    SHOW(pwritev2(file, parts, 1, 0, RWF_APPEND));
    GET(preadv2(file, &into, 1, 1, 0));
    SHOW(lseek(file, 0, SEEK_CUR));
    SHOW(lseek(file, 0, 5));
    SHOW(lseek(p[0], 0, SEEK_SET));
    SHOW(lseek(place, 0, SEEK_SET));
    SHOW(read(place, buffer, 1));
    SHOW(read(open(".", O_RDONLY), buffer, 0));
    SHOW(read(p[0], buffer, 0));
    SHOW(write(open("/dev/full", O_WRONLY), buffer, 0));
    SHOW(ask(place, FIONREAD));
    SHOW(fcntl(place, F_SETFL, 0));
    SHOW(fcntl(file, F_SETFL, O_APPEND | O_NOATIME | O_WRONLY) ?: fcntl(file, F_GETFL));
    SHOW(fcntl(file, F_DUPFD, -1));
    SHOW(fcntl(file, F_DUPFD_CLOEXEC, 40));
    SHOW(fcntl(file, 999));
    SHOW(dup2(file, -1));
    SHOW(dup2(99, 99));
    SHOW(dup3(file, file, 0));
    SHOW(dup3(file, 41, O_APPEND));
    SHOW(close_range(41, 40, 0));
    SHOW(close_range(40, 41, 1));
    SHOW(close_range(p[0], -1, CLOSE_RANGE_CLOEXEC) ?: fcntl(p[1], F_GETFD));
    SHOW(close_range(40, -1, 0) ?: close(40));
}
