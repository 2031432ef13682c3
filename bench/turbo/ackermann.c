// Deep and nested recursion: Ackermann's and Takeuchi's functions, and the towers of Hanoi.
// Build with: gcc -O2 -fwrapv
#include <stdio.h>

static int ackermann(int m, int n) {
    if (m == 0) { return n + 1; }
    if (n == 0) { return ackermann(m - 1, 1); }
    return ackermann(m - 1, ackermann(m, n - 1));
}

static int tak(int x, int y, int z) {
    if (y >= x) { return z; }
    return tak(tak(x - 1, y, z), tak(y - 1, z, x), tak(z - 1, x, y));
}

static int hanoi(int discs, int from, int to, int spare) {
    if (discs == 0) { return 0; }
    int before = hanoi(discs - 1, from, spare, to);
    return before * 3 + from * to + hanoi(discs - 1, spare, to, from);
}

int main(void) {
    printf("%d\n", ackermann(3, 10));
    printf("%d\n", tak(32, 22, 12));
    printf("%d\n", hanoi(24, 1, 2, 3));
    return 0;
}
