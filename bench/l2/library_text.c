// Splits lines of the form "name=number" with the library's string functions.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LINES = 20000 };

static void generate(char *text) {
    long state = 1;
    for (int line = 0; line < LINES; line++) {
        state = (state * 75 + 74) % 65537;
        text = stpcpy(text, "a_rather_long_setting_name_");
        for (long i = state % 40; i > 0; i--) *text++ = 'x';
        *text++ = '=';
        for (long i = 6; i > 0; i--) *text++ = state * i % 10 + '0';
        *text++ = '\n';
    }
}

static long scan(const char *text) {
    const char wanted[] = "a_rather_long_setting_name_xxxxxxx";
    long left = strlen(text), sum = 0;
    for (long i = 0; i < left; i++) sum += text[i] == '\n';
    while (left > 0) {
        long length = (char *)memchr(text, '\n', left) - text;
        long split = (char *)memchr(text, '=', length) - text;
        sum += split == sizeof wanted - 1 && !memcmp(text, wanted, split);
        sum += strtol(text + split + 1, NULL, 10);
        text += length + 1;
        left -= length + 1;
    }
    return sum;
}

int main(void) {
    char *volatile text = calloc(LINES, 80);
    generate(text);
    long check = 0;
    for (int round = 0; round < 200; round++) check = check * 3 + scan(text);
    printf("%ld\n", check);
}
