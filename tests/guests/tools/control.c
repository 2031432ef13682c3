// Control flow that leads call stacks astray. Each scene has functions of its own, named after it,
// so the inclusive cost of a scene is the sum of those functions' own costs.
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#define APART __attribute__((noipa))
#define SPIN(turns) for (int turn = 0; turn < turns; turn++) asm volatile("")

APART static int mutual_b(int n);
APART static int mutual_a(int n) { SPIN(3); return n ? mutual_b(n - 1) % 7 : 0; }
APART static int mutual_b(int n) { SPIN(5); return n ? mutual_a(n - 1) % 5 : 1; }

APART static int tail_odd(int n);
APART static int tail_even(int n) { return n ? tail_odd(n - 1) : 1; }
APART static int tail_odd(int n) { return n ? tail_even(n - 1) : 0; }

static void *landing[5];
APART static void escape_dive(int n) {
    if (n == 0) __builtin_longjmp(landing, 1);
    if (n > 0) escape_dive(n - 1);
    SPIN(1);
}
APART static void escape_after(void) { SPIN(500); }
APART static void escape(void) {
    if (!__builtin_setjmp(landing)) escape_dive(20);
    escape_after();
}

static jmp_buf library_landing;
APART static void thrower(int n) {
    if (n == 0) longjmp(library_landing, 1);
    if (n > 0) thrower(n - 1);
    SPIN(1);
}
APART static void catcher(void) {
    if (!setjmp(library_landing)) thrower(5);
    SPIN(20000);
}

APART static void worker_job(void) { SPIN(30000); }
APART static void *worker(void *unused) {
    for (int job = 0; job < 10; job++) worker_job();
    return unused;
}

APART static void handler_job(void) { SPIN(100); }
APART static void handler(int number) { handler_job(); SPIN(number); }
APART static void signalled(void) { raise(SIGUSR1); SPIN(20000); }

APART static void child_job(void) { SPIN(20000); }
APART static void forker(void) {
    if (fork() == 0) {
        child_job();
        _exit(0);
    }
    wait(NULL);
}

APART static void copy_callee(void) { SPIN(50); }
static inline __attribute__((always_inline)) void copy(void) { SPIN(10); copy_callee(); SPIN(10); }

int main(void) {
    pthread_t threads[3];
    signal(SIGUSR1, handler);
    for (int i = 0; i < 3; i++) pthread_create(&threads[i], NULL, worker, NULL);
    int result = mutual_a(1001) + tail_even(10000);
    escape();
    catcher();
    signalled();
    copy();
    for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    forker();
    printf("%d\n", result);
    return 3;
}
