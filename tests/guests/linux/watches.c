// `inotify` and `F_NOTIFY`.
#include "folders.h"
#include <poll.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>

static int watcher;

static void drain(void) {
    static unsigned cookie;
    long count = read(watcher, text, sizeof text);
    for (struct inotify_event *event = (void *)text; (char *)event < text + count;
         event = (void *)(event->name + event->len)) {
        dprintf(1, "  %d %#x %s %u%s\n", event->wd, event->mask, event->len ? event->name : "-",
                event->len, !event->cookie ? "" : event->cookie == cookie ? " same" : " new");
        cookie = event->cookie;
    }
}

#define HEAR(call) SHOW(call), drain()

static void events(void) {
    int fd, pending;
    SHOW(inotify_add_watch(watcher, ".", IN_ALL_EVENTS));
    HEAR((fd = open("f", O_CREAT | O_RDWR, 0644)) > 0);
    SHOW(inotify_add_watch(watcher, "f", IN_ALL_EVENTS));
    HEAR(write(fd, "x", 1));
    HEAR(pread(fd, text, 1, 0) + pread(fd, text, 1, 1));
    HEAR(fchmod(fd, 0600));
    HEAR(ftruncate(fd, 0));
    HEAR(futimens(fd, NULL));
    HEAR(futimens(fd, (struct timespec[]){{0, UTIME_OMIT}, {5}}));
    HEAR(close(fd));
    HEAR(rename("f", "a name of more than 16"));
    HEAR(link("a name of more than 16", "g"));
    HEAR(unlink("a name of more than 16"));
    HEAR(unlink("g"));
    HEAR(mkdir("d", 0755));
    SHOW(inotify_add_watch(watcher, "d", IN_ALL_EVENTS));
    HEAR(close(open("d", O_RDONLY)));
    HEAR(close(open("d", O_PATH)));
    HEAR(rename("d", "e"));
    HEAR(symlink("x", "link"));
    HEAR(renameat2(AT_FDCWD, "link", AT_FDCWD, "e", RENAME_EXCHANGE));
    HEAR(rmdir("link"));
    SHOW(inotify_add_watch(watcher, ".", IN_MODIFY | IN_EXCL_UNLINK));
    fd = creat("log", 0644);
    SHOW(poll(&(struct pollfd){watcher, POLLIN}, 1, 0));
    write(fd, "x", 1), write(fd, "x", 1);
    SHOW(poll(&(struct pollfd){watcher, POLLIN}, 1, 0));
    SHOW(ioctl(watcher, FIONREAD, &pending) ?: pending);
    HEAR(read(watcher, text, 16));
    HEAR(unlink("log") + write(fd, "x", 1));
    HEAR(inotify_rm_watch(watcher, 1));
}

static void masks(void) {
    put("f", ""), symlink("f", "link");
    SHOW(inotify_init1(1));
    SHOW(inotify_add_watch(watcher, "f", 0));
    SHOW(inotify_add_watch(0, "f", IN_OPEN));
    SHOW(inotify_add_watch(99, "f", IN_OPEN));
    SHOW(inotify_add_watch(watcher, "none", IN_OPEN));
    SHOW(inotify_add_watch(watcher, "f", IN_OPEN | IN_ONLYDIR));
    SHOW(inotify_add_watch(watcher, "f", IN_OPEN | IN_MASK_ADD | IN_MASK_CREATE));
    SHOW(inotify_add_watch(watcher, "f", IN_DELETE_SELF));
    SHOW(inotify_add_watch(watcher, "link", IN_OPEN | IN_MASK_CREATE));
    SHOW(inotify_add_watch(watcher, "link", IN_OPEN | IN_MASK_ADD));
    SHOW(inotify_add_watch(watcher, "link", IN_ATTRIB | IN_DONT_FOLLOW | IN_ONESHOT));
    HEAR(lchown("link", getuid(), -1) + lchown("link", getuid(), -1));
    int fd = open("f", O_RDONLY);
    HEAR(unlink("f"));
    HEAR(close(fd));
    SHOW(inotify_rm_watch(watcher, 1));
    SHOW(write(watcher, "x", 1));
    SHOW(read(watcher, text, 99));
}

static void waiting(void) {
    int blocking = inotify_init();
    inotify_add_watch(blocking, ".", IN_CREATE);
    if (fork() == 0) usleep(2000), _exit(mkdir("late", 0755));
    SHOW(read(blocking, text, 99));
    wait(NULL);
}

static volatile int signals;
static void count(int _) { signals++; }

static void directory_signals(void) {
    int fd = open(".", O_RDONLY);
    signal(SIGIO, count);
    SHOW(fcntl(creat("plain", 0644), F_NOTIFY, DN_CREATE));
    SHOW(fcntl(fd, F_NOTIFY, DN_CREATE));
    SHOW(mkdir("a", 0755) + mkdir("b", 0755) ?: signals);
    SHOW(fcntl(fd, F_NOTIFY, DN_DELETE | DN_MULTISHOT));
    SHOW(rmdir("a") + rmdir("b") ?: signals);
    close(fd);
    SHOW(rmdir("late") ?: signals);
}

static void test(void) {
    watcher = inotify_init1(IN_NONBLOCK);
    events();
    masks();
    waiting();
    directory_signals();
}
