// The C library's own routines for strings, on lengths from a few bytes to a few thousand.
#include <stdio.h>
#include <string.h>

static char text[4096], copy[4096];

int main(void) {
    for (int i = 0; i < 4095; i++) text[i] = 'a' + i * i % 23;
    size_t sum = 0;
    for (unsigned round = 0; round < 600000; round++) {
        size_t length = 8 + round * 37 % (4000 >> round % 8);
        char *start = text + 4095 - length;
        memcpy(copy, start, length + 1);
        sum += strlen(copy) + !strchr(start, 'z') + !strcmp(start, copy) + !memchr(copy, 'y', length);
        memset(copy, round, length);
    }
    printf("%zu\n", sum);
}
