// For the guests that need other processes and threads.
#include "../show.h"
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#define PAGE 4096
#define BAD ((void *)8)
// Above any pid_max.
#define NO_PID 5000000
#define RW (PROT_READ | PROT_WRITE)
#define PRIVATE (MAP_PRIVATE | MAP_ANONYMOUS)
#define MILLISECONDS(n) (&(struct timespec){0, (n) * 1000000})

// Starts a child that runs the statements, and gives its id.
#define START(...)            \
    ({                        \
        pid_t child_ = fork(); \
        if (child_ == 0) {    \
            __VA_ARGS__;      \
            _exit(0);         \
        }                     \
        child_;               \
    })

static int status_of(pid_t child, int options) {
    int status;
    return waitpid(child, &status, options) == -1 ? -1 : status & ~0x80;
}

static char *new_pages(int count, int flags) { return mmap(NULL, count * PAGE, RW, flags, -1, 0); }

static void limit(int resource, rlim_t soft, rlim_t hard) {
    if (setrlimit(resource, &(struct rlimit){soft, hard})) show("setrlimit", -1);
}

static void block(int signal) {
    sigset_t set;
    sigemptyset(&set), sigaddset(&set, signal), sigprocmask(SIG_BLOCK, &set, NULL);
}

// Takes a blocked signal, waiting for at most `seconds`.
static int take(int signal, siginfo_t *info, int seconds) {
    sigset_t set;
    sigemptyset(&set), sigaddset(&set, signal);
    return sigtimedwait(&set, info, &(struct timespec){seconds});
}

// The text of a file, until the next call.
static char *text_of(const char *format, int id) {
    static char path[99], text[1 << 16];
    sprintf(path, format, id);
    int file = open(path, O_RDONLY), size = 0, count;
    while ((count = read(file, text + size, sizeof text - 1 - size)) > 0) size += count;
    text[size] = 0, close(file);
    return text;
}

// Waits until a process or a thread is in a state of /proc, such as S for asleep.
static void await_state(pid_t id, char state) {
    while (strrchr(text_of("/proc/%d/stat", id), ')')[2] != state) usleep(1000);
}
