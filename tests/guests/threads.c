// Threads, their locks, and thread-local storage.
#include "show.h"
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <sys/mman.h>

enum { THREADS = 6, ROUNDS = 5000 };
static pthread_mutex_t lock;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_barrier_t barrier;
static long total, turn;
static atomic_int flag;
static __thread long own = 100;

static void *work(void *index) {
    pthread_barrier_wait(&barrier);
    for (int i = 0; i < ROUNDS; i++) {
        pthread_mutex_lock(&lock);
        total++, own++;
        pthread_mutex_unlock(&lock);
    }
    pthread_mutex_lock(&lock);
    while (turn != (long)index) pthread_cond_wait(&changed, &lock);
    SHOW(turn++ + own);
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
    return index;
}

static void crowd(int protocol) {
    pthread_t threads[THREADS];
    pthread_mutexattr_t kind;
    pthread_mutexattr_init(&kind);
    pthread_mutexattr_setprotocol(&kind, protocol);
    pthread_mutex_init(&lock, &kind);
    pthread_barrier_init(&barrier, NULL, THREADS);
    turn = 0;
    for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, work, (void *)(THREADS - 1 - i));
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    SHOW(total + own);
}

static void *raise_flag(void *unused) { return flag = 1, unused; }
static void *sleep_for_ever(void *unused) { return sleep(1000), unused; }
static void *die_holding(void *mutex) { return pthread_mutex_lock(mutex), NULL; }
static void *exit_all(void *unused) { _exit(5); }
static void *outlive(void *first) { pthread_join((pthread_t)first, NULL), _exit(6); }

int main(void) {
    pthread_t thread;
    void *result;
    crowd(PTHREAD_PRIO_NONE);
    crowd(PTHREAD_PRIO_INHERIT);

    // Only preemption gets a thread out of this loop.
    pthread_create(&thread, NULL, raise_flag, NULL);
    while (!flag) continue;
    SHOW(pthread_join(thread, NULL));

    pthread_create(&thread, NULL, sleep_for_ever, NULL);
    usleep(1000);
    SHOW(pthread_cancel(thread) + pthread_join(thread, &result) ?: result == PTHREAD_CANCELED);

    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    pthread_mutex_lock(&lock);
    SHOW(pthread_cond_timedwait(&changed, &lock, &deadline) == ETIMEDOUT);

    pthread_mutex_t robust;
    pthread_mutexattr_t kind;
    pthread_mutexattr_init(&kind);
    pthread_mutexattr_setrobust(&kind, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&robust, &kind);
    pthread_create(&thread, NULL, die_holding, &robust);
    pthread_join(thread, NULL);
    SHOW(pthread_mutex_lock(&robust) == EOWNERDEAD);

    sem_t *shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    sem_init(shared, 1, 0);
    if (fork() == 0) _exit(sem_post(shared));
    SHOW(sem_wait(shared));
    wait(NULL);

    IN_CHILD(pthread_create(&thread, NULL, exit_all, NULL); pause());
    pthread_create(&thread, NULL, outlive, (void *)pthread_self());
    pthread_exit(NULL);
}
