// Clocks and timers: errors, CPU time and overruns.
#include "process.h"
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/timex.h>

static void errors(void) {
    struct timespec time;
    struct itimerspec setting = {{1}, {0}};
    int id, file = timerfd_create(CLOCK_BOOTTIME, 0);
    SHOW(syscall(SYS_clock_getres, -1, &time));
    SHOW(syscall(SYS_clock_getres, 10, &time));
    SHOW(syscall(SYS_clock_gettime, ~NO_PID << 3 | 2, &time));
    SHOW(clock_settime(CLOCK_MONOTONIC, MILLISECONDS(1)));
    SHOW(syscall(SYS_clock_settime, CLOCK_REALTIME, MILLISECONDS(1000)));
    SHOW(syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC_RAW, 0, MILLISECONDS(1), NULL));
    SHOW(syscall(SYS_clock_nanosleep, CLOCK_THREAD_CPUTIME_ID, 0, MILLISECONDS(1), NULL));
    SHOW(adjtimex(&(struct timex){0}) >= 0);
    SHOW(syscall(SYS_timer_create, CLOCK_MONOTONIC_COARSE, NULL, &id));
    SHOW(syscall(SYS_timer_create, CLOCK_REALTIME, NULL, &id));
    SHOW(syscall(SYS_timer_settime, id, 0, NULL, NULL));
    SHOW(syscall(SYS_timer_gettime, id, NULL));
    SHOW(getitimer(ITIMER_REAL, NULL));
    SHOW(timerfd_create(CLOCK_TAI, 0));
    SHOW(timerfd_settime(file, 4, &setting, NULL));
    SHOW(timerfd_settime(file, 0, NULL, NULL));
    SHOW(timerfd_gettime(1, &setting));
    SHOW(alarm(INT32_MAX) + alarm(0));
}

static void overruns(void) {
    timer_t first, second;
    siginfo_t info;
    struct timespec now;
    struct sigevent event = {{0}, SIGRTMIN, SIGEV_SIGNAL};
    block(SIGRTMIN);
    timer_create(CLOCK_MONOTONIC, &event, &first), timer_create(CLOCK_MONOTONIC, &event, &second);
    timer_settime(first, 0, &(struct itimerspec){{0, 1000000}, {0, 1000000}}, NULL);
    for (int round = 0; round < 20; round++) nanosleep(MILLISECONDS(1), NULL);
    SHOW(take(SIGRTMIN, &info, 9) > 0 && info.si_overrun >= 19);
    SHOW(timer_getoverrun(first) == info.si_overrun);
    timer_delete(first), take(SIGRTMIN, &info, 0);
    // It began 10 seconds ago, and expires every 4.
    clock_gettime(CLOCK_MONOTONIC, &now), now.tv_sec -= 10;
    timer_settime(second, TIMER_ABSTIME, &(struct itimerspec){{4}, now}, NULL);
    SHOW(take(SIGRTMIN, &info, 9) > 0 ? info.si_overrun : -1);
}

// A process's timer counts its own time, and not that of a busy neighbour.
static void cpu_time(void) {
    clockid_t clock;
    struct itimerval left;
    struct timespec used;
    pid_t child = START(for (;;) getppid());
    setitimer(ITIMER_PROF, &(struct itimerval){{0}, {0, 25000}}, NULL);
    SHOW(clock_getcpuclockid(child, &clock) + clock_nanosleep(clock, 0, MILLISECONDS(50), NULL));
    SHOW(clock_gettime(clock, &used) + (used.tv_sec > 0 || used.tv_nsec >= 50000000));
    SHOW(getitimer(ITIMER_PROF, &left) + (left.it_value.tv_usec > 0));
    SHOW(kill(child, SIGKILL) + status_of(child, 0));
    SHOW(clock_gettime(clock, &used));
    setitimer(ITIMER_PROF, &(struct itimerval){0}, NULL);
    IN_CHILD(setitimer(ITIMER_PROF, &(struct itimerval){{0}, {0, 1000}}, NULL); for (;;));
}

int main(void) { errors(), overruns(), cpu_time(); }
