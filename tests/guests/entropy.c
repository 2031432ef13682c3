// Prints everything that differs from run to run on a real machine.
#include "show.h"
#include <cpuid.h>
#include <pthread.h>
#include <sys/auxv.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <x86intrin.h>

static volatile unsigned long racy, order;

static void *race(void *thread) {
    for (int i = 0; i < 25000; i++) {
        unsigned long seen = racy;
        // Nearly every switch of threads falls between the load and the store.
        for (volatile int wait = 0; wait < 10; wait++) {}
        racy = seen + 1;
        order = order * 31 + (unsigned long)thread;
    }
    return NULL;
}

int main(void) {
    struct timespec now;
    struct stat status;
    pthread_t threads[3];
    unsigned random[2], a, b, c, d;
    sleep(3600);
    clock_gettime(CLOCK_REALTIME, &now);
    printf("time %ld.%09ld, clock %ld, rdtsc %llu\n", now.tv_sec, now.tv_nsec, clock(), __rdtsc());
    getrandom(random, 4, 0);
    read(open("/dev/urandom", O_RDONLY), random + 1, 4);
    printf("random %x %x %x\n", random[0], random[1], *(unsigned *)getauxval(AT_RANDOM));
    printf("addresses %p %p %p %p\n", main, &now, malloc(1), malloc(1 << 20));
    __cpuid(1, a, b, c, d);
    printf("ids %d %d %d, cpuid %x %x %x %x\n", getpid(), getppid(), getuid(), a, b, c, d);
    stat("entropy.c", &status);
    printf("file %lu %lu %ld %o\n", status.st_dev, status.st_ino, status.st_mtime, status.st_mode);
    for (long i = 0; i < 3; i++) pthread_create(&threads[i], NULL, race, (void *)i);
    for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    printf("race %lu, order %lx\n", racy, order);
}
