#include "waiting.h"
#include <pty.h>
#include <sys/stat.h>
#include <termios.h>

static int master, slave;
static struct termios settings;

#define SET(change) (tcgetattr(slave, &settings), change, tcsetattr(slave, TCSANOW, &settings))

// Reads all that there is. A poll makes the real kernel work through what was written.
static void drain(const char *side, int fd) {
    while (events(fd) & POLLIN) {
        dprintf(1, "%s: ", side);
        GET(read(fd, buffer, 100));
    }
}

static void type(const char *keys) {
    write(master, keys, strlen(keys));
    usleep(20000);
    drain("program", slave), drain("screen", master);
}

static void opening(void) {
    struct stat status;
    master = posix_openpt(O_RDWR | O_NOCTTY);
    SHOW(open(ptsname(master), O_RDWR | O_NOCTTY));
    SHOW(grantpt(master) || unlockpt(master));
    SHOW(events(master));
    slave = open(ptsname(master), O_RDWR | O_NOCTTY);
    SHOW(!strcmp(ttyname(slave), ptsname(master)));
    SHOW(fstat(slave, &status) ?: S_ISCHR(status.st_mode));
    tcgetattr(master, &settings);
    dprintf(1, "%x %x %x %x\n", settings.c_iflag, settings.c_oflag, settings.c_cflag, settings.c_lflag);
    SHOW(lseek(slave, 0, SEEK_SET));
    SHOW(ask(slave, TIOCGPTN));
    SHOW(tcgetpgrp(slave));
    SHOW(tcgetpgrp(master));
    SHOW(tcflush(slave, 9));
    SHOW(ioctl(slave, TIOCGLCKTRMIOS, buffer));
}

static void editing(void) {
    type("one\rtwx\x7fo\n");
    type("a\tb\x01\x7f\x7f\x7f" "c\n");
    type("some words  \x17line\x15new\x12\x16\x7f\n");
    type("half\x04\x04");
    type("lost\x03kept\n");
    SET((settings.c_lflag &= ~(ECHOKE | ECHOE), settings.c_cc[VEOL] = ';'));
    type("ab\x7f\x15" "c;");
    SET((settings.c_lflag |= ECHOE, settings.c_iflag |= IUTF8));
    type("\xc3\xa9\x7f\n");
    SET((settings.c_lflag &= ~ECHO, settings.c_lflag |= ECHONL));
    type("secret\n");
    memset(buffer, 'x', 5000), write(master, buffer, 5000), write(master, "\n", 1);
    SHOW(read(slave, buffer, 9000));
    type("unfinished");
    SET((settings.c_lflag &= ~ICANON, settings.c_lflag |= ECHO));
    type("\r\x7f");
    SET((settings.c_cc[VMIN] = 3, settings.c_cc[VTIME] = 0));
    type("ab"), type("c");
    SET(settings.c_cc[VTIME] = 1);
    write(master, "d", 1);
    GET(read(slave, buffer, 9));
    SET(settings.c_cc[VMIN] = 0);
    SHOW(read(slave, buffer, 9));
    SET(settings.c_oflag |= XTABS | OLCUC);
    write(slave, "\na\tb\n", 5), type("");
    type("\x13");
    SHOW(events(slave));
    type("\x11");
    SHOW(events(slave));
    SHOW(ioctl(master, TIOCPKT, &(int){1}) || tcflush(slave, TCIFLUSH));
    SHOW(events(master));
    write(slave, "z", 1), type("");
}

static void closing(void) {
    openpty(&master, &slave, 0, 0, 0);
    write(slave, "bye", 3), close(slave);
    GET(read(master, buffer, 9));
    SHOW(events(master));
    SHOW(read(master, buffer, 9));
    slave = ioctl(master, TIOCGPTPEER, O_RDWR | O_NOCTTY);
    SHOW(events(master));
    close(master);
    SHOW(events(slave));
    SHOW(read(slave, buffer, 9));
    SHOW(write(slave, "x", 1));
    SHOW(isatty(slave));
}

// Runs a statement in a new process group, and shows how that stopped or ended.
#define IN_BACKGROUND(...)                                  \
    do {                                                    \
        int status_, job_ = fork();                         \
        if (!job_) setpgid(0, 0), __VA_ARGS__, _exit(0);    \
        waitpid(job_, &status_, WUNTRACED);                 \
        show(#__VA_ARGS__, status_);                        \
        kill(job_, SIGKILL), waitpid(job_, 0, 0);           \
    } while (0)

static void session(void) {
    openpty(&master, &slave, 0, 0, 0);
    SHOW(ioctl(slave, TIOCSCTTY, 0));
    setsid();
    SHOW(open("/dev/tty", O_RDWR));
    SHOW(open(ttyname(slave), O_RDWR) > 0 && open("/dev/tty", O_RDWR) > 0);
    SHOW(tcgetpgrp(slave) == getpid() && tcgetsid(master) == getpid());
    SHOW(tcsetpgrp(slave, -1));
    SHOW(tcsetpgrp(slave, getpgid(getppid())));
    IN_BACKGROUND(read(slave, buffer, 1));
    IN_BACKGROUND(block(SIGTTIN), SHOW(read(slave, buffer, 1)));
    IN_BACKGROUND(write(slave, "x", 1));
    IN_BACKGROUND(SET(0));
    SET(settings.c_lflag |= TOSTOP);
    IN_BACKGROUND(write(slave, "x", 1));
    IN_BACKGROUND(SHOW(ioctl(slave, TIOCNOTTY)), SHOW(open("/dev/tty", O_RDWR)));
    IN_BACKGROUND(block(SIGTTOU), tcsetpgrp(slave, getpid()), write(master, "\x1a", 1), pause());
    SHOW(read(slave, buffer, 1));
    block(SIGTTOU), block(SIGINT), block(SIGWINCH), block(SIGHUP);
    SHOW(tcsetpgrp(slave, getpid()));
    write(master, "\x03", 1);
    SHOW(caught(SIGINT, 10));
    struct winsize size = {24, 80};
    for (int i = 0; i < 2; i++) SHOW(ioctl(master, TIOCSWINSZ, &size) ?: caught(SIGWINCH, 0));
    SHOW(ask(slave, TIOCGWINSZ));
    close(master);
    SHOW(caught(SIGHUP, 10));
    SHOW(open("/dev/tty", O_RDWR));
}

// When the leader ends, the foreground hears of it.
static void leaving(void) {
    int done[2];
    openpty(&master, &slave, 0, 0, 0), pipe(done), block(SIGHUP);
    if (!fork()) {
        setsid(), ioctl(slave, TIOCSCTTY, 0);
        if (!fork()) SHOW(caught(SIGHUP, 10));
        _exit(0);
    }
    close(done[1]), read(done[0], buffer, 1), wait(0);
}

int main(void) {
    opening(), editing(), closing();
    IN_CHILD(session());
    leaving();
}
