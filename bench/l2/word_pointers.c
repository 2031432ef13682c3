#include <stdio.h>
static long triple(long x) { return x * 3; }
static long halve(long x) { return (unsigned long)x >> 1; }
static long scramble(long x) { return x ^ (unsigned long)x << 7; }
static long bump(long x) { return x + 12345; }
long (*table[])(long) = {triple, halve, scramble, bump, scramble, bump, triple, bump};
int main(void) {
    long x = 1;
    for (long i = 40000000; i > 0; i--) x = table[i & 7](x);
    printf("%ld\n", x);
}
