// Branches on random bits, which want conditional moves, and a binary search.
// Build with: gcc -O2 -fwrapv
#include <stdio.h>

static int clamp(int x, int low, int high) {
    if (x < low) { return low; }
    if (x > high) { return high; }
    return x;
}

static int square_root(int n) {
    int low = 0;
    int high = 46340;
    while (low < high) {
        int middle = (low + high + 1) / 2;
        if (middle * middle <= n) { low = middle; } else { high = middle - 1; }
    }
    return low;
}

int main(void) {
    int state = 1;
    int x = 0;
    int y = 0;
    int distances = 0;
    for (int step = 0; step < 20000000; step++) {
        state = state * 1103515245 + 12345;
        if (state < 0) { x = x + 1; } else { x = x - 1; }
        if (state / 65536 % 2 == 0) { y = y + 1; } else { y = y - 1; }
        x = clamp(x, -900, 900);
        y = clamp(y, -900, 900);
        if (step % 16 == 0) { distances = distances + square_root(x * x + y * y); }
    }
    printf("%d\n", distances);
    return 0;
}
