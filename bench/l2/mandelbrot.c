#include <stdio.h>
static long escape_time(double cx, double cy) {
    double x = 0, y = 0;
    long steps = 0;
    for (; x * x + y * y < 4 && steps < 200; steps++) {
        double next = x * x - y * y + cx;
        y = 2 * x * y + cy;
        x = next;
    }
    return steps;
}
int main(void) {
    long sum = 0;
    for (long row = 700; row > 0; row--)
        for (long column = 900; column > 0; column--)
            sum += escape_time(column / 300.0 - 2.0, row / 300.0 - 1.2);
    printf("%ld\n", sum);
}
