// The flags of `open` and `openat2`, nameless files, and files that are running.
#include "folders.h"
#include <linux/openat2.h>

static int opened(int fd) { return fd < 0 ? -1 : close(fd); }

static int strictly(int at, const char *path, uint64_t flags, uint64_t mode, uint64_t resolve) {
    return opened(syscall(SYS_openat2, at, path, &(struct open_how){flags, mode, resolve}, 24));
}

static void flags(void) {
    SHOW(open("d", O_RDONLY | O_TRUNC));
    SHOW(open("d", O_RDONLY | O_CREAT, 0644));
    SHOW(open("f", O_DIRECTORY));
    SHOW(open("link", O_NOFOLLOW));
    SHOW(fcntl(open("f", O_RDWR | O_NOCTTY | O_SYNC | O_NOATIME | 1 << 30), F_GETFL));
    int path = open("link", O_PATH | O_NOFOLLOW | O_RDWR);
    SHOW(fcntl(path, F_GETFL));
    FSTAT(path, mode);
    SHOW(readlinkat(path, "", text, 99));
    SHOW(fchmod(path, 0));
    SHOW(fchown(path, -1, -1));
    SHOW(ftruncate(path, 0));
    SHOW(fsync(path));
    int sealed = open("own", O_CREAT | O_RDWR, 0);
    SHOW(write(sealed, "x", 1));
    SHOW(open("own", O_RDONLY));
    chmod("own", 0200);
    SHOW(opened(open("own", O_WRONLY)));
    mkfifo("fifo", 0400);
    SHOW(open("fifo", O_RDWR));
}

static void rules(void) {
    int d = open("d", O_PATH);
    uint64_t how[8] = {0};
    symlink("/inner", "d/absolute"), symlink("../f", "d/up"), put("d/inner", "");
    SHOW(syscall(SYS_openat2, d, "inner", how, 23));
    SHOW(opened(syscall(SYS_openat2, d, "inner", how, sizeof how)));
    how[5] = 1;
    SHOW(syscall(SYS_openat2, d, "inner", how, sizeof how));
    SHOW(syscall(SYS_openat2, d, "inner", NULL, 24));
    SHOW(strictly(d, "inner", 1 << 30, 0, 0));
    SHOW(strictly(d, "inner", O_PATH | O_RDWR, 0, 0));
    SHOW(strictly(d, "inner", 0, 0644, 0));
    SHOW(strictly(d, "new", O_CREAT, 010000, 0));
    SHOW(strictly(d, "new", O_CREAT, 0600, RESOLVE_CACHED));
    SHOW(strictly(d, "inner", 0, 0, 0x1000));
    SHOW(strictly(d, "inner", 0, 0, RESOLVE_BENEATH | RESOLVE_IN_ROOT));
    SHOW(strictly(-1, "inner", 0, 0, 0));
    const char *paths[] = {"inner", "../f", "../d/inner", "../inner", "/inner", "absolute", "up",
                           "/proc/self/exe", "/proc/self/cwd/f", "/proc/uptime"};
    for (int i = 0; i < sizeof paths / sizeof *paths; i++) {
        TEXT(paths[i]);
        for (int rule = 1; rule <= RESOLVE_IN_ROOT; rule *= 2)
            if (rule != RESOLVE_NO_XDEV || i > 6) SHOW(strictly(d, paths[i], 0, 0, rule));
    }
}

static void nameless(void) {
    SHOW(open(".", O_TMPFILE | O_RDONLY, 0600));
    SHOW(open("f", O_TMPFILE | O_RDWR, 0600));
    SHOW(open("none", O_TMPFILE | O_RDWR, 0600));
    int fd = open("d", O_TMPFILE | O_RDWR, 0666), shy = open(".", O_TMPFILE | O_EXCL | O_RDWR, 0);
    SHOW(write(fd, "nameless", 8));
    FSTAT(fd, nlink);
    FSTAT(fd, mode);
    char *mapped = mmap(0, 8, PROT_WRITE, MAP_SHARED, fd, 0);
    *mapped = 'N';
    SHOW(linkat(AT_FDCWD, by_descriptor(shy), AT_FDCWD, "named", AT_SYMLINK_FOLLOW));
    SHOW(linkat(AT_FDCWD, by_descriptor(fd), AT_FDCWD, "named", AT_SYMLINK_FOLLOW));
    mapped[1] = 'A';
    SHOW(write(fd, " no more", 8));
    TEXT(contents("named"));
    STAT("named", nlink);
    SHOW(rename("named", "d/named"));
    SHOW(unlink("d/named"));
    SHOW(linkat(AT_FDCWD, by_descriptor(fd), AT_FDCWD, "named", AT_SYMLINK_FOLLOW));
}

static void running(void) {
    int script = open("script", O_CREAT | O_WRONLY, 0755);
    write(script, "neither ELF nor script", 22);
    SHOW(execl("script", "script", NULL));
    close(script);
    SHOW(execl("script", "script", NULL));
    int from = open("/proc/self/exe", O_RDONLY), to = creat("copy", 0755), started[2], count;
    while ((count = read(from, text, sizeof text)) > 0) write(to, text, count);
    close(to), pipe2(started, O_CLOEXEC);
    int child = fork();
    if (child == 0) execle("copy", "copy", NULL, (char *[]){"PAUSE=1", NULL});
    close(started[1]), read(started[0], text, 1);
    SHOW(open("copy", O_WRONLY));
    SHOW(truncate("copy", 0));
    SHOW(opened(open("copy", O_RDONLY)));
    kill(child, SIGKILL), wait(NULL);
    SHOW(truncate("copy", 0));
}

__attribute__((constructor)) static void pause_if_asked(void) {
    if (getenv("PAUSE")) pause();
}

static void test(void) {
    mkdir("d", 0755), put("f", "text"), symlink("f", "link");
    flags();
    rules();
    nameless();
    running();
}
