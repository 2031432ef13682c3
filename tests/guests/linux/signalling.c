// The errors and the finer rules of the signal calls.
#include "process.h"
#include <sys/signalfd.h>

#define SS_AUTODISARM (1u << 31)

static char stack[1 << 16];

static void show_stack(int signal) {
    stack_t now;
    sigaltstack(NULL, &now);
    SHOW(now.ss_flags);
}

static void errors(void) {
    siginfo_t info = {0};
    struct sigaction action = {.sa_handler = SIG_IGN, .sa_flags = SA_RESTART | 0x400};
    uint64_t set = 0;
    SHOW(syscall(SYS_rt_sigpending, &set, 9));
    SHOW(syscall(SYS_rt_sigsuspend, &set, 4));
    SHOW(syscall(SYS_rt_sigsuspend, NULL, 8));
    SHOW(syscall(SYS_rt_sigtimedwait, &set, NULL, NULL, 4));
    SHOW(syscall(SYS_signalfd, -1, &set, 4));
    SHOW(syscall(SYS_tkill, 0, 0));
    SHOW(tgkill(-1, getpid(), 0));
    SHOW(tgkill(NO_PID, getpid(), 0));
    SHOW(kill(getpid(), 65));
    SHOW(syscall(SYS_rt_sigqueueinfo, getpid(), 0, NULL));
    SHOW(syscall(SYS_rt_sigqueueinfo, getpid(), 0, &info));
    IN_CHILD(SHOW(syscall(SYS_rt_sigqueueinfo, getppid(), 0, &info)));
    sigaction(SIGUSR2, &action, NULL), sigaction(SIGUSR2, NULL, &action);
    SHOW(action.sa_flags & (SA_RESTART | 0x400));
}

static void order(void) {
    sigset_t all;
    struct signalfd_siginfo records[8];
    sigfillset(&all), sigprocmask(SIG_BLOCK, &all, NULL);
    kill(getpid(), SIGCONT), kill(getpid(), SIGTTIN), kill(getpid(), SIGHUP), kill(getpid(), SIGSYS);
    raise(SIGTERM), sigqueue(getpid(), SIGRTMIN, (union sigval){42});
    status_of(START(_exit(5)), 0);
    int count = read(signalfd(-1, &all, 0), records, sizeof records) / sizeof *records;
    for (struct signalfd_siginfo *one = records; one < records + count; one++)
        dprintf(1, "%d %d %d %d\n", one->ssi_signo, one->ssi_code, one->ssi_status, one->ssi_int);
}

int main(void) {
    errors();
    sigaltstack(&(stack_t){stack, SS_AUTODISARM, sizeof stack}, NULL);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = show_stack, .sa_flags = SA_ONSTACK}, NULL);
    raise(SIGUSR1), show_stack(0);
    pid_t zombie = START();
    waitid(P_PID, zombie, NULL, WEXITED | WNOWAIT);
    SHOW(sigqueue(zombie, SIGTERM, (union sigval){0}) + status_of(zombie, 0));
    order();
}
