// ptrace, and reading and writing the memory of another process.
#include "process.h"
#include <elf.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>

static volatile long word = 5;

static void attach(void) {
    struct user_regs_struct registers;
    struct iovec room = {&registers, 16};
    pid_t child = START(while (word == 5) usleep(1000); _exit(word));
    SHOW(ptrace(PTRACE_PEEKDATA, child, &word, 0));
    SHOW(ptrace(PTRACE_ATTACH, getpid(), 0, 0));
    SHOW(ptrace(PTRACE_ATTACH, child, 0, 0) + status_of(child, __WALL));
    SHOW(ptrace(PTRACE_ATTACH, child, 0, 0));
    SHOW(ptrace(PTRACE_GETREGS, child, 0, &registers) + registers.cs);
    SHOW(labs(registers.rsp - (long)&registers) < PAGE);
    SHOW(ptrace(PTRACE_PEEKUSER, child, 19 * 8, 0) == registers.rsp);
    SHOW(ptrace(PTRACE_GETREGSET, child, NT_PRSTATUS, &room) + room.iov_len);
    SHOW(ptrace(PTRACE_PEEKDATA, child, &word, 0));
    SHOW(ptrace(PTRACE_PEEKDATA, child, BAD, 0));
    SHOW(ptrace(PTRACE_CONT, child, 0, 65));
    SHOW(ptrace(PTRACE_POKEDATA, child, &word, 6) + ptrace(PTRACE_DETACH, child, 0, 0));
    SHOW(status_of(child, 0));
}

static void be_traced(void) {
    siginfo_t info;
    pid_t child = START(ptrace(PTRACE_TRACEME); raise(SIGTERM); execl("./guest", "", "", NULL));
    SHOW(status_of(child, 0));
    SHOW(ptrace(PTRACE_GETSIGINFO, child, 0, &info) + info.si_code);
    SHOW(ptrace(PTRACE_CONT, child, 0, 0) + status_of(child, 0));
    SHOW(ptrace(PTRACE_CONT, child, 0, SIGUSR1) + status_of(child, 0));
    child = START(ptrace(PTRACE_TRACEME); raise(SIGWINCH));
    SHOW(status_of(child, 0));
    SHOW(kill(child, SIGKILL) + status_of(child, 0));
}

static void copy(void) {
    char *pages = new_pages(2, PRIVATE), own[8] = "abcdefg";
    munmap(pages + PAGE, PAGE);
    pid_t child = START(raise(SIGSTOP); _exit(pages[PAGE - 1]));
    struct iovec here[2] = {{own, 1}, {own + 1, 7}}, there = {pages + PAGE - 3, 8};
    status_of(child, WUNTRACED);
    SHOW(process_vm_writev(child, here, 2, &there, 1, 0));
    SHOW(process_vm_readv(child, here + 1, 1, &there, 1, 0));
    TEXT(own);
    SHOW(process_vm_readv(child, here, 1, &(struct iovec){BAD, 1}, 1, 0));
    SHOW(process_vm_readv(child, here, 1, &there, 1, 1));
    SHOW(process_vm_readv(NO_PID, here, 1, &there, 1, 0));
    SHOW(kill(child, SIGCONT) + status_of(child, 0));
}

int main(int count, char **arguments) {
    if (count > 1) return 1;
    attach(), be_traced(), copy();
}
