// Runs single instructions on many operands, and prints a digest of what each one left behind.
//
// A line of input is the instruction's bytes in hexadecimal, a mask of what it defines,
// the size of its floating-point elements, and its text. Any argument prints every result in full.
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

enum { TRIALS = 50, X87_CONDITIONS = 0x4500, X87_TOP = 0x3800, USES_MMX = 1 << 16, LOW_HALVES = 1 << 17 };

static struct __attribute__((aligned(64))) {
    struct {
        uint16_t control, status, tags, unused[9];
        uint32_t mxcsr, mask;
        uint64_t st[8][2], xmm[16][2], rest[12];
    } floats;
    uint64_t memory[4], rax, rcx, rdx, flags;
} state;

static uint64_t seed;
static sigjmp_buf escape;

static uint64_t random_word(void) {
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return (seed ^ seed >> 29) * 0xbf58476d1ce4e5b9u >> 7 ^ seed << 40;
}

#define PICK(...) ((uint64_t[]){__VA_ARGS__}[random_word() % (sizeof (uint64_t[]){__VA_ARGS__} / 8)])

// There is only one NaN among the operands, as the engine picks between two by another rule.
static uint64_t single(void) {
    uint64_t r = random_word() >> 8;
    return PICK(0, 1, 0x7f800000, 0xffc00000, 0x4f000000, 0x40200000, r % 0x7f800000,
                0x3f000000 + r % 0x4000000, 0x3f000000 + r % 0x4000000) | (r >> 40 & 1) << 31;
}

static uint64_t operand(int float_size) {
    uint64_t r = random_word(), sign = r << 63;
    if (float_size == 4) return single() << 32 | single();
    if (float_size == 8)
        return sign | PICK(0, 1, 0x7ffUL << 52, 0x1fffUL << 51, 0x41eUL << 52,
                           0x4004UL << 48, r % (0x7ffUL << 52), (0x3fcUL << 52) + (r >> 8), (0x3fcUL << 52) + (r >> 8));
    return PICK(0, -1, r % 70, -(r % 20), 1UL << r % 64, (1UL << r % 64) - 1, 0x8000800080008000, r, r,
                r & 0x0303030303030303);
}

static void randomise(int float_size) {
    memset(&state, 0, sizeof state);
    int rounding = PICK(0, 0, 0, 1, 2, 3);
    state.floats.control = 0x37f | rounding << 10;
    state.floats.mxcsr = 0x1f80 | rounding << 13;
    state.floats.tags = 7;
    for (int i = 0; i < 3; i++) {
        uint64_t exponent = PICK(0, 0x7fff, 0x3ffe, 0x3ffd, 0x3fff, 0x4003, 0x4003, 0x401e, 0x403e);
        uint64_t fraction = exponent == 0x7fff ? PICK(0, 1UL << 62) : PICK(0, random_word(), random_word() << 58);
        state.floats.st[i][0] = float_size == 10 ? (exponent ? fraction | 1UL << 63 : 0) : operand(float_size);
        state.floats.st[i][1] = exponent | PICK(0, 0x8000);
        for (int half = 0; half < 2; half++) state.floats.xmm[i][half] = operand(float_size);
    }
    for (int i = 0; i < 4; i++) state.memory[i] = operand(float_size);
    state.rax = operand(0), state.rcx = operand(0), state.rdx = operand(0);
    state.flags = random_word() & 0x8d5;
}

static void execute(void *code) {
    __asm__ volatile("fxrstor64 %0; sub $128, %%rsp; push %4; popf; call *%6; pushf; pop %4; add $128, %%rsp;"
                     "fxsave64 %0; fninit"
                     : "+m"(state.floats), "+a"(state.rax), "+c"(state.rcx), "+d"(state.rdx), "+r"(state.flags)
                     : "S"(state.memory), "r"(code)
                     : "memory", "cc", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8",
                       "xmm9", "xmm10", "xmm11", "xmm12", "xmm13", "xmm14", "xmm15");
}

// The defined part of the state. The exception flags of SSE and x87 are not emulated.
static uint64_t digest(unsigned flag_mask, int verbose) {
    uint64_t words[32] = {state.rax, state.rcx, state.rdx, state.flags & flag_mask & 0xffff,
                          state.floats.status & (X87_TOP | (flag_mask >> 16 & X87_CONDITIONS)), state.floats.tags};
    if (flag_mask & LOW_HALVES) for (int i = 0; i < 3; i++) words[i] = (uint32_t)words[i];
    if (flag_mask & USES_MMX) words[5] = 0;
    int count = 6, top = state.floats.status >> 11 & 7;
    for (int half = 0; half < 2; half++) words[count++] = state.memory[half];
    for (int i = 0; i < 3; i++)
        for (int half = 0; half < 2; half++) words[count++] = state.floats.xmm[i][half];
    for (int i = 0; i < 3; i++) {
        int is_used = state.floats.tags >> (top + i) % 8 & 1;
        words[count++] = is_used * state.floats.st[i][0];
        words[count++] = is_used * (flag_mask & USES_MMX ? 0 : state.floats.st[i][1] & 0xffff);
    }
    uint64_t sum = 0;
    for (int i = 0; i < count; i++) {
        sum = (sum << 7 | sum >> 57) * 0x9e3779b97f4a7c15u + words[i];
        if (verbose) printf(" %lx", words[i]);
    }
    return sum;
}

static void leave(int signal) { siglongjmp(escape, 1); }

int main(int argc, char **argv) {
    enum { SLOT = 32, MOST = 8192 };
    static char texts[MOST][80];
    static unsigned flag_masks[MOST], float_sizes[MOST], count;
    unsigned char *code = mmap(NULL, MOST * SLOT, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memset(code, 0xc3, MOST * SLOT);
    for (char bytes[40]; scanf("%39s %x %u %79[^\n]", bytes, flag_masks + count, float_sizes + count, texts[count]) == 4; count++)
        for (int i = 0; bytes[2 * i]; i++) sscanf(bytes + 2 * i, "%2hhx", code + count * SLOT + i);
    sigaction(SIGFPE, &(struct sigaction){.sa_handler = leave, .sa_flags = SA_NODEFER}, NULL);
    for (unsigned i = 0; i < count; i++) {
        volatile uint64_t sum = seed = 0;
        for (volatile int trial = 0; trial < TRIALS; trial++) {
            randomise(float_sizes[i]);
            if (argc > 1) printf("%s: round %d,", texts[i], state.floats.mxcsr >> 13), digest(flag_masks[i], 1), printf(" ->");
            if (!sigsetjmp(escape, 0)) execute(code + i * SLOT), sum = sum * 31 + digest(flag_masks[i], argc > 1);
            if (argc > 1) puts("");
        }
        printf("%s: %lx\n", texts[i], sum);
    }
}
