// clone's flags, waiting, groups and sessions, orphans, and pidfds.
#include "process.h"
#include <poll.h>
#include <sys/stat.h>

static char stack[1 << 16];

static int change_everything(void *unused) {
    dup2(1, 20), umask(077), signal(SIGUSR1, SIG_IGN);
    return 3;
}

static void share(int flags) {
    close(20), umask(022), signal(SIGUSR1, SIG_DFL);
    pid_t child = clone(change_everything, stack + sizeof stack, flags, NULL);
    SHOW(status_of(child, flags & SIGCHLD ? __WCLONE : 0));
    SHOW(status_of(child, __WALL));
    dprintf(1, "%d %o %d\n", fcntl(20, F_GETFD), umask(0), signal(SIGUSR1, SIG_DFL) == SIG_IGN);
}

static void groups(void) {
    SHOW(kill(getppid(), 0) == 0 || errno == EPERM);
    SHOW(getpgid(getppid()) >= 0);
    SHOW(setpgid(0, -1));
    SHOW(setpgid(0, NO_PID));
    IN_CHILD(SHOW(setpgid(getppid(), 0)));
    IN_CHILD(setsid(); SHOW(setpgid(0, 0)); SHOW(setsid()));
    // In an orphaned group, a stop that nobody could end is not made.
    IN_CHILD(setsid(); raise(SIGTSTP));
    pid_t child = vfork();
    if (child == 0) execl("./guest", "guest", "pause", NULL);
    SHOW(setpgid(child, 0));
    SHOW(kill(child, SIGKILL) + status_of(child, 0));
}

static void *make_child(void *ready) {
    pid_t child = START(prctl(PR_SET_PDEATHSIG, SIGTERM); raise(SIGSTOP); pause());
    status_of(child, WUNTRACED), kill(child, SIGCONT);
    return NULL;
}

static void orphans(void) {
    pthread_t thread;
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    pthread_create(&thread, NULL, make_child, NULL), pthread_join(thread, NULL);
    SHOW(status_of(-1, 0));
    SHOW(status_of(START(make_child(NULL)), 0));
    SHOW(status_of(-1, 0));
    // A group with a stopped member is hung up on when it becomes orphaned.
    SHOW(status_of(START(setsid(); status_of(START(setpgid(0, 0); raise(SIGSTOP)), WUNTRACED)), 0));
    SHOW(status_of(-1, 0));
    SHOW(status_of(-1, 0));
}

static void pidfds(void) {
    siginfo_t info;
    pid_t child = START(dup2(1, 30); raise(SIGSTOP));
    struct pollfd wanted = {syscall(SYS_pidfd_open, child, O_NONBLOCK), POLLIN};
    SHOW(syscall(SYS_pidfd_open, 0, 0));
    SHOW(syscall(SYS_pidfd_open, NO_PID, 0));
    SHOW(fcntl(wanted.fd, F_GETFD));
    SHOW(status_of(child, WUNTRACED) + poll(&wanted, 1, 0));
    SHOW(waitid(P_PIDFD, wanted.fd, &info, WEXITED));
    SHOW(write(syscall(SYS_pidfd_getfd, wanted.fd, 30, 0), "through the child\n", 18));
    SHOW(syscall(SYS_pidfd_getfd, wanted.fd, 31, 0));
    SHOW(syscall(SYS_pidfd_send_signal, 1, SIGKILL, NULL, 0));
    SHOW(syscall(SYS_pidfd_send_signal, wanted.fd, SIGKILL, NULL, 0) + poll(&wanted, 1, -1));
    SHOW(waitid(P_PIDFD, wanted.fd, &info, WEXITED) + info.si_status);
    SHOW(syscall(SYS_pidfd_send_signal, wanted.fd, 0, NULL, 0));
    clone(change_everything, stack + sizeof stack, CLONE_PIDFD | SIGCHLD, NULL, &wanted.fd);
    SHOW(waitid(P_PIDFD, wanted.fd, &info, WEXITED) + info.si_status);
}

int main(int count, char **arguments) {
    if (count > 1) pause();
    share(SIGCHLD), share(CLONE_FILES), share(CLONE_FS | SIGCHLD), share(CLONE_VM | CLONE_SIGHAND);
    SHOW(clone(change_everything, stack + sizeof stack, CLONE_SIGHAND, NULL));
    IN_CHILD(clone(change_everything, stack + sizeof stack, CLONE_PARENT, NULL); SHOW(wait(NULL)); _exit(3));
    SHOW(status_of(-1, 0));
    SHOW(unshare(CLONE_FILES | CLONE_FS));
    SHOW(unshare(1));
    SHOW(waitpid(-1, NULL, WNOWAIT));
    SHOW(waitpid(INT32_MIN, NULL, 0));
    SHOW(waitid(P_ALL, 0, NULL, WNOHANG));
    SHOW(syscall(SYS_execveat, AT_FDCWD, "guest", arguments, NULL, 1));
    symlink("guest", "link");
    SHOW(syscall(SYS_execveat, AT_FDCWD, "link", arguments, NULL, AT_SYMLINK_NOFOLLOW));
    groups(), orphans(), pidfds();
}
