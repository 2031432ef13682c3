// Inner loops of a few turns, and one whose variables change places on each turn.
#include <stdio.h>

static int polynomial(int x) {
    int value = 0;
    for (int k = 0; k < 4; k++) { value = value * 3 + x * k; }
    return value;
}

static int fibonacci(int n) {
    int a = 0;
    int b = 1;
    for (int i = 0; i < n; i++) {
        int sum = a + b;
        a = b;
        b = sum;
    }
    return a;
}

int main(void) {
    int total = 0;
    for (int i = 0; i < 40000000; i++) { total = total + polynomial(i + total); }
    for (int n = 0; n < 20000; n++) { total = total + fibonacci(n); }
    printf("%d\n", total);
    return 0;
}
