#include <stdio.h>
#include <stdlib.h>
enum { N = 200 };
static long *matrix(void) {
    long *m = malloc(N * N * 8);
    for (long i = N * N; i > 0; i--) m[i - 1] = i * i % 1009;
    return m;
}
static void multiply(long *a, long *b, long *c) {
    for (long i = N - 1; i >= 0; i--)
        for (long j = N - 1; j >= 0; j--) {
            long sum = 0;
            for (long k = N - 1; k >= 0; k--) sum += a[i * N + k] * b[k * N + j];
            c[i * N + j] = sum % 1009;
        }
}
int main(void) {
    long *a = matrix(), *b = matrix(), *c = matrix(), sum = 0;
    for (int round = 0; round < 15; round++) {
        multiply(a, b, c);
        long *first = a;
        a = b, b = c, c = first;
    }
    for (long i = 0; i < N * N; i++) sum += c[i];
    printf("%ld\n", sum);
}
