// Futexes: keys, errors, priority-inheriting locks and robust ones.
#include "process.h"
#include <linux/futex.h>

#define FUTEX(word, operation, value, ...) syscall(SYS_futex, word, operation, value, __VA_ARGS__)

static uint32_t *words;

static void keys(void) {
    SHOW(FUTEX(words, FUTEX_WAIT | FUTEX_CLOCK_REALTIME, 0, MILLISECONDS(1)));
    SHOW(FUTEX(BAD, FUTEX_WAKE, 1, 0));
    SHOW(FUTEX(BAD, FUTEX_WAKE_PRIVATE, 1, 0));
    SHOW(FUTEX(words, FUTEX_CMP_REQUEUE, -1, 0, words + 1, 0));
    pid_t child = START(_exit(FUTEX(words, FUTEX_WAIT, 0, NULL)));
    await_state(child, 'S');
    SHOW(FUTEX(words, FUTEX_WAKE_PRIVATE, 1, 0));
    SHOW(FUTEX(words, FUTEX_CMP_REQUEUE, 0, 1, words + 1, 0));
    SHOW(FUTEX(words + 1, FUTEX_WAKE, 1, 0) + status_of(child, 0));
    struct futex_waitv both[2] = {{0, (long)words, FUTEX_32}, {0, (long)(words + 1), FUTEX_32}};
    await_state(child = START(_exit(syscall(SYS_futex_waitv, both, 2, 0, NULL, 0))), 'S');
    SHOW(FUTEX(words + 1, FUTEX_WAKE, 1, 0) + status_of(child, 0));
}

static void inheriting(void) {
    SHOW(FUTEX(words, FUTEX_UNLOCK_PI, 0, 0));
    SHOW(FUTEX(words, FUTEX_LOCK_PI, 0, NULL) + *words - getpid());
    SHOW(FUTEX(words, FUTEX_TRYLOCK_PI, 0, NULL));
    IN_CHILD(SHOW(FUTEX(words, FUTEX_TRYLOCK_PI, 0, NULL)));
    IN_CHILD(SHOW(FUTEX(words, FUTEX_LOCK_PI, 0, MILLISECONDS(1))));
    pid_t child = START(FUTEX(words, FUTEX_LOCK_PI, 0, NULL); raise(SIGSTOP));
    await_state(child, 'S');
    SHOW(FUTEX(words, FUTEX_UNLOCK_PI, 0, 0) + *words - child);
    status_of(child, WUNTRACED);
    pid_t heir = START(FUTEX(words, FUTEX_LOCK_PI, 0, NULL); SHOW(*words & FUTEX_OWNER_DIED));
    await_state(heir, 'S');
    SHOW(kill(child, SIGKILL) + status_of(child, 0) + status_of(heir, 0));
    *words = NO_PID;
    SHOW(FUTEX(words, FUTEX_LOCK_PI, 0, NULL));
    *words = 0;
    await_state(child = START(_exit(FUTEX(words, FUTEX_WAIT_REQUEUE_PI, 0, NULL, words + 1))), 'S');
    SHOW(FUTEX(words, FUTEX_CMP_REQUEUE_PI, 1, 1, words + 1, 0) + status_of(child, 0));
    SHOW((words[1] & FUTEX_TID_MASK) == child);
}

static void *hold(void *mutex) {
    pthread_mutex_lock(mutex), raise(SIGSTOP);
    return NULL;
}

// The owner is not the thread that ends its process.
static void robust(int protocol) {
    pthread_mutex_t *mutex = (void *)(words + 16);
    pthread_mutexattr_t kind;
    pthread_t thread;
    pthread_mutexattr_init(&kind), pthread_mutexattr_setprotocol(&kind, protocol);
    pthread_mutexattr_setrobust(&kind, 1), pthread_mutexattr_setpshared(&kind, 1);
    pthread_mutex_init(mutex, &kind);
    pid_t child = START(pthread_create(&thread, NULL, hold, mutex); pause());
    status_of(child, WUNTRACED), kill(child, SIGKILL);
    SHOW(pthread_mutex_lock(mutex) == EOWNERDEAD);
    SHOW(pthread_mutex_consistent(mutex) + pthread_mutex_unlock(mutex) + status_of(child, 0));
}

int main(void) {
    words = (void *)new_pages(1, MAP_SHARED | MAP_ANONYMOUS);
    keys(), inheriting(), robust(PTHREAD_PRIO_NONE), robust(PTHREAD_PRIO_INHERIT);
    SHOW(syscall(SYS_set_robust_list, words, 8));
    SHOW(syscall(SYS_get_robust_list, NO_PID, words, words));
}
