// Short blocks between branches that are hard to predict. The argument is the number of rounds.
#include <stdio.h>
#include <stdlib.h>

enum { COUNT = 128 };

static void insertion_sort(unsigned *items) {
    for (int i = 1; i < COUNT; i++) {
        unsigned item = items[i];
        int at = i;
        for (; at > 0 && items[at - 1] > item; at--) items[at] = items[at - 1];
        items[at] = item;
    }
}

static unsigned chain_length(unsigned long n) {
    unsigned steps = 0;
    for (; n > 1; steps++) n = n % 2 ? 3 * n + 1 : n / 2;
    return steps;
}

int main(int argc, char **argv) {
    int rounds = argc > 1 ? atoi(argv[1]) : 3000;
    unsigned state = 1, check = 0, items[COUNT];
    for (int round = 0; round < rounds; round++) {
        for (int i = 0; i < COUNT; i++) {
            state = state * 1103515245 + 12345;
            items[i] = chain_length(state >> 16);
        }
        insertion_sort(items);
        check = check * 3 + items[COUNT / 2];
    }
    printf("%u\n", check);
    return 0;
}
