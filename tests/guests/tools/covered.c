/* Every kind of statement, laid out in several ways, for the comparison with gcov. */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>

static jmp_buf escape;
static int total;

static int square(int n) { return n * n; }

static int never_called(int n)
{
    if (n > 3)
        return 1;
    return 0;
}

static void
count_down(int n)
{
    if (n < 0)
        return;
    while (n > 0) {
        total += n;
        n--;
    }
}

static void leave(int n) {
    if (n == 2)
        longjmp(escape, 1);
    total++;
}

static const char *kind(int n) {
    switch (n % 7) {
    case 0:
        return "none";
    case 1:
    case 2:
        total++;
        /* falls through */
    case 3: {
        total += 2;
        break;
    }
    case 4: return "four";
    case 9:
        return "impossible";
    default:
        total--;
    }
    return "some";
}

static int fibonacci(int n) {
    return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);
}

int main(int argc, char **argv) {
    int i, unset;
    for (i = 0; i < 10; i++) {
        if (i % 2 == 0 && i != 4)
            continue;
        else if (i == 9)
            break;
        else {
            total += square(i);
        }
        kind(i);
    }
    for (int j = 0; j < 5; j++) total += j;
    for (int j = 0; j < 3; j++)
        for (int k = 0; k < 4; k++)
            total += j * k;
    do {
        i--;
    } while (i > 3);
    while (1) {
        if (++i > 6) goto done;
    }
done:
    count_down(4);
    count_down(-1);
    if (!setjmp(escape))
        for (i = 0;; i++)
            leave(i);
    if (argc > 5) {
        total = never_called(argc);
        exit(3);
    }
    printf("%d %d\n",
           total,
           fibonacci(8));
    return 0;
}
