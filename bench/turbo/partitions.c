// Recursion inside loops, and between two functions.
// Build with: gcc -O2 -fwrapv
#include <stdio.h>

static int partitions(int total, int largest) {
    if (total == 0) { return 1; }
    int ways = 0;
    int part = 1;
    while (part <= largest && part <= total) {
        ways = ways + partitions(total - part, part);
        part = part + 1;
    }
    return ways;
}

static int male(int n);

static int female(int n) {
    if (n == 0) { return 1; }
    return n - male(female(n - 1));
}

static int male(int n) {
    if (n == 0) { return 0; }
    return n - female(male(n - 1));
}

int main(void) {
    printf("%d\n", partitions(70, 70));
    printf("%d\n", female(170));
    return 0;
}
