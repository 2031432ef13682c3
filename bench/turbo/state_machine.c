// An interpreter's loop: a chain of tests on one value, which follows a repeating program.
// Build with: gcc -O2 -fwrapv
#include <stdio.h>

static int opcode(int counter) { return (counter * 7 + counter / 5) % 12; }

int main(void) {
    int a = 1;
    int b = 2;
    int c = 3;
    int counter = 0;
    for (int step = 0; step < 50000000; step++) {
        int op = opcode(counter);
        if (op == 0) { a = a + b; }
        else if (op == 1) { b = b - c; }
        else if (op == 2) { c = c * 5 + 1; }
        else if (op == 3) { a = a / 4 + step; }
        else if (op == 4) { b = -b; }
        else if (op == 5) { c = c + a % 9; }
        else if (op == 6) { a = a * b; }
        else if (op == 7) { b = c + 11; }
        else if (op == 8) { c = a - c; }
        else if (op == 9) { a = a + 1; }
        else if (op == 10) { b = b * 3 + a; }
        else { c = c / 3; }
        counter = counter + 1;
        if (counter == 60) { counter = 0; }
    }
    printf("%d\n", a);
    printf("%d\n", b);
    printf("%d\n", c);
    return 0;
}
