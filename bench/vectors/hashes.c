// Many hashes of 32-bit words side by side: products, shifts, minima and lookups in a table.
#include <stdint.h>
#include <stdio.h>

enum { SIZE = 4096 };
static uint32_t words[SIZE], table[256];

int main(void) {
    for (int i = 0; i < SIZE; i++) table[i % 256] = words[i] = i * 2654435761u;
    uint32_t least = -1, sum = 0;
    for (uint32_t round = 0; round < 20000; round++) {
        for (int i = 0; i < SIZE; i++) {
            uint32_t word = (words[i] ^ words[i] >> 16) * 0x85ebca6b + round;
            words[i] = word = word << 13 | word >> 19;
            least = word < least ? word : least;
        }
        for (int i = 0; i < SIZE / 8; i++) sum += table[words[i] % 256];
    }
    printf("%u %u\n", least, sum);
}
