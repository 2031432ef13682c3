// Loads and stores all over 16 MB, in order and scattered. The argument is the number of rounds.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { CELLS = 1 << 21, CELLS_PER_ROUND = 1 << 13 };
static uint64_t cells[CELLS];

int main(int argc, char **argv) {
    int rounds = argc > 1 ? atoi(argv[1]) : 3000;
    uint64_t state = 1, check = 0;
    uint32_t next = 0;
    for (int round = 0; round < rounds; round++) {
        for (int i = 0; i < CELLS_PER_ROUND; i++) {
            check += cells[next];
            cells[next] = check ^ state;
            next = (next + 1) % CELLS;
        }
        for (int i = 0; i < CELLS_PER_ROUND / 4; i++) {
            state = state * 6364136223846793005u + 1442695040888963407u;
            cells[state >> 43] += state;
        }
    }
    printf("%llu\n", (unsigned long long)check);
    return 0;
}
