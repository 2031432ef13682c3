/* Ways to fail, chosen by the first argument. With a second, calls are checked and repeated. */
#include <assert.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static volatile int flag;
static void ignore(int _) {}
static void *say(void *text) { return (void *)write(1, text, 1); }
static void *pulse(void *_) { flag = 1, flag = 0; }
static void *wake(void *_) { flag = 1, syscall(SYS_futex, &flag, FUTEX_WAKE, 1); }

int main(int argc, char **argv) {
    int is_careful = argc > 2, ends[2];
    char text[8] = "";
    pthread_t thread;
#define CASE(name) if (!strcmp(argv[1], name))
    CASE("order") pthread_create(&thread, 0, say, "a"), say("b"), pthread_join(thread, 0);
    CASE("three") return pthread_create(&thread, 0, pulse, 0), 3;
    CASE("spin") {
        pthread_create(&thread, 0, pulse, 0);
        if (flag) for (;;) {}
        pthread_join(thread, 0);
    }
    CASE("files") {
        pthread_create(&thread, 0, pulse, 0);
        assert(read(0, text, 8) == 3 && open("made", O_CREAT | O_EXCL | O_WRONLY, 0600) > 0);
    }
    CASE("read") {
        int file = open("hunted.c", O_RDONLY), count = 0;
        do count += read(file, text + count, 8 - count); while (is_careful && count < 8);
        assert(count == 8);
    }
    CASE("pipe") pipe(ends), assert(write(ends[1], "whole", 5) == 5 && read(ends[0], text, 8) == 5);
    CASE("sleep") {
        struct timespec left = {0, 1000000};
        signal(SIGUSR1, ignore);
        while (nanosleep(&left, &left)) assert(is_careful);
    }
    CASE("wait") {
        pthread_create(&thread, 0, wake, 0);
        do syscall(SYS_futex, &flag, FUTEX_WAIT, 0, 0); while (is_careful && !flag);
        assert(flag);
    }
    CASE("write") assert(write(creat("/tmp/a", 0600), "a", 1) == 1 || is_careful);
    CASE("map") assert(mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED || is_careful);
    CASE("receive") {
        socketpair(AF_UNIX, SOCK_STREAM, 0, ends), close(ends[1]);
        assert(read(ends[0], text, 1) == 0 || is_careful);
    }
    return 0;
}
