// Filters over bytes: widening, packing, shuffles and sums of differences.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIZE = 1 << 15 };
static uint8_t colours[3 * SIZE], grey[SIZE], blurred[SIZE];

int main(void) {
    for (int i = 0; i < 3 * SIZE; i++) colours[i] = (unsigned)i * i >> 5;
    unsigned distance = 0;
    for (int round = 0; round < 1500; round++) {
        colours[round] = distance;
        for (int i = 0; i < SIZE; i++)
            grey[i] = (77 * colours[3 * i] + 150 * colours[3 * i + 1] + 29 * colours[3 * i + 2]) >> 8;
        for (int i = 1; i < SIZE - 1; i++) blurred[i] = (grey[i - 1] + 2 * grey[i] + grey[i + 1]) / 4;
        for (int i = 0; i < SIZE; i++) distance += abs(grey[i] - blurred[i]);
    }
    printf("%u\n", distance);
}
