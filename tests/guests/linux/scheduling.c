// Priorities, policies and affinity.
#include "process.h"

struct schedule {
    uint32_t size, policy;
    uint64_t flags;
    int32_t nice, priority;
    uint64_t rest[4];
};

int main(void) {
    struct sched_param zero = {0}, one = {1}, given = {7};
    struct schedule schedule;
    cpu_set_t cpus;
    limit(RLIMIT_NICE, 0, 0), limit(RLIMIT_RTPRIO, 0, 0);
    SHOW(setpriority(PRIO_PROCESS, 0, 99) + getpriority(PRIO_PROCESS, getpid()));
    SHOW(setpriority(PRIO_PROCESS, 0, 18));
    SHOW(setpriority(7, 0, 19));
    SHOW(getpriority(PRIO_PGRP, NO_PID));
    IN_CHILD(setpgid(0, 0); SHOW(getpriority(PRIO_PGRP, 0)));
    for (int policy = 0; policy < 7; policy++)
        SHOW(sched_get_priority_min(policy)), SHOW(sched_get_priority_max(policy));
    SHOW(sched_setscheduler(0, SCHED_FIFO, &zero));
    SHOW(sched_setscheduler(0, SCHED_FIFO, &one));
    SHOW(sched_setscheduler(0, 99, &zero));
    SHOW(sched_setscheduler(NO_PID, SCHED_BATCH, &zero));
    SHOW(sched_setscheduler(0, SCHED_BATCH, NULL));
    SHOW(sched_setscheduler(0, SCHED_BATCH | SCHED_RESET_ON_FORK, &zero) + sched_getscheduler(0));
    IN_CHILD(SHOW(sched_getscheduler(0)));
    SHOW(sched_setscheduler(0, SCHED_OTHER, &zero));
    SHOW(sched_getscheduler(-1));
    SHOW(sched_setparam(0, &one));
    SHOW(sched_setparam(0, &zero) + sched_getparam(0, &given) + given.sched_priority);
    SHOW(syscall(SYS_sched_getattr, 0, &schedule, 8, 0));
    SHOW(syscall(SYS_sched_getattr, 0, &schedule, sizeof schedule, 0));
    printf("%d %d %ld %d\n", schedule.size, schedule.policy, schedule.flags, schedule.nice);
    schedule = (struct schedule){48, SCHED_IDLE, 1};
    SHOW(syscall(SYS_sched_setattr, 0, &schedule, 0) + sched_getscheduler(0));
    SHOW((schedule.size = 8, syscall(SYS_sched_setattr, 0, &schedule, 0)));
    SHOW(sched_rr_get_interval(NO_PID, MILLISECONDS(0)));

    SHOW(sched_getaffinity(0, 4, &cpus));
    SHOW(sched_getaffinity(NO_PID, sizeof cpus, &cpus));
    CPU_ZERO(&cpus);
    SHOW(sched_setaffinity(0, sizeof cpus, &cpus));
    int cpu = sched_getcpu();
    CPU_SET(cpu, &cpus);
    SHOW(sched_setaffinity(0, sizeof cpus, &cpus) + sched_getaffinity(0, sizeof cpus, &cpus));
    SHOW(CPU_COUNT(&cpus) + (sched_getcpu() == cpu));
    SHOW(syscall(SYS_ioprio_set, 1, 0, 2 << 13 | 5) + syscall(SYS_ioprio_get, 1, 0));
    SHOW(syscall(SYS_ioprio_set, 1, 0, 1 << 13));
    SHOW(syscall(SYS_ioprio_get, 9, 0));
}
