/* Constructs of C headers, for the fuzzer to start from. */
#ifndef CORPUS_H
#define CORPUS_H
#pragma once
#include <stddef.h>
#include <limits.h>

#define PASTE(a, b) a##b
#define TEXT(x) #x
#define DECLARE(type, name, ...) extern type PASTE(c_, name)(__VA_ARGS__)
#define SIZE (4 * 2 + (1 << 3))
#if defined(__x86_64__) && SIZE % 3 > 0 || !defined TEXT
typedef unsigned long word;
#elif INT_MAX / 2 == 'a' ? 0x10UL : -1
typedef int word;
#else
#error no word
#endif
#undef SIZE

typedef struct node { struct node *next; int bits : 3; union { char c[8]; double d; } u; } node;
enum colour { RED = 1, GREEN = RED << 1, BLUE };
typedef int (*compare)(const void *, const void *);
typedef word words[2];

DECLARE(int, sum, int a, int b);
extern size_t length(const char *restrict text) __attribute__((pure, nonnull(1)));
int format(const char *pattern, ...) __asm__("" TEXT(printf));
void sort(void *base, size_t count, compare by), reset(void);
long long widen(signed char a, unsigned short b, enum colour c, _Bool d, words e);
float scale(float x, \
            long double y); // continued
node *(*finder(int kind))(node first);
static inline int twice(int n) { return n * 2; }
_Static_assert(sizeof(word) == 8, "a word has 64 bits");
#endif
