// The guests in this folder print what each call gives, and the tests compare that with a native
// run. So they must print nothing that depends on the host, such as an address or an id.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static void show(const char *text, long value) {
    if (value == -1)
        dprintf(1, "%s: %s\n", text, strerror(errno));
    else
        dprintf(1, "%s = %ld\n", text, value);
}

#define SHOW(expression) show(#expression, (long)(expression))
#define TEXT(string) dprintf(1, "%s = \"%s\"\n", #string, string)

// Runs the statements in a child process, and shows how that ended.
#define IN_CHILD(...)                          \
    do {                                       \
        int status_;                           \
        if (fork() == 0) {                     \
            __VA_ARGS__;                       \
            _exit(0);                          \
        }                                      \
        wait(&status_);                        \
        show(#__VA_ARGS__, status_ & ~0x80);   \
    } while (0)
