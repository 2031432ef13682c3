// The C library's string and maths routines, which it chooses by asking cpuid.
#define _GNU_SOURCE
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

static char a[2048], b[2048];

int main(void) {
    unsigned long hash = 0;
    for (int length = 0; length < 600; length += 1 + length / 16) {
        for (int offset = 0; offset < 40; offset += 7) {
            char *text = a + offset;
            for (int i = 0; i < length; i++) text[i] = 'a' + i * i % 23;
            text[length] = 0;
            memset(b, 1, sizeof b);
            strcat(strcpy(b + 3, text), "Z");
            memmove(b + offset + 4, b + 3, length);
            long results[] = {
                strlen(text), strnlen(b, length), strchrnul(text, 'q') - a, strcmp(text, b + 3) > 0,
                memcmp(text, b + offset + 4, length) == 0, strncasecmp(text, b + 3, length) < 0,
                (char *)memrchr(b, 1, length + 9) - b, strspn(text, "abej"), !strstr(text, "jq"),
                !strrchr(text, 'e'), wcsnlen((wchar_t *)a, 100), b[length],
            };
            for (int i = 0; i < sizeof results / sizeof *results; i++) hash = hash * 31 + results[i];
        }
    }
    printf("%lx\n", hash);
    for (double x = 0.1; x < 40; x *= 3.7) printf("%a %a %a %a\n", sin(x), exp(x), log(x), pow(x, x));
}
