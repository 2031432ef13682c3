// Fills a growing array and sorts it with the library.
#include <stdio.h>
#include <stdlib.h>

enum { COUNT = 500000 };

static int compare(const void *a, const void *b) {
    long x = *(const long *)a, y = *(const long *)b;
    return (x > y) - (x < y);
}

int main(void) {
    long check = 0;
    for (long round = 4; round > 0; round--) {
        long state = round, capacity = 1, *cells = malloc(sizeof(long));
        for (long length = 0; length < COUNT; length++) {
            if (length == capacity) cells = realloc(cells, (capacity *= 2) * sizeof(long));
            state = state * 6364136223846793005 + 1442695040888963407;
            cells[length] = state >> 40;
        }
        qsort(cells, COUNT, sizeof(long), compare);
        for (long i = COUNT - 1; i >= 0; i--) check = check * 31 + cells[i];
        free(cells);
    }
    printf("%ld\n", check);
}
