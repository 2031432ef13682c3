// The ymm registers and floating-point exceptions, through signals, threads, fork and faults.
// Built with -mavx2.
#define _GNU_SOURCE
#include <fenv.h>
#include <immintrin.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static sigjmp_buf back;
static char *pages;

static void show(const char *name, const uint64_t v[4]) {
    printf("%s: %lx %lx %lx %lx\n", name, v[0], v[1], v[2], v[3]);
}

static void handle(int signal, void (*handler)(int, siginfo_t *, void *)) {
    sigaction(signal, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO}, 0);
}

// Makes a system call while ymm7 holds `v`, and puts ymm7 back into it.
static long call_with_ymm7(uint64_t v[4], long number, long a, long b) {
    __asm__ volatile("vmovdqu (%1), %%ymm7; syscall; vmovdqu %%ymm7, (%1)"
                     : "+a"(number) : "b"(v), "D"(a), "S"(b) : "rcx", "r11", "xmm7", "memory");
    return number;
}

static void edit_frame(int signal, siginfo_t *info, void *context) {
    uint64_t own[4];
    __asm__ volatile("vmovdqu %%ymm7, %0; vpcmpeqd %%ymm7, %%ymm7, %%ymm7" : "=m"(own) : : "xmm7");
    show("in the handler", own);
    char *area = (char *)((ucontext_t *)context)->uc_mcontext.fpregs;
    uint32_t *software = (uint32_t *)(area + 464);
    uint64_t *high = (uint64_t *)(area + 576 + 7 * 16);
    printf("magic %x %x, parts %x, flags %lx, saved %lx\n", software[0], *(uint32_t *)(area + software[4]),
           software[2] & 7, ((ucontext_t *)context)->uc_flags, high[0]);
    high[1] = 0xed17;
}

static void *count(void *step) {
    __m256i sum = _mm256_setzero_si256();
    for (int i = 0; i < 200000; i++) {
        sum = _mm256_add_epi64(sum, _mm256_set1_epi64x((long)step));
        __asm__ volatile("" : "+x"(sum));
    }
    return (void *)_mm256_extract_epi64(sum, 3);
}

static void report(int signal, siginfo_t *info, void *context) {
    printf("signal %d, code %d, trap %lld", signal, info->si_code,
           ((ucontext_t *)context)->uc_mcontext.gregs[REG_TRAPNO]);
    if (signal == SIGSEGV && info->si_addr) printf(", at %ld", (char *)info->si_addr - pages);
    puts("");
    siglongjmp(back, 1);
}

static void unprotect(int signal, siginfo_t *info, void *context) {
    printf("resuming at %ld\n", (char *)info->si_addr - pages);
    mprotect(pages + 4096, 4096, PROT_READ | PROT_WRITE);
}

#define TRY(statement) if (!sigsetjmp(back, 1)) { statement; puts("no signal"); }

static void exceptions(void) {
    static const struct { int flag; double a, b; } cases[] = {
        {FE_INVALID, 0, 0}, {FE_DIVBYZERO, 1, 0}, {FE_OVERFLOW, 1e300, 1e-300},
        {FE_UNDERFLOW, 1e-300, 1e300}, {FE_INEXACT, 1, 3},
    };
    handle(SIGFPE, report);
    for (int i = 0; i < 5; i++) {
        volatile double a = cases[i].a, b = cases[i].b, quotient;
        fesetenv(FE_DFL_ENV);
        TRY(feenableexcept(cases[i].flag); quotient = a / b);
        fesetenv(FE_DFL_ENV);
        TRY(feenableexcept(cases[i].flag); quotient = (long double)a / b; __asm__ volatile("fwait"));
    }
    fesetenv(FE_DFL_ENV);
}

static void faults(void) {
    pages = mmap(0, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    *(int *)(pages + 4200) = 42;
    mprotect(pages + 4096, 4096, PROT_NONE);
    handle(SIGSEGV, report);
    __m256i ones = _mm256_set1_epi8(-1);
    TRY(__asm__ volatile("vmovdqu %1, %0" : "=m"(pages[4080]) : "x"(ones) : "memory"));
    show("after half a store", (uint64_t *)(pages + 4064));
    TRY(__asm__ volatile("vmovdqa %1, %0" : "=m"(pages[16]) : "x"(ones) : "memory"));
    TRY(_mm256_maskstore_epi64((long long *)(pages + 4080), _mm256_set_epi64x(0, 0, -1, 0), ones));
    show("after a masked store", (uint64_t *)(pages + 4064));

    handle(SIGSEGV, unprotect);
    uint64_t found[4];
    __m256i indices = _mm256_set_epi64x(4088, 4200, 0, 4088);
    _mm256_storeu_si256((void *)found, _mm256_i64gather_epi64((long long *)pages, indices, 1));
    show("gathered", found);
    // The flags of the addition must outlive the fault of the instruction that reads them.
    mprotect(pages + 4096, 4096, PROT_NONE);
    long x = INT64_MAX;
    __asm__ volatile("add $1, %0; seto 4096(%1); seto 4097(%1)" : "+r"(x) : "r"(pages) : "memory");
    printf("overflow %d %d\n", pages[4096], pages[4097]);
}

int main(void) {
    setbuf(stdout, 0);
    uint64_t v[4] = {1, 2, 3, 4};
    handle(SIGUSR1, edit_frame);
    call_with_ymm7(v, SYS_kill, getpid(), SIGUSR1);
    show("after the handler", v);
    if (call_with_ymm7(v, SYS_fork, 0, 0) == 0) return show("in the child", v), 0;
    wait(0);
    pthread_t threads[2];
    for (long i = 0; i < 2; i++) pthread_create(threads + i, 0, count, (void *)(i + 3));
    for (int i = 0; i < 2; i++) pthread_join(threads[i], (void **)v + i);
    show("sums", v);
    exceptions();
    faults();
}
