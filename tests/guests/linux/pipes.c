#include "waiting.h"
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>

static void sizes(void) {
    int p[2];
    SHOW(pipe2(p, 1));
    pipe(p);
    SHOW(fcntl(p[0], F_GETPIPE_SZ));
    SHOW(fcntl(p[0], F_SETPIPE_SZ, 5000));
    SHOW(fcntl(p[0], F_SETPIPE_SZ, 1 << 30));
    SHOW(fcntl(open(".", O_RDONLY), F_GETPIPE_SZ));
    SHOW(fill(p[1]));
    SHOW(ask(p[0], FIONREAD));
    SHOW(events(p[1]));
    SHOW(fcntl(p[0], F_SETPIPE_SZ, 0));
    close(p[0]);
    SHOW(events(p[1]));
    SHOW(write(p[1], "", 0));
    SHOW(write(p[1], "x", 1));
    SHOW(caught(SIGPIPE, 0));
    SHOW(pipe2(p, O_DIRECT));
    SHOW(write(p[1], "first", 5) + write(p[1], "second", 6) + write(p[1], "third", 5));
    GET(read(p[0], buffer, 3));
    GET(read(p[0], buffer, 99));
}

static void fifos(void) {
    mkfifo("fifo", 0600);
    SHOW(open("fifo", O_WRONLY | O_NONBLOCK));
    int reader = open("fifo", O_RDONLY | O_NONBLOCK);
    SHOW(events(reader));
    SHOW(read(reader, buffer, 1));
    int writer = open("fifo", O_WRONLY);
    SHOW(read(reader, buffer, 1));
    write(writer, "x", 1), close(writer);
    SHOW(events(reader));
    SHOW(read(reader, buffer, 9));
    // This one has to wait for the next writer, although there has been one.
    if (!fork()) usleep(20000), write(open("fifo", O_WRONLY), "next", 4), _exit(0);
    GET(read(open("fifo", O_RDONLY), buffer, 9));
    wait(0);
    SHOW(events(open("fifo", O_RDWR)));
}

static void splicing(void) {
    int p[2], q[2], s[2], file = open("file", O_RDWR | O_CREAT, 0600);
    loff_t at = 2;
    pipe(p), pipe(q), socketpair(AF_UNIX, SOCK_STREAM, 0, s);
    write(file, "0123456789", 10);
    SHOW(splice(file, &at, p[1], 0, 5, 0) * 100 + at);
    SHOW(splice(file, 0, p[1], 0, 5, 0));
    SHOW(splice(file, 0, file, 0, 5, 0));
    SHOW(splice(p[0], &at, file, 0, 5, 0));
    SHOW(splice(p[0], 0, p[1], 0, 5, 0));
    SHOW(splice(p[1], 0, file, 0, 5, 0));
    SHOW(splice(p[0], 0, open("file", O_WRONLY | O_APPEND), 0, 5, 0));
    SHOW(splice(q[0], 0, file, 0, 5, SPLICE_F_NONBLOCK));
    SHOW(splice(p[0], 0, file, 0, 5, 64));
    SHOW(tee(p[0], q[1], 3, 0));
    SHOW(tee(p[0], file, 3, 0));
    SHOW(splice(p[0], 0, s[0], 0, 99, 0));
    SHOW(splice(s[1], 0, q[1], 0, 99, 0));
    SHOW(vmsplice(q[1], &(struct iovec){"end", 3}, 1, 0));
    SHOW(vmsplice(file, &(struct iovec){"end", 3}, 1, 0));
    SHOW(splice(q[0], 0, file, 0, 4, 0));
    GET(vmsplice(q[0], &(struct iovec){buffer, 99}, 1, 0));
    at = 8;
    SHOW(sendfile(p[1], file, &at, 99));
    GET(read(p[0], buffer, 99));
    SHOW(lseek(file, 0, SEEK_CUR));
    SHOW(sendfile(p[1], file, &(loff_t){-1}, 1));
    SHOW(sendfile(p[1], file, (void *)1, 1));
    SHOW(sendfile(p[0], file, 0, 1));
    SHOW(sendfile(file, p[0], &at, 1));
    SHOW(sendfile(open("file", O_WRONLY | O_APPEND), file, 0, 1));
    SHOW(sendfile(s[0], open(".", O_RDONLY), 0, 1));
}

static void signals(void) {
    int p[2];
    struct f_owner_ex owner;
    pipe(p);
    SHOW(fcntl(p[0], F_SETOWN, getpid()) || fcntl(p[0], F_SETFL, O_ASYNC));
    SHOW(fcntl(p[0], F_GETOWN_EX, &owner) ?: owner.type + (owner.pid != getpid()));
    SHOW(fcntl(p[0], F_SETOWN_EX, &(struct f_owner_ex){7}));
    write(p[1], "x", 1);
    SHOW(caught(SIGIO, 0));
    SHOW(fcntl(p[0], F_SETSIG, 65));
    SHOW(fcntl(p[0], F_SETSIG, SIGUSR1) ?: fcntl(p[0], F_GETSIG));
    write(p[1], "x", 1);
    SHOW(caught(SIGUSR1, 0));
    fcntl(p[0], F_SETFL, 0), write(p[1], "x", 1);
    SHOW(caught(SIGUSR1, 0));
}

int main(void) {
    block(SIGPIPE), block(SIGIO), block(SIGUSR1);
    sizes(), fifos(), splicing(), signals();
}
