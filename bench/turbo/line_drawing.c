// Bresenham's lines: branches that follow a rhythm, in a loop with two ways to go on.
#include <stdio.h>

static int line(int width, int height) {
    int x = 0;
    int y = 0;
    int error = width - height;
    int check = 0;
    while (x != width || y != height) {
        check = check + x * y;
        int twice = 2 * error;
        if (twice >= -height) { error = error - height; x = x + 1; }
        if (twice <= width) { error = error + width; y = y + 1; }
    }
    return check;
}

int main(void) {
    int total = 0;
    for (int width = 1; width < 600; width++) {
        for (int height = 1; height < 600; height++) { total = total + line(width, height); }
    }
    printf("%d\n", total);
    return 0;
}
