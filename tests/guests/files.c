// Files, directories and links, in the folder that the argument names.
#include "show.h"
#include <dirent.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/uio.h>

static char text[256];
static struct stat status;

static long contents(const char *path) {
    int fd = open(path, O_RDONLY);
    long count = fd < 0 ? -1 : read(fd, memset(text, 0, sizeof text), sizeof text - 1);
    if (fd >= 0) close(fd);
    return count;
}

static void list(const char *path) {
    struct dirent **entries;
    int count = scandir(path, &entries, NULL, alphasort);
    for (int i = 0; i < count; i++) dprintf(1, "  %s %d\n", entries[i]->d_name, entries[i]->d_type);
}

static void reading_and_writing(void) {
    int fd = open("a", O_RDWR | O_CREAT | O_EXCL, 0666);
    SHOW(fd);
    SHOW(open("a", O_RDWR | O_CREAT | O_EXCL, 0666));
    SHOW(write(fd, "hello world", 11));
    SHOW(pwrite(fd, "W", 1, 6));
    SHOW(lseek(fd, -5, SEEK_CUR));
    SHOW(read(fd, text, 100));
    TEXT(text);
    SHOW(lseek(fd, -100, SEEK_END));
    SHOW(lseek(fd, 5000, SEEK_SET));
    SHOW(writev(fd, (struct iovec[]){{"ab", 2}, {"", 0}, {"cd", 2}}, 3));
    SHOW(preadv(fd, (struct iovec[]){{text, 3}, {text + 3, 9}}, 2, 4999));
    SHOW(text[0] + text[4]);
    SHOW(ftruncate(fd, 5));
    SHOW(ftruncate(fd, 8));
    SHOW(fstat(fd, &status) ?: status.st_size);
    SHOW(status.st_mode);
    SHOW(contents("a"));
    TEXT(text);
    int appender = open("a", O_WRONLY | O_APPEND | O_CLOEXEC);
    SHOW(write(appender, "!", 1) + lseek(appender, 0, SEEK_CUR));
    SHOW(read(appender, text, 1));
    SHOW(fcntl(appender, F_GETFL) & (O_ACCMODE | O_APPEND));
    SHOW(fcntl(appender, F_GETFD));
    SHOW(fcntl(appender, F_DUPFD, 20));
    SHOW(fcntl(20, F_GETFD));
    SHOW(dup2(fd, 20));
    SHOW(lseek(20, 0, SEEK_CUR));
    SHOW(dup3(fd, fd, 0));
    SHOW(close(99));
    SHOW(isatty(fd));
    int copy = creat("copy", 0600);
    SHOW(sendfile(copy, fd, &(off_t){1}, 3));
    SHOW(contents("copy"));
    TEXT(text);
    SHOW(unlink("copy"));
    SHOW(write(copy, "still open", 10));
    SHOW(fstat(copy, &status) ?: status.st_nlink);
}

static void names(void) {
    SHOW(mkdir("d", 0777) + mkdir("d/e", 0700));
    SHOW(mkdir("d", 0777));
    SHOW(mkdir("missing/d", 0777));
    SHOW(open("d", O_WRONLY));
    SHOW(open("a/", O_RDONLY));
    SHOW(open("a/x", O_RDONLY));
    SHOW(open("", O_RDONLY));
    SHOW(contents("d"));
    SHOW(link("a", "d/hard") + symlink("../hard", "d/e/soft") + symlink("loop", "loop"));
    SHOW(stat("d/e/soft", &status) ?: status.st_nlink);
    SHOW(lstat("d/e/soft", &status) ?: status.st_size);
    SHOW(readlink("d/e/soft", text, 4));
    SHOW(readlink("a", text, 4));
    SHOW(open("loop", O_RDONLY));
    SHOW(open("d/e/soft", O_RDONLY | O_NOFOLLOW));
    SHOW(symlink("made", "dangling") + close(creat("dangling", 0644)) + access("made", W_OK));
    SHOW(rmdir("d"));
    SHOW(unlink("d"));
    SHOW(rename("d", "d/e/inside"));
    SHOW(rename("a", "d"));
    int directory = open("d", O_RDONLY | O_DIRECTORY);
    SHOW(rename("d", "moved") + rename("made", "a"));
    SHOW(fstatat(directory, "e/soft", &status, 0) ?: status.st_size);
    SHOW(contents("a"));
    SHOW(chmod("a", 0751) + stat("a", &status) ?: status.st_mode);
    SHOW(utimensat(AT_FDCWD, "a", (struct timespec[]){{1, 2}, {300, 400}}, 0) + stat("a", &status));
    SHOW(status.st_mtim.tv_sec + status.st_mtim.tv_nsec);
    SHOW(fchdir(directory) + chdir("e"));
    TEXT(strstr(getcwd(text, sizeof text), "/moved"));
    SHOW(chdir("../.."));
    list(".");
    list("moved/e");
    SHOW(unlinkat(directory, "e/soft", 0) + unlinkat(directory, "e", AT_REMOVEDIR));
}

static void locks_and_devices(void) {
    int fd = open("a", O_RDWR);
    struct flock all = {.l_type = F_WRLCK}, gap = {.l_type = F_UNLCK, .l_start = 10, .l_len = 5};
    struct flock inside = {.l_type = F_WRLCK, .l_start = 11, .l_len = 2};
    SHOW(fcntl(fd, F_SETLK, &all) + fcntl(fd, F_SETLK, &gap) + flock(fd, LOCK_SH));
    IN_CHILD(SHOW(fcntl(fd, F_SETLK, &all)); SHOW(fcntl(fd, F_SETLK, &inside)));
    IN_CHILD(fcntl(fd, F_GETLK, &all); SHOW(all.l_pid == getppid()));
    SHOW(flock(open("a", O_RDONLY), LOCK_EX | LOCK_NB));
    SHOW(mkfifo("fifo", 0600));
    if (fork() == 0) _exit(write(open("fifo", O_WRONLY), "through", 7));
    SHOW(contents("fifo"));
    wait(NULL);
    SHOW(contents("/dev/null"));
    SHOW(contents("/dev/zero") + text[9]);
    SHOW(contents("/dev/urandom"));
    SHOW(write(open("/dev/full", O_WRONLY), "x", 1));
    SHOW(write(open("/dev/stdout", O_WRONLY), "direct\n", 7));
    SHOW(readlink("/proc/self/exe", text, sizeof text) > 0);
    SHOW(contents("/proc/self/exe") + text[1]);
}

static void wild_pointers(void) {
    int fd = open("moved/hard", O_RDWR);
    long wild[] = {8, 1L << 47, -4096};
    for (int i = 0; i < 3; i++) {
        SHOW(syscall(SYS_read, fd, wild[i], 4));
        SHOW(syscall(SYS_write, fd, wild[i], 4));
        SHOW(syscall(SYS_writev, fd, wild[i], 4));
        SHOW(syscall(SYS_open, wild[i], 0));
        SHOW(syscall(SYS_fstat, fd, wild[i]));
        SHOW(syscall(SYS_pipe, wild[i]));
        SHOW(syscall(SYS_execve, wild[i], 0, 0));
    }
    SHOW(syscall(SYS_read, fd, "read-only", 4));
}

int main(int argc, char **argv) {
    umask(022);
    if (argc != 2 || chdir(argv[1]) || !mkdtemp(strcpy(text, "files-XXXXXX")) || chdir(text)) return 1;
    memset(text, 0, sizeof text);
    reading_and_writing();
    names();
    locks_and_devices();
    wild_pointers();
}
