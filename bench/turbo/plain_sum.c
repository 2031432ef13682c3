// A sum over a fixed number of independent terms, which gcc computes four at a time.
#include <stdio.h>

int main(void) {
    int sum = 0;
    for (int a = 0; a < 20000; a++) {
        for (int b = 0; b < 20000; b++) { sum = sum + a * b + b / 4; }
    }
    printf("%d\n", sum);
    return 0;
}
