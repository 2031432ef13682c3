// A product of matrices of floats, which gcc vectorises.
#include <stdio.h>

enum { N = 256 };
static float a[N][N], b[N][N], c[N][N];

int main(void) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) a[i][j] = (i + j) % 7 * .1f, b[i][j] = i * j % 5 * .3f;
    for (int round = 0; round < 10; round++)
        for (int i = 0; i < N; i++)
            for (int k = 0; k < N; k++)
                for (int j = 0; j < N; j++) c[i][j] += a[i][k] * b[k][j];
    printf("%a\n", c[17][33]);
}
