// Remainders by variables: Euclid's algorithm and Fermat's test.
// Build with: gcc -O2 -fwrapv
#include <stdio.h>

static int gcd(int a, int b) {
    if (b == 0) { return a; }
    return gcd(b, a % b);
}

static int power(int base, int exponent, int modulus) {
    int result = 1;
    while (exponent > 0) {
        if (exponent % 2 == 1) { result = result * base % modulus; }
        base = base * base % modulus;
        exponent = exponent / 2;
    }
    return result;
}

int main(void) {
    int liars = 0;
    for (int n = 3; n < 46000; n++) {
        for (int base = 2; base < 42; base++) {
            if (gcd(n, base) == 1 && power(base, n - 1, n) == 1) { liars = liars + 1; }
        }
    }
    printf("%d\n", liars);
    return 0;
}
