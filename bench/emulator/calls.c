// Calls and returns, direct and through pointers. The argument is the number of rounds.
#include <stdio.h>
#include <stdlib.h>

__attribute__((noipa)) static unsigned add(unsigned a, unsigned b) { return a + b; }
__attribute__((noipa)) static unsigned mix(unsigned a, unsigned b) { return a * 31 ^ b; }

static unsigned (*const joins[])(unsigned, unsigned) = {add, mix};

__attribute__((noipa)) static unsigned tree(unsigned n) {
    return n < 2 ? n : joins[n & 1](tree(n - 1), tree(n - 2));
}

int main(int argc, char **argv) {
    int rounds = argc > 1 ? atoi(argv[1]) : 3000;
    unsigned check = 0;
    for (int round = 0; round < rounds; round++) check = check * 3 + tree(17 + round % 3);
    printf("%u\n", check);
    return 0;
}
