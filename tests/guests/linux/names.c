// Making, linking, renaming and removing names.
#include "folders.h"
#include <dirent.h>

// Every call that takes a path, on every kind of thing, with a slash at the end.
static void trailing_slashes(void) {
    const char *paths[] = {"d/", "f/", "to_d/", "to_f/", "to_none/", "none/", "to_f_slash",
                           "to_none_slash", "d/./", "d/../", "loop/", "f/.", "to_d/."};
    for (int i = 0; i < sizeof paths / sizeof *paths; i++) {
        const char *path = paths[i];
        TEXT(path);
#define AFRESH(call)                                                                  \
    mkdir("w", 0755), chdir("w"), mkdir("d", 0755), mkdir("e", 0755), put("f", "x"),  \
        put("g", "y"), symlink("d", "to_d"), symlink("f", "to_f"),                    \
        symlink("none", "to_none"), symlink("f/", "to_f_slash"),                      \
        symlink("none/", "to_none_slash"), symlink("loop", "loop");                   \
    SHOW(call);                                                                       \
    dprintf(1, "  %d %d %d\n", access("d", 0), access("f", 0), access("none", 0));    \
    chdir(".."), nftw("w", discard, 16, FTW_DEPTH | FTW_PHYS)
        AFRESH(lstat(path, &status) ?: status.st_mode & S_IFMT);
        AFRESH(stat(path, &status));
        AFRESH(readlink(path, text, 99));
        AFRESH(open(path, O_RDONLY | O_NOFOLLOW) < 0 ? -1 : 0);
        AFRESH(open(path, O_WRONLY | O_CREAT, 0644) < 0 ? -1 : 0);
        AFRESH(open(path, O_WRONLY | O_CREAT | O_EXCL, 0644) < 0 ? -1 : 0);
        AFRESH(truncate(path, 0));
        AFRESH(mkdir(path, 0755));
        AFRESH(mkfifo(path, 0644));
        AFRESH(symlink("g", path));
        AFRESH(link("g", path));
        AFRESH(link(path, "new"));
        AFRESH(unlink(path));
        AFRESH(rmdir(path));
        AFRESH(rename(path, "new"));
        AFRESH(rename("g", path));
        AFRESH(rename("e", path));
        AFRESH(renameat2(AT_FDCWD, "g", AT_FDCWD, path, RENAME_EXCHANGE));
        AFRESH(renameat2(AT_FDCWD, "g", AT_FDCWD, path, RENAME_NOREPLACE));
        close_range(3, ~0, 0);
    }
}

static void renaming(void) {
    mkdir("a", 0755), mkdir("a/b", 0755), mkdir("c", 0755), put("a/b/f", "one"), put("g", "two");
    int fd = open("a/b/f", O_RDWR);
    SHOW(rename("a", "a/b/c"));
    SHOW(rename("a/b", "a"));
    SHOW(rename("c", "a"));
    SHOW(renameat2(AT_FDCWD, "a/b", AT_FDCWD, "a", RENAME_EXCHANGE));
    SHOW(renameat2(AT_FDCWD, "g", AT_FDCWD, "c", RENAME_EXCHANGE | RENAME_NOREPLACE));
    SHOW(renameat2(AT_FDCWD, "g", AT_FDCWD, "c", 8));
    SHOW(renameat2(AT_FDCWD, "a/b", AT_FDCWD, "g", RENAME_EXCHANGE));
    SHOW(write(fd, "O", 1));
    TEXT(contents("g/f"));
    TEXT(contents("a/b"));
    STAT(".", nlink);
    STAT("a", nlink);
    mkfifo("fifo", 0644);
    SHOW(renameat2(AT_FDCWD, "fifo", AT_FDCWD, "a/b", RENAME_EXCHANGE));
    TEXT(contents("fifo"));
    SHOW(rename("a/b", "fifo"));
    STAT("fifo", mode);
    SHOW(rename("g/f", "fifo"));
    TEXT(contents("fifo"));
    SHOW(rename("fifo", "/proc/moved"));
    chmod("c", 0555);
    SHOW(rename("c", "a/c"));
    SHOW(rename("c", "a"));
    SHOW(rename("fifo", "a/f"));
    STAT(".", nlink);
}

static void linking(void) {
    put("first", "text");
    int fd = open("first", O_RDONLY);
    SHOW(link("first", "second"));
    SHOW(rename("first", "second"));
    SHOW(unlink("second"));
    SHOW(fchmod(fd, 0600));
    STAT("first", mode);
    SHOW(linkat(AT_FDCWD, "first", AT_FDCWD, "third", 1));
    SHOW(link(".", "third"));
    SHOW(unlink("first"));
    FSTAT(fd, nlink);
    SHOW(linkat(AT_FDCWD, by_descriptor(fd), AT_FDCWD, "back", AT_SYMLINK_FOLLOW));
    SHOW(write(open(by_descriptor(fd), O_WRONLY), "n", 1));
    TEXT(contents(by_descriptor(fd)));
    SHOW(readlinkat(fd, "", text, 9));
}

static void directories(void) {
    SHOW(rmdir("/"));
    SHOW(mkdir("/", 0755));
    SHOW(unlink("."));
    SHOW(mknod("socket", S_IFSOCK | 0600, 0));
    STAT("socket", mode);
    SHOW(open("socket", O_RDONLY));
    SHOW(mknod("node", S_IFCHR | 0600, 0x103));
    SHOW(mknod("node", S_IFMT, 0));
    SHOW(mkdir("odd", 07777));
    STAT("odd", mode);
    chmod("odd", 02755), mkdir("odd/heir", 0700);
    STAT("odd/heir", mode);
    mkdir("shut", 0);
    SHOW(access("shut/x", F_OK));
    SHOW(chdir("shut"));
    SHOW(rmdir("shut"));
    mkdir("gone", 0755);
    int fd = open("gone", O_RDONLY);
    SHOW(syscall(SYS_getdents64, open("gone", O_PATH), text, 99));
    SHOW(syscall(SYS_getdents64, fd, text, 1));
    rmdir("gone");
    FSTAT(fd, nlink);
    SHOW(syscall(SYS_getdents64, fd, text, 99));
    SHOW(mkdirat(fd, "new", 0755));
}

// Deeper than any one path can reach.
static void depth(void) {
    char name[251] = "";
    int made = 0, removed = 0;
    memset(name, 'n', 250);
    while (made < 20 && !mkdir(name, 0755) && !chdir(name)) made++;
    put("f", "deep");
    SHOW(rename("f", "g"));
    TEXT(contents("g"));
    SHOW(syscall(SYS_getcwd, text, sizeof text));
    unlink("g");
    while (removed < made && !chdir("..") && !rmdir(name)) removed++;
    SHOW(made + removed);
}

static void test(void) {
    trailing_slashes();
    renaming();
    linking();
    directories();
    depth();
}
