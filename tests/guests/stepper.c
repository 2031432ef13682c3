// Single-steps a program on the real CPU, prints the number of instructions that it completed to
// stderr, and exits as it did.
#include <signal.h>
#include <stdio.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

// The CPU traps after each element of a repeated string instruction, and stays on it.
static int repeats(pid_t child, unsigned long address) {
    unsigned char first = ptrace(PTRACE_PEEKTEXT, child, address, 0);
    return first == 0xf2 || first == 0xf3;
}

int main(int argc, char **argv) {
    pid_t child = fork();
    if (child == 0) {
        ptrace(PTRACE_TRACEME, 0, 0, 0);
        execve(argv[1], argv + 1, (char *[]){NULL});
        _exit(127);
    }
    struct user_regs_struct registers;
    unsigned long count = 0, previous = 0;
    int status;
    for (; waitpid(child, &status, 0), WIFSTOPPED(status) && WSTOPSIG(status) == SIGTRAP; previous = registers.rip) {
        ptrace(PTRACE_GETREGS, child, 0, &registers);
        count += registers.rip != previous || !repeats(child, previous);
        ptrace(PTRACE_SINGLESTEP, child, 0, 0);
    }
    // The last one that began has completed only if it was the call to exit.
    fprintf(stderr, "%lu\n", count - !WIFEXITED(status));
    if (WIFEXITED(status)) return WEXITSTATUS(status);
    kill(child, SIGKILL);
    return 128 + WSTOPSIG(status);
}
