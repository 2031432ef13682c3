#include <stdio.h>
#include <stdlib.h>
unsigned char code[8];
int main(void) {
    for (int i = 0; i < 8; i++) code[i] = i;
    long start = 100000, pc = 0, n = 0, steps = 0, total = 0;
    while (pc >= 0) {
        switch (code[pc++]) {
        case 0: n = start; break;
        case 1: if (n == 1) pc = 6; break;
        case 2: if (n & 1) pc = 4; break;
        case 3: n /= 2, pc = 5; break;
        case 4: n = n * 3 + 1; break;
        case 5: steps++, pc = 1; break;
        case 6: total += steps, steps = 0; break;
        case 7: pc = --start ? 0 : -1; break;
        default: puts("bad instruction"), exit(1);
        }
    }
    printf("%ld\n", total);
}
