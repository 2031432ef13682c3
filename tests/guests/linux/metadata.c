// Times, modes, owners, file systems and extended attributes.
#include "folders.h"
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/time.h>
#include <sys/xattr.h>

static int differ(struct timespec a, struct timespec b) { return memcmp(&a, &b, sizeof a) != 0; }

// Shows which of the three times of `path` a call moves.
#define MOVES(path, call)                                                               \
    do {                                                                                \
        struct stat before;                                                             \
        lstat(path, &before), usleep(12000);                                            \
        SHOW(call);                                                                     \
        lstat(path, &status);                                                           \
        dprintf(1, "  a%d m%d c%d\n", differ(before.st_atim, status.st_atim),           \
                differ(before.st_mtim, status.st_mtim), differ(before.st_ctim, status.st_ctim)); \
    } while (0)

static void times_of_files(int fd) {
    MOVES("f", chmod("f", 0640));
    MOVES("f", chown("f", -1, -1));
    MOVES("f", link("f", "g"));
    MOVES("f", rename("g", "h"));
    MOVES("f", unlink("h"));
    MOVES("f", write(fd, "x", 1));
    MOVES("f", write(fd, "", 0));
    MOVES("f", ftruncate(fd, 9));
    MOVES("f", fsetxattr(fd, "user.time", "", 0, 0));
    MOVES(".", mkdir("d", 0755));
    MOVES("f", futimens(fd, (struct timespec[]){{5, UTIME_OMIT}, {5, UTIME_OMIT}}));
    MOVES("f", futimens(fd, (struct timespec[]){{5, UTIME_OMIT}, {5, 6}}));
    SHOW(status.st_mtime + status.st_mtim.tv_nsec + (status.st_ctime < 99));
    SHOW(futimens(fd, (struct timespec[]){{5, 1000000000}, {5, 6}}));
    SHOW(syscall(SYS_utimes, "f", (struct timeval[]){{5, UTIME_NOW}, {5, 6}}));
    SHOW(syscall(SYS_futimesat, AT_FDCWD, "f", (struct timeval[]){{7, 8}, {9, 10}}));
    STAT("f", mtim.tv_nsec);
    SHOW(syscall(SYS_utimensat, fd, NULL, NULL, AT_SYMLINK_NOFOLLOW));
    SHOW(syscall(SYS_utimensat, AT_FDCWD, NULL, NULL, 0));
    SHOW(utimensat(AT_FDCWD, "f", NULL, 1));
}

static void modes(int fd) {
    fchmod(fd, 06755), chown("f", -1, getgid());
    STAT("f", mode);
    fchmod(fd, 06755), write(fd, "x", 1);
    STAT("f", mode);
    SHOW(chown("f", 0, 0));
    SHOW(fchownat(AT_FDCWD, "f", -1, -1, 1));
    SHOW(fchmod(AT_FDCWD, 0755));
    SHOW(syscall(SYS_faccessat2, AT_FDCWD, "f", R_OK, 1));
    SHOW(syscall(SYS_faccessat2, fd, "", X_OK, AT_EMPTY_PATH | AT_EACCESS));
    SHOW(access("f", 8));
}

static void queries(int fd) {
    struct statx extended;
    struct statfs system;
    int ends[2];
    SHOW(fstatat(AT_FDCWD, "f", &status, 1));
    SHOW(fstatat(fd, "", &status, 0));
    SHOW(fstatat(fd, "x", &status, 0));
    SHOW(statx(AT_FDCWD, "f", 1, STATX_ALL, &extended));
    SHOW(statx(AT_FDCWD, "f", AT_STATX_SYNC_TYPE, STATX_ALL, &extended));
    SHOW(statx(AT_FDCWD, "f", 0, -1, &extended));
    SHOW(statx(AT_FDCWD, "f", AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, STATX_ALL, &extended));
    stat("f", &status);
    SHOW(extended.stx_ctime.tv_nsec == status.st_ctim.tv_nsec && extended.stx_blocks == status.st_blocks);
    pipe(ends);
    SHOW(fstatfs(ends[0], &system) ?: system.f_type);
    SHOW(statfs("/proc/self", &system) ?: system.f_type + system.f_blocks);
    SHOW(fstatfs(memfd_create("m", 0), &system) ?: system.f_type);
    SHOW(statfs(".", &system) ?: system.f_namelen + (system.f_flags & (0x20 | ST_RDONLY)));
    SHOW(system.f_bavail > 0 && system.f_bfree <= system.f_blocks);
    SHOW(fstatfs(AT_FDCWD, &system));
    SHOW(statfs("f/", &system));
}

static void attributes(int fd) {
    char name[300] = "user.";
    SHOW(getxattr("f", "user.a", text, 9));
    SHOW(setxattr("f", "user.a", "one", 3, XATTR_REPLACE));
    SHOW(setxattr("f", "user.a", "one", 3, XATTR_CREATE));
    SHOW(setxattr("f", "user.a", "two", 3, XATTR_CREATE));
    SHOW(fsetxattr(fd, "user.a", "three", 5, 0));
    SHOW(getxattr("f", "user.a", NULL, 0));
    SHOW(getxattr("f", "user.a", text, 4));
    SHOW(fgetxattr(fd, "user.a", memset(text, 0, 9), 9));
    TEXT(text);
    SHOW(removexattr("f", "user.time"));
    SHOW(fremovexattr(fd, "user.time"));
    SHOW(listxattr("f", text, 1));
    SHOW(flistxattr(fd, text, 99) > 0 && memmem(text, 99, "user.a", 7));
    SHOW(setxattr("f", "user.b", "", 0, 4));
    SHOW(setxattr("f", "user.b", text, 65537, 0));
    SHOW(setxattr("f", "user.b", NULL, 1, 0));
    SHOW(setxattr("f", "", "", 0, 0));
    SHOW(setxattr("f", "user.", "", 0, 0));
    SHOW(setxattr("f", "other.a", "", 0, 0));
    SHOW(setxattr("f", "trusted.a", "", 0, 0));
    SHOW(setxattr("f", strncat(name, memset(text, 'n', 251), 251), "", 0, 0));
    SHOW(listxattr("none", text, 99));
    symlink("f", "link");
    SHOW(getxattr("link", "user.a", text, 9));
    SHOW(lgetxattr("link", "user.a", text, 9));
    SHOW(lsetxattr("link", "user.a", "", 0, 0));
    SHOW(fgetxattr(open("f", O_PATH), "user.a", text, 9));
    chmod("f", 0);
    SHOW(getxattr("f", "user.a", text, 9));
    SHOW(removexattr("f", "user.a"));
}

static void test(void) {
    int fd = open("f", O_CREAT | O_RDWR, 0644);
    times_of_files(fd);
    modes(fd);
    queries(fd);
    attributes(fd);
}
