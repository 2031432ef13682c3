// A freestanding program whose counts Valgrind can confirm: no C library asks what CPU it is on,
// no instruction repeats, and the stack is static, so that all addresses are the same everywhere.
#define APART __attribute__((noipa))

enum { SIDE = 96, KEYS = 1500, SLOTS = 1 << 14 };

static unsigned grid[SIDE][SIDE], keys[KEYS], table[SLOTS], state = 1;

static inline unsigned scramble(unsigned value) {
    value ^= value << 13;
    value ^= value >> 17;
    return value ^ value << 5;
}

APART static unsigned next(void) { return state = scramble(state); }

APART static void fill_by_rows(void) {
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++) grid[row][column] = scramble(row * column);
}

APART static unsigned sum_by_columns(void) {
    unsigned sum = 0;
    for (int column = 0; column < SIDE; column++)
        for (int row = 0; row < SIDE; row++) sum = sum * 3 + grid[row][column];
    return sum;
}

APART static void sort(unsigned *items, int count) {
    if (count < 2) return;
    unsigned pivot = items[count - 1];
    int less = 0;
    for (int i = 0; i < count; i++) {
        if (items[i] > pivot) continue;
        unsigned moved = items[i];
        items[i] = items[less];
        items[less++] = moved;
    }
    sort(items, less - 1);
    sort(items + less, count - less);
    asm(""); // Keeps the second call a call.
}

APART static void insert(unsigned key) {
    unsigned slot = scramble(key) % SLOTS;
    while (table[slot]) slot = (slot + 1) % SLOTS;
    table[slot] = key;
}

APART int work(void) {
    fill_by_rows();
    for (int i = 0; i < KEYS; i++) keys[i] = next();
    sort(keys, KEYS);
    for (int i = 0; i < KEYS; i++) insert(keys[i]);
    return (sum_by_columns() + keys[KEYS / 2]) % 100;
}

__attribute__((aligned(64))) char stack[1 << 16];

asm(".text\n.globl _start\n.type _start, @function\n_start:\n"
    "  lea stack + 65536(%rip), %rsp\n  call work\n"
    "  mov %eax, %edi\n  mov $60, %eax\n  syscall\n"
    ".size _start, . - _start");
