/* Benchmarks for `bench`: functions, and with -DREGIONS marked regions. */
#include <pthread.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>
#include <valgrind/callgrind.h>

#ifndef EXTRA
#define EXTRA 0
#endif

volatile int sink;
static int table[1 << 14];

void spin(int n) { while (n--) sink++; }
void slow_part(int n) { while (n--) sink--; }
void *worker(void *n) { spin((long)n); return 0; }

void bench_small(void) { spin(1000); }
void bench_large(void) { spin(20000); slow_part(1000 + EXTRA); }
void bench_table(void) { for (int i = 0; i < 1 << 14; i += 16) sink = table[i]; }
void bench_table_again(void) { for (int i = 0; i < 1 << 14; i += 16) sink = table[i]; }
void bench_heap(void) { for (int i = 0; i < 10 + EXTRA / 100; i++) free(malloc(100)); }

void bench_threads(void) {
    pthread_t thread;
    pthread_create(&thread, 0, worker, (void *)300000);
    pthread_join(thread, 0);
    if (!fork()) spin(100000), _exit(0);
    wait(0);
}

int main(int argc, char **argv) {
#if REGIONS == 1
    spin(5000);
    CALLGRIND_ZERO_STATS;
    spin(1000);
    CALLGRIND_DUMP_STATS_AT("first");
    spin(2000);
    CALLGRIND_TOGGLE_COLLECT;
    spin(50000);
    CALLGRIND_TOGGLE_COLLECT;
    spin(1000);
    CALLGRIND_DUMP_STATS_AT("paused: twice");
    CALLGRIND_STOP_INSTRUMENTATION;
    spin(70000);
    CALLGRIND_START_INSTRUMENTATION;
    spin(4000 * RUNNING_ON_VALGRIND);
    CALLGRIND_DUMP_STATS_AT("started");
#elif REGIONS == 2
    spin(5000);
    CALLGRIND_TOGGLE_COLLECT;
    spin(1000);
    CALLGRIND_TOGGLE_COLLECT;
    CALLGRIND_DUMP_STATS_AT("toggled");
#else
    write(1, "noise\n", 6);
    bench_large();
    if (argc < 2) bench_small();
    bench_table();
    bench_table_again();
    bench_heap();
    bench_threads();
#endif
    return argc > 2;
}
