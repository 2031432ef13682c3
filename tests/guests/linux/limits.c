// Resource limits take effect, and usage is reported.
#include "process.h"

static int descend(int depth) {
    volatile char frame[1000] = {1};
    return depth == 0 ? 0 : descend(depth - 1) + frame[0];
}

static void queue_signals(void) {
    block(SIGRTMIN), limit(RLIMIT_SIGPENDING, 0, 0);
    SHOW(sigqueue(getpid(), SIGRTMIN, (union sigval){0}));
    SHOW(kill(getpid(), SIGRTMIN) + take(SIGRTMIN, NULL, 0) - SIGRTMIN);
}

static void touch(int megabytes) {
    char *pages = new_pages(megabytes * 256, PRIVATE);
    for (int page = 0; page < megabytes * 256; page++) pages[page * PAGE] = 1;
    munmap(pages, megabytes << 20);
}

int main(int count, char **arguments) {
    if (count > 1) return descend(1000) != 1000;
    struct rlimit old;
    struct rusage usage;
    SHOW(getrlimit(99, &old));
    SHOW(setrlimit(RLIMIT_CORE, &(struct rlimit){2, 1}));
    SHOW(prlimit(NO_PID, RLIMIT_CORE, NULL, &old));
    limit(RLIMIT_CORE, 0, 0);
    SHOW(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 1}));
    IN_CHILD(limit(RLIMIT_AS, 64 << 20, 64 << 20); SHOW(new_pages(1 << 14, PRIVATE)));
    IN_CHILD(limit(RLIMIT_AS, 64 << 20, 64 << 20); SHOW(new_pages(99, PRIVATE) != MAP_FAILED));
    IN_CHILD(limit(RLIMIT_DATA, 4 << 20, 4 << 20); SHOW(sbrk(8 << 20)); SHOW(malloc(8 << 20)));
    IN_CHILD(limit(RLIMIT_NPROC, 1, 1); SHOW(fork()));
    IN_CHILD(limit(RLIMIT_STACK, 1 << 19, 1 << 19); descend(100));
    IN_CHILD(limit(RLIMIT_STACK, 1 << 19, 1 << 19); descend(1000));
    IN_CHILD(limit(RLIMIT_STACK, 1 << 19, 1 << 19); execl(arguments[0], "again", "deep", NULL));
    IN_CHILD(queue_signals());
    IN_CHILD(limit(RLIMIT_CPU, 0, 9); for (;;));
    IN_CHILD(limit(RLIMIT_CPU, 0, 0); for (;;));

    SHOW(wait4(START(touch(16)), NULL, 0, &usage) > 0 && usage.ru_maxrss >= 15 << 10);
    SHOW(getrusage(RUSAGE_CHILDREN, &usage) + (usage.ru_maxrss >= 15 << 10));
    touch(16);
    SHOW(getrusage(RUSAGE_SELF, &usage) + (usage.ru_maxrss >= 15 << 10));
    SHOW(getrusage(5, &usage));
}
