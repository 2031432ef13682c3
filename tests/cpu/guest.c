// Runs the trials in a file, and prints a digest for each. trial.rs writes the file.
//
// A trial is one instruction. For each of its cases some words of the state are filled from pools
// of values, the registers are loaded, the instruction runs, and some words are checked. The whole
// state is checked after the last case.
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

// As in layout.rs. The page after the state is unmapped, and the next one is read-only.
#define STATE 0x10000000
#define CODE 0x20000000
enum { CODE_WORDS = 6, ENTRY_WORDS = 4, POOL_ENTRIES = 4096, GS_BASE = 0x3000, ARCH_SET_GS = 0x1001 };

typedef uint64_t Word;

typedef union {
    Word words[512];
    struct {
        Word legacy[64], components, header[7], ymm_high[32];
        Word general[16], flags, event, fault_address, exit;
    };
} State;

typedef struct { Word word, count, pool, addend; } Fill;
typedef struct { Word word, mask; } Check;
typedef struct { Word code[CODE_WORDS], seed, cases, is_verbose, fill_count, check_count; } Trial;

static State *const state = (State *)STATE;

// `popf` is slow in the emulator, so the flags are set by `std`, an addition and `sahf`.
void execute(void *code), leave(void);
#define TEXT(number) #number
#define ASSEMBLY(state) \
    ".intel_syntax noprefix; .lcomm stack, 8; .lcomm target, 8; .set general, " TEXT(state) " + 832;" \
    ".macro each operation; .set at, general; " \
    "  .irp r, rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15\n" \
    "    \\operation \\r; .set at, at + 8; .endr; .endm;" \
    ".macro fetch r; mov \\r, [at]; .endm; .macro keep r; mov [at], \\r; .endm;" \
    ".text; execute: push rbx; push rbp; push r12; push r13; push r14; push r15;" \
    "  mov [stack], rsp; mov [target], rdi; mov eax, 7; xor edx, edx; xrstor64 [" TEXT(state) "];" \
    "  mov eax, [general + 128]; xchg al, ah; test al, 4; jz 1f; std;" \
    "1: and al, 8; add al, 0x78; sahf; each fetch; jmp [target];" \
    "leave: each keep; mov rsp, [stack]; pushfq; pop qword ptr [general + 128]; cld;" \
    "  mov eax, 7; xor edx, edx; xsave64 [" TEXT(state) "];" \
    "  pop r15; pop r14; pop r13; pop r12; pop rbp; pop rbx; ret; .att_syntax"
__asm__(ASSEMBLY(STATE));

// The registers stay as the fault left them.
static void on_signal(int number, siginfo_t *info, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    state->event = registers[REG_RIP] << 32 | registers[REG_TRAPNO] << 24 | info->si_code << 16 | number << 8;
    state->fault_address = (Word)info->si_addr;
    registers[REG_RIP] = (greg_t)leave;
}

static Word mix(Word digest, Word word) {
    digest = (digest ^ word) * 0x9e3779b97f4a7c15;
    return digest ^ digest >> 32;
}

static void show(Word word) {
    char text[17];
    for (int i = 0; i < 16; i++) text[i] = "0123456789abcdef"[word >> (60 - 4 * i) & 15];
    text[16] = ' ';
    fwrite(text, 1, sizeof text, stdout);
}

static inline __attribute__((always_inline)) Word run_cases(const Trial *trial, void *code, const Word *pools, int is_verbose) {
    const Fill *fills = (const Fill *)(trial + 1), *fills_end = fills + trial->fill_count;
    const Check *checks = (const Check *)fills_end, *checks_end = checks + trial->check_count;
    Word digest = 0, random = trial->seed;
    for (Word left = trial->cases; left; left--) {
        random = mix(random, left);
        // In half of the cases the operands are neighbours in their pool, which are often related.
        Word entry = random, factor = random & 1 ? 0x5851f42d4c957f2d : 1;
        for (const Fill *fill = fills; fill < fills_end; fill++) {
            entry = entry * factor + (1ul << 52);
            const Word *from = pools + (fill->pool * POOL_ENTRIES + (entry >> 52)) * ENTRY_WORDS;
            // The upper lane of a ymm register lies apart from the lower.
            Word *to = state->words + fill->word;
            to[0] = from[0] + fill->addend;
            if (fill->count > 1) to[1] = from[1];
            if (fill->count > 2) to[fill->count - 2] = from[2], to[fill->count - 1] = from[3];
        }
        if (is_verbose) for (const Check *check = checks; check < checks_end; check++) show(state->words[check->word]);
        state->components = 7;
        state->event = state->fault_address = 0;
        execute(code);
        for (const Check *check = checks; check < checks_end; check++) {
            Word word = state->words[check->word] &= check->mask;
            digest = mix(digest, word);
            if (is_verbose) show(word);
        }
        if (is_verbose) putchar('\n');
    }
    return digest;
}

static const Trial *after(const Trial *trial) {
    return (const Trial *)((const Check *)((const Fill *)(trial + 1) + trial->fill_count) + trial->check_count);
}

static void *map(Word address, Word size, int protection) {
    return mmap((void *)address, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
}

// The file holds the numbers of pools and of trials, the first state, the pools and the trials.
int main(int argc, char **argv) {
    FILE *file = argc == 2 ? fopen(argv[1], "r") : NULL;
    if (!file || fseek(file, 0, SEEK_END)) return 2;
    const Word *input = mmap(NULL, ftell(file), PROT_READ, MAP_PRIVATE, fileno(file), 0);
    const State *first_state = (const State *)(input + 2);
    const Word *pools = (const Word *)(first_state + 1), trial_count = input[1];
    const Trial *first = (const Trial *)(pools + input[0] * POOL_ENTRIES * ENTRY_WORDS), *trial = first;

    map(STATE, sizeof(State), PROT_READ | PROT_WRITE);
    memcpy(map(STATE + 2 * sizeof(State), sizeof(State), PROT_READ | PROT_WRITE), first_state, sizeof(State));
    mprotect(state + 2, sizeof(State), PROT_READ);
    Word (*code)[CODE_WORDS] = map(CODE, trial_count * sizeof *code, PROT_READ | PROT_WRITE);
    for (Word i = 0; i < trial_count; i++, trial = after(trial)) memcpy(code[i], trial->code, sizeof *code);
    mprotect(code, trial_count * sizeof *code, PROT_READ | PROT_EXEC);
    syscall(SYS_arch_prctl, ARCH_SET_GS, GS_BASE);

    static char stack[1 << 16], buffer[1 << 16];
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    for (int number = SIGILL; number <= SIGSEGV; number++) sigaction(number, &action, NULL);
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);

    trial = first;
    for (Word i = 0; i < trial_count; i++, trial = after(trial)) {
        if (!trial->cases) continue;
        for (int word = 0; word < 512; word++) state->words[word] = first_state->words[word];
        state->exit = (Word)leave;
        Word digest = trial->is_verbose ? run_cases(trial, code[i], pools, 1) : run_cases(trial, code[i], pools, 0);
        // CPUs differ in when they count a component as in use.
        state->components = 0;
        for (int word = 0; word < 512; word++) digest = mix(digest, state->words[word]);
        show(digest);
        putchar('\n');
    }
}
