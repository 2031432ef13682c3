#include <stdio.h>
#include <stdlib.h>
static long count, capacity, *keys, *values;
static char *used;
static long find(long key) {
    unsigned long h = key;
    h = (h ^ h >> 30) * 0xbf58476d1ce4e5b9, h = (h ^ h >> 27) * 0x94d049bb133111eb;
    long slot = (h ^ h >> 31) & (capacity - 1);
    while (used[slot] && keys[slot] != key) slot = (slot + 1) & (capacity - 1);
    return slot;
}
static void resize(long size) {
    long old = capacity, *old_keys = keys, *old_values = values;
    char *old_used = used;
    capacity = size, keys = malloc(8 * size), values = malloc(8 * size), used = calloc(size, 1);
    for (long i = 0; i < old; i++)
        if (old_used[i]) {
            long slot = find(old_keys[i]);
            used[slot] = 1, keys[slot] = old_keys[i], values[slot] = old_values[i];
        }
    free(old_keys), free(old_values), free(old_used);
}
static void set(long key, long value) {
    if (count * 10 >= capacity * 7) resize(2 * capacity);
    long slot = find(key);
    count += !used[slot];
    used[slot] = 1, keys[slot] = key, values[slot] = value;
}
int main(void) {
    long seed = 1, length = 0, room = 4, *fresh = malloc(8 * room), sum = 0;
    resize(8);
    for (long i = 0; i < 4000000; i++) {
        seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF;
        long key = (seed >> 8) % 50000, slot = find(key);
        if (!used[slot]) {
            if (length == room) fresh = realloc(fresh, 8 * (room *= 2));
            fresh[length++] = key;
        }
        set(key, (used[slot] ? values[slot] : 0) + 1);
    }
    while (length--) sum = (sum * 31 + values[find(fresh[length])]) % 1000000007;
    printf("%ld\n", sum);
}
