// Handlers, masks, alternate stacks, faults and timers.
#include "show.h"
#include <setjmp.h>
#include <sys/signalfd.h>
#include <sys/time.h>
#include <ucontext.h>

static volatile sig_atomic_t caught;
static sigjmp_buf escape;
static char spare_stack[65536];
static int ends[2];

static void count(int signal) { caught += signal; }
static void feed(int signal) { caught = write(ends[1], "x", 1); }

static void clobber(int signal) {
    __asm__ volatile("xorps %%xmm7, %%xmm7; fldpi; fstp %%st" ::: "xmm7");
    caught = 1;
}

static void leave(int signal, siginfo_t *info, void *context) {
    char here;
    dprintf(1, "signal %d, code %d, on the spare stack: %d\n", signal, info->si_code,
            &here > spare_stack && &here < spare_stack + sizeof spare_stack);
    if ((uintptr_t)info->si_addr < 4096) SHOW(info->si_addr);
    siglongjmp(escape, 1);
}

// Shows the state at a fault in the middle of a block, and skips the two-byte instruction.
static void skip(int signal, siginfo_t *info, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    SHOW(registers[REG_RCX]);
    SHOW(registers[REG_EFL] & 0x8c1);
    registers[REG_RIP] += 2, registers[REG_RAX] = 77;
}

static void queued(int signal, siginfo_t *info, void *context) { SHOW(info->si_value.sival_int); }

static void handle(int signal, void *handler, int flags) {
    sigaction(signal, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, NULL);
}

static int recurse(volatile int depth) { return depth < 0 ? 0 : recurse(depth + 1) + depth; }

static void soon(void) { setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, NULL); }
static void never(void) { setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL); }

static void faults(void) {
    volatile int zero = 0, seven = 7;
    sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = sizeof spare_stack}, NULL);
    for (int signal = SIGILL; signal <= SIGSEGV; signal++) handle(signal, leave, SA_SIGINFO | SA_ONSTACK);
    if (!sigsetjmp(escape, 1)) *(volatile int *)24 = 1;
    if (!sigsetjmp(escape, 1)) *(volatile char *)"constant" = 1;
    if (!sigsetjmp(escape, 1)) ((void (*)(void))16)();
    if (!sigsetjmp(escape, 1)) SHOW(seven / zero);
    if (!sigsetjmp(escape, 1)) __asm__ volatile("ud2");
    if (!sigsetjmp(escape, 1)) __asm__ volatile("int3");
    if (!sigsetjmp(escape, 1)) __asm__ volatile("hlt");
    if (!sigsetjmp(escape, 1)) recurse(0);
    handle(SIGSEGV, skip, SA_SIGINFO);
    long result = 0, carry;
    __asm__ volatile("mov $1, %%ecx; sub $2, %%ecx; mov (%%rax), %%eax; sbb %1, %1; mov $9, %%ecx"
                     : "+a"(result), "=d"(carry)::"rcx", "cc");
    SHOW(result + carry);
}

static void masks(void) {
    sigset_t set, pending, none;
    sigemptyset(&none), sigemptyset(&set), sigaddset(&set, SIGUSR1), sigaddset(&set, SIGRTMIN + 3);
    handle(SIGUSR1, count, 0);
    handle(SIGRTMIN + 3, queued, SA_SIGINFO);
    sigprocmask(SIG_BLOCK, &set, NULL);
    SHOW(raise(SIGUSR1) + raise(SIGUSR1) + caught);
    SHOW(sigpending(&pending) + sigismember(&pending, SIGUSR1));
    SHOW(sigsuspend(&none));
    SHOW(caught);
    kill(getpid(), SIGUSR1);
    SHOW(sigwaitinfo(&set, NULL));
    SHOW(sigtimedwait(&set, NULL, &(struct timespec){0, 1000}));
    struct signalfd_siginfo record;
    raise(SIGUSR1);
    SHOW(read(signalfd(-1, &set, 0), &record, sizeof record) + record.ssi_signo);
    for (int i = 1; i <= 3; i++) sigqueue(getpid(), SIGRTMIN + 3, (union sigval){i});
    sigprocmask(SIG_UNBLOCK, &set, NULL);
    IN_CHILD(handle(SIGUSR2, count, SA_RESETHAND); raise(SIGUSR2); raise(SIGUSR2));
    IN_CHILD(handle(SIGABRT, SIG_DFL, 0); abort());
    SHOW(sigaction(SIGKILL, &(struct sigaction){.sa_handler = count}, NULL));
}

static void interruptions(void) {
    char byte;
    struct timespec left;
    SHOW(pipe(ends));
    handle(SIGALRM, count, 0), soon();
    SHOW(read(ends[0], &byte, 1));
    SHOW(nanosleep(&(struct timespec){100, 0}, &left));
    SHOW(left.tv_sec > 90);
    handle(SIGALRM, feed, SA_RESTART);
    SHOW(read(ends[0], &byte, 1));
    handle(SIGALRM, clobber, 0), caught = 0;
    double kept = 2.5;
    __asm__ volatile("movsd %0, %%xmm7; 1: cmpl $0, %1; je 1b; movsd %%xmm7, %0" : "+m"(kept) : "m"(caught) : "xmm7");
    never();
    SHOW(kept * 2);
    close(ends[0]);
    IN_CHILD(SHOW(write(ends[1], "x", 1)));
    IN_CHILD(signal(SIGPIPE, SIG_IGN); SHOW(write(ends[1], "x", 1)));
    timer_t timer;
    IN_CHILD(signal(SIGALRM, SIG_DFL); timer_create(CLOCK_MONOTONIC, NULL, &timer);
             timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 1000}}, NULL); pause());
    SHOW(alarm(50) + alarm(0));
}

int main(void) {
    faults();
    masks();
    interruptions();
}
