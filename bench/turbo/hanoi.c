// Recursion whose second call is the last thing that it does: a checksum of the moves of Hanoi.
#include <stdio.h>

static int solve(int discs, int from, int to, int spare, int check) {
    if (discs == 0) { return check; }
    check = solve(discs - 1, from, spare, to, check);
    return solve(discs - 1, spare, to, from, check * 3 + from - to);
}

int main(void) {
    printf("%d\n", solve(27, 1, 2, 3, 0));
    return 0;
}
