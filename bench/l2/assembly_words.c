#include <stdio.h>
__attribute__((target("popcnt"))) int main(void) {
    unsigned long sum = 0, x = 88172645463325252;
    for (long i = 0; i < 40000000; i++) {
        x ^= x << 13, x ^= x >> 7, x ^= x << 17;
        sum += __builtin_popcountl(x) + (unsigned long)((unsigned __int128)x * 1000 >> 64);
    }
    printf("%lu\n", sum);
}
