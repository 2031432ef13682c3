/* Allocates in every way, frees most, and prints nothing, so that the C library allocates nothing. */
#include <stdlib.h>
#include <string.h>

void *volatile kept;

void churn(void) {
    for (int i = 0; i < 100; i++) free(kept = malloc(48));
}

void grow(void) {
    char *text = calloc(10, 100);
    text = realloc(text, 50000);
    free(text);
}

void leak(void) {
    kept = malloc(24);
    kept = strdup("seven b");
}

int main(void) {
    void *aligned;
    posix_memalign(&aligned, 64, 640);
    churn();
    grow();
    leak();
    free(aligned);
    free(aligned_alloc(32, 96));
}
