/* Rewrites 4 MiB again and again, and makes and removes a file of that size each time. */
#include <fcntl.h>
#include <unistd.h>

static char block[4 << 20];

void rewritten(void) {}

int main(void) {
    for (int round = 0; round < 12; round++) {
        for (int at = 0; at < sizeof block; at += 64) block[at] = round;
        int file = open("/tmp/scratch", O_WRONLY | O_CREAT, 0600);
        write(file, block, sizeof block);
        close(file);
        unlink("/tmp/scratch");
    }
    rewritten();
}
