// For gdb. The tests name its lines by number.
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

int total;
__thread int mine = 7;

void add(int amount) {
    total += amount;
}

void *worker(void *amount) {
    mine = (long)amount;
    add(mine);
    return 0;
}

int main(int argc, char **argv) {
    int log = open("log.txt", O_WRONLY | O_CREAT | O_APPEND, 0644);
    for (int i = 1; i <= 3; i++) {
        add(i);
        write(1, "out\n", 4);
        write(log, "log\n", 4);
    }
    pthread_t thread;
    pthread_create(&thread, 0, worker, (void *)10);
    pthread_join(thread, 0);
    if (argc > 1) *(volatile int *)16 = 1;
    return total;
}
