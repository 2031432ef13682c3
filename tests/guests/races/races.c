#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

static int fixed;
static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static volatile int counter, other, ready, sink;

#define LOCK(mutex) pthread_mutex_lock(&mutex)
#define UNLOCK(mutex) pthread_mutex_unlock(&mutex)
/* The lock that only the corrected twin takes. */
#define GUARD() (fixed && LOCK(second))
#define UNGUARD() (fixed && UNLOCK(second))

typedef void *Body(void *);
static pthread_t threads[128];
static int started;
static void start(Body *body, long argument) { pthread_create(&threads[started++], 0, body, (void *)argument); }
static void join(void) { while (started) pthread_join(threads[--started], 0); }
static void both(Body *a, Body *b) { start(a, 0), start(b, 1), join(); }

static void *increment(void *_) {
    for (int i = 0; i < 20; i++) GUARD(), counter++, UNGUARD();
    return 0;
}
static void lost_update(void) { both(increment, increment), assert(counter == 40); }

static void *add_in_place(void *_) {
    if (fixed) __asm__("lock addl $1, %0" : "+m"(counter));
    else __asm__("addl $1, %0" : "+m"(counter));
    return 0;
}
static void unlocked_add(void) { both(add_in_place, add_in_place), assert(counter == 2); }

static void *withdraw(void *_) {
    GUARD();
    LOCK(first);
    int has_enough = counter >= 70;
    UNLOCK(first);
    LOCK(first);
    counter -= has_enough * 70;
    UNLOCK(first);
    UNGUARD();
    return 0;
}
static void check_then_act(void) { counter = 100, both(withdraw, withdraw), assert(counter >= 0); }

static int *volatile setting;
static void *use_setting(void *_) { return (void *)(long)*setting; }
static void used_before_set(void) {
    if (!fixed) start(use_setting, 0);
    setting = calloc(1, sizeof *setting);
    if (fixed) start(use_setting, 0);
    join();
}

static void *clear_setting(void *_) { GUARD(), setting = 0, UNGUARD(); return 0; }
static void *use_if_set(void *_) {
    GUARD();
    if (setting) sink = *setting;
    UNGUARD();
    return 0;
}
static void cleared_after_check(void) { setting = calloc(1, sizeof *setting), both(use_if_set, clear_setting); }

static void *await_ready(void *_) {
    if (fixed) LOCK(first);
    if (!ready) {
        if (!fixed) LOCK(first);
        pthread_cond_wait(&changed, &first);
        if (!fixed) UNLOCK(first);
    }
    if (fixed) UNLOCK(first);
    return 0;
}
static void *announce(void *_) { LOCK(first), ready = 1, pthread_cond_signal(&changed), UNLOCK(first); return 0; }
static void lost_wake_up(void) { both(await_ready, announce); }

static void *consume(void *_) {
    LOCK(first);
    if (!counter) do pthread_cond_wait(&changed, &first); while (fixed && !counter);
    assert(counter-- > 0);
    UNLOCK(first);
    return 0;
}
static void *produce(void *_) {
    for (int i = 0; i < 2; i++) LOCK(first), counter++, pthread_cond_signal(&changed), UNLOCK(first);
    return 0;
}
static void stolen_wake_up(void) { start(consume, 0), both(produce, consume); }

static void *transfer(void *is_reversed) {
    pthread_mutex_t *outer = is_reversed && !fixed ? &second : &first, *inner = outer == &first ? &second : &first;
    for (int i = 0; i < 10; i++) LOCK(*outer), LOCK(*inner), counter++, UNLOCK(*inner), UNLOCK(*outer);
    return 0;
}
static void lock_order(void) { both(transfer, transfer); }

static pthread_mutex_t forks[5];
static void *dine(void *seat) {
    long left = (long)seat, right = (left + 1) % 5;
    if (fixed && right < left) right = left, left = 0;
    LOCK(forks[left]), LOCK(forks[right]), UNLOCK(forks[right]), UNLOCK(forks[left]);
    return 0;
}
static void philosophers(void) {
    for (int seat = 0; seat < 5; seat++) start(dine, seat);
    join();
}

/* The top of the stack is a node's index, and above it a count that only the twin keeps. */
static _Atomic unsigned top;
static _Atomic unsigned below[4], is_taken[4];
static unsigned with_top(unsigned old, unsigned node) { return (fixed ? (old | 255) + 1 : 0) | node; }
static unsigned pop(void) {
    unsigned old = top;
    while (old & 255 && !atomic_compare_exchange_weak(&top, &old, with_top(old, below[old & 255]))) {}
    if (old & 255) assert(!atomic_exchange(&is_taken[old & 255], 1));
    return old & 255;
}
static void push(unsigned node) {
    unsigned old = top;
    is_taken[node] = 0;
    do below[node] = old & 255; while (!atomic_compare_exchange_weak(&top, &old, with_top(old, node)));
}
static void *pop_one(void *_) { return (void *)(long)pop(); }
static void *pop_two_push_one(void *_) {
    unsigned node = pop();
    pop(), push(node);
    return 0;
}
static void aba(void) { push(3), push(2), push(1), both(pop_one, pop_two_push_one), pop(); }

/* A deque of two tasks: the owner takes from its bottom, and a thief from its top. */
static _Atomic int deque_top, deque_bottom = 2, runs_of[2];
static void *take(void *_) {
    for (int i = 0; i < 2; i++) {
        int bottom = --deque_bottom, seen = deque_top;
        if (seen < bottom) { runs_of[bottom]++; continue; }
        if (seen == bottom && (!fixed || atomic_compare_exchange_strong(&deque_top, &seen, seen + 1))) runs_of[bottom]++;
        break;
    }
    return 0;
}
static void *steal(void *_) {
    int seen = deque_top;
    if (seen < deque_bottom && atomic_compare_exchange_strong(&deque_top, &seen, seen + 1)) runs_of[seen]++;
    return 0;
}
static void work_stealing(void) { both(take, steal), assert(runs_of[0] == 1 && runs_of[1] == 1); }

static void *set_both(void *_) { GUARD(), counter = 1, other = 1, UNGUARD(); return 0; }
static void *check_both(void *_) { GUARD(), assert(!counter || other), UNGUARD(); return 0; }
static void checker_among_20(void) {
    for (int i = 0; i < 20; i++) start(set_both, 0);
    start(check_both, 0), join();
}

static void *two_stages(void *_) {
    GUARD(), LOCK(first), counter = 1, UNLOCK(first), LOCK(first), other = counter + 1, UNLOCK(first), UNGUARD();
    return 0;
}
static void *check_stages(void *_) { GUARD(), LOCK(first), assert(!counter || other == 2), UNLOCK(first), UNGUARD(); return 0; }
static void checker_among_100(void) {
    for (int i = 0; i < 100; i++) start(two_stages, 0);
    start(check_stages, 0), join();
}

static void *work_and_swap(void *_) {
    volatile long own = 0;
    for (int i = 0; i < 200000; i++) {
        own += i;
        if (i == 131313) GUARD(), counter = 1, other = 1, UNGUARD();
    }
    return 0;
}
static void *work_and_check(void *_) {
    for (volatile int i = 0; i < 300000; i++) {}
    return check_both(0);
}
static void narrow_window(void) { both(work_and_swap, work_and_check); }

static void *set_late(void *_) { ready = 1; return 0; }
static void sleep_as_barrier(void) {
    start(set_late, 0);
    if (fixed) join(); else usleep(20000);
    assert(ready);
    join();
}

static void on_alarm(int _) { counter++, ready = 1; }
static void handler_update(void) {
    sigset_t alarm;
    sigemptyset(&alarm), sigaddset(&alarm, SIGALRM), signal(SIGALRM, on_alarm);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 10000}, 0);
    if (fixed) sigprocmask(SIG_BLOCK, &alarm, 0);
    for (int i = 0; i < 10; i++) counter++;
    sigprocmask(SIG_UNBLOCK, &alarm, 0);
    while (!ready) usleep(1000);
    assert(counter == 11);
}

static void on_user(int _) { ready = 1; }
static void signal_before_pause(void) {
    sigset_t user, none;
    sigemptyset(&none), sigemptyset(&user), sigaddset(&user, SIGUSR1), signal(SIGUSR1, on_user);
    if (fixed) sigprocmask(SIG_BLOCK, &user, 0);
    if (!fork()) kill(getppid(), SIGUSR1), _exit(0);
    if (!ready) fixed ? sigsuspend(&none) : pause();
    wait(0);
}

static void shared_by_processes(void) {
    volatile int *count = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int is_child = !fork();
    for (int i = 0; i < 10; i++) fixed ? __sync_fetch_and_add(count, 1) : (*count)++;
    if (is_child) _exit(0);
    wait(0), assert(*count == 20);
}

static void *spin_lock(void *_) {
    static _Atomic int is_locked;
    if (fixed) while (atomic_exchange(&is_locked, 1)) {}
    else { while (is_locked) {} is_locked = 1; }
    assert(++counter == 1), counter--;
    is_locked = 0;
    return 0;
}
static void test_then_set(void) { both(spin_lock, spin_lock); }

#define BUG(name) {#name, name}
static const struct { const char *name; void (*run)(void); } bugs[] = {
    BUG(lost_update), BUG(unlocked_add), BUG(check_then_act), BUG(used_before_set),
    BUG(cleared_after_check), BUG(lost_wake_up), BUG(stolen_wake_up), BUG(lock_order),
    BUG(philosophers), BUG(aba), BUG(work_stealing), BUG(checker_among_20), BUG(checker_among_100),
    BUG(narrow_window), BUG(sleep_as_barrier), BUG(handler_update), BUG(signal_before_pause),
    BUG(shared_by_processes), BUG(test_then_set),
};

int main(int argc, char **argv) {
    fixed = argc > 2;
    for (unsigned i = 0; i < sizeof bugs / sizeof *bugs; i++) {
        if (argc < 2) puts(bugs[i].name);
        else if (!strcmp(argv[1], bugs[i].name)) bugs[i].run();
    }
}
