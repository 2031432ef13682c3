#include <stdio.h>

int main(void) {
    printf("%d\n", 42);
    return 0;
}
