// Binary searches whose targets lie close together, so that their branches repeat.
#include <stdio.h>

static int square_root(int n) {
    int low = 0;
    int high = 46341;
    while (low + 1 < high) {
        int middle = (low + high) / 2;
        if (middle * middle <= n) { low = middle; } else { high = middle; }
    }
    return low;
}

int main(void) {
    int total = 0;
    for (int i = 0; i < 7000000; i++) { total = total + square_root(i * 301); }
    printf("%d\n", total);
    return 0;
}
