// fork, vfork, execve and waiting; pipes, sockets, and the calls that wait for several of them.
#include "show.h"
#include <poll.h>
#include <spawn.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/timerfd.h>

static char buffer[300000];

static void children(void) {
    int status;
    char *again[] = {"again", "first", NULL}, *environment[] = {"KEY=value", NULL};
    dup3(1, 10, 0), dup3(1, 11, O_CLOEXEC);
    IN_CHILD(execve("/proc/self/exe", again, environment));
    SHOW(execve("missing", again, environment));
    int script = creat("script", 0755);
    dprintf(script, "#!/proc/self/exe  one argument \n");
    close(script);
    IN_CHILD(execve("./script", again, environment));
    close(creat("empty", 0755));
    SHOW(execve("empty", again, environment));
    volatile int shared = 0;
    if (vfork() == 0) shared = 3, _exit(4);
    SHOW(wait(&status) > 0 ? shared + WEXITSTATUS(status) : -1);
    pid_t child;
    SHOW(posix_spawn(&child, "missing", NULL, NULL, again, environment));
    SHOW(wait(NULL));
    if ((child = fork()) == 0) for (;;) pause();
    SHOW(waitpid(child, &status, WNOHANG));
    SHOW(kill(child, SIGSTOP) + waitpid(child, &status, WUNTRACED) == child ? status : -1);
    SHOW(kill(child, SIGCONT) + waitpid(child, &status, WCONTINUED) == child ? status : -1);
    siginfo_t info;
    SHOW(setpgid(child, child) + kill(-child, SIGTERM) + waitid(P_PID, child, &info, WEXITED));
    SHOW(info.si_code * 100 + info.si_status);
    SHOW(kill(child, 0));
    IN_CHILD(setrlimit(RLIMIT_NOFILE, &(struct rlimit){4, 4}); SHOW(dup(1)); SHOW(dup(1)));
}

static void pipes(void) {
    int ends[2];
    long total = 0, count;
    SHOW(pipe(ends));
    if (fork() == 0) _exit(write(ends[1], buffer, sizeof buffer) != sizeof buffer);
    close(ends[1]);
    while ((count = read(ends[0], buffer, 5000)) > 0) total += count;
    SHOW(total);
    wait(NULL);
    struct pollfd watched[] = {{ends[0], POLLIN}, {77, POLLIN}, {-1, POLLIN}};
    SHOW(poll(watched, 3, -1) * 1000 + watched[0].revents + watched[1].revents);
    SHOW(lseek(ends[0], 0, SEEK_SET));
    SHOW(pipe2(ends, O_NONBLOCK));
    SHOW(read(ends[0], buffer, 1));
    fd_set readable;
    FD_ZERO(&readable);
    FD_SET(ends[0], &readable);
    SHOW(select(ends[0] + 1, &readable, NULL, NULL, &(struct timeval){0, 1000}) + FD_ISSET(ends[0], &readable));
    SHOW(write(ends[1], buffer, sizeof buffer));
    SHOW(write(ends[1], buffer, 1));

    SHOW(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends));
    SHOW(send(ends[0], "one", 3, 0) + send(ends[0], "three", 5, 0));
    SHOW(recv(ends[1], buffer, 99, MSG_PEEK) + recv(ends[1], buffer, 2, 0) + recv(ends[1], buffer, 99, 0));
    SHOW(recv(ends[1], buffer, 99, MSG_DONTWAIT));
    SHOW(shutdown(ends[0], SHUT_WR) + recv(ends[1], buffer, 99, 0));
}

static void events(void) {
    int ends[2], epoll = epoll_create1(0), event = eventfd(0, EFD_NONBLOCK);
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    struct epoll_event got[4];
    uint64_t value;
    SHOW(pipe(ends));
    SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[0], &(struct epoll_event){EPOLLIN | EPOLLET, {.u64 = 1}}));
    SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[0], &(struct epoll_event){0}));
    SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, open("script", O_RDONLY), &(struct epoll_event){0}));
    SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, event, &(struct epoll_event){EPOLLIN, {.u64 = 2}}));
    SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, timer, &(struct epoll_event){EPOLLIN | EPOLLONESHOT, {.u64 = 3}}));
    SHOW(epoll_wait(epoll, got, 4, 1));
    SHOW(write(ends[1], "x", 1) + epoll_wait(epoll, got, 4, -1) ? got->data.u64 : 0);
    SHOW(epoll_wait(epoll, got, 4, 0));
    SHOW(eventfd_write(event, 5) + eventfd_write(event, 6) + epoll_wait(epoll, got, 4, -1));
    SHOW(epoll_wait(epoll, got, 4, 0) ? got->data.u64 : 0);
    SHOW(eventfd_read(event, &value) ?: value);
    SHOW(timerfd_settime(timer, 0, &(struct itimerspec){.it_value = {0, 1000000}}, NULL));
    SHOW(epoll_wait(epoll, got, 4, -1) ? got->data.u64 : 0);
    SHOW(epoll_wait(epoll, got, 4, 0));
    SHOW(read(timer, &value, 8) + value);
    SHOW(close(ends[1]) + epoll_wait(epoll, got, 4, -1) ? got->events : 0);
}

int main(int argc, char **argv) {
    if (argc > 1) {
        for (int i = 0; i < argc; i++) TEXT(argv[i]);
        TEXT(getenv("KEY"));
        SHOW(fcntl(10, F_GETFD));
        SHOW(fcntl(11, F_GETFD));
        return 9;
    }
    children();
    pipes();
    events();
    // The child still gets to speak.
    if (fork() == 0) usleep(20000), TEXT("orphan");
    return 3;
}
