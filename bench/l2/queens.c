#include <stdio.h>
enum { FULL = 0x1FFF };
static long place(unsigned long columns, unsigned long left, unsigned long right) {
    if (columns == FULL) return 1;
    long count = 0;
    for (unsigned long free = ~(columns | left | right) & FULL; free;) {
        unsigned long bit = free & -free;
        free ^= bit;
        count += place(columns | bit, (left | bit) << 1, (right | bit) >> 1);
    }
    return count;
}
int main(void) { printf("%ld\n", place(0, 0, 0)); }
