// launcher REPORT COMMAND...: runs a command, and writes its CPU seconds, wall seconds and peak
// kilobytes to REPORT. Python cannot do this itself, as a child inherits its parent's peak memory.
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static double seconds(struct timeval time) { return time.tv_sec + time.tv_usec / 1e6; }

enum { PATIENCE_SECONDS = 600 };

int main(int argc, char **argv) {
    if (argc < 3) return 2;
    double start = now();
    if (fork() == 0) {
        alarm(PATIENCE_SECONDS);
        execvp(argv[2], argv + 2);
        perror(argv[2]);
        _exit(127);
    }
    int status;
    struct rusage usage;
    if (wait4(-1, &status, 0, &usage) < 0) return 2;
    double wall = now() - start, cpu = seconds(usage.ru_utime) + seconds(usage.ru_stime);
    FILE *report = fopen(argv[1], "w");
    if (!report) return 2;
    fprintf(report, "%f %f %ld\n", cpu, wall, usage.ru_maxrss);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
