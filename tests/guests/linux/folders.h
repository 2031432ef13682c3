// Runs a guest's `test` twice: in a folder of the host, and in one that the emulator keeps in memory.
#include "../show.h"
#include <ftw.h>
#include <sys/mman.h>
#include <sys/stat.h>

static struct stat status;
static char text[8192];

#define STAT(path, field) SHOW(lstat(path, &status) ?: status.st_##field)
#define FSTAT(fd, field) SHOW(fstat(fd, &status) ?: status.st_##field)

static void put(const char *path, const char *contents) {
    int fd = creat(path, 0644);
    write(fd, contents, strlen(contents));
    close(fd);
}

static const char *contents(const char *path) {
    int fd = open(path, O_RDONLY);
    if (fd < 0) return strerror(errno);
    read(fd, memset(text, 0, sizeof text), sizeof text - 1);
    close(fd);
    return text;
}

static const char *by_descriptor(int fd) {
    static char path[32];
    sprintf(path, "/proc/self/fd/%d", fd);
    return path;
}

static int discard(const char *path, const struct stat *_, int kind, struct FTW *place) {
    return remove(path);
}

static void test(void);

int main(void) {
    char folders[][32] = {"hereXXXXXX", "/tmp/thereXXXXXX"};
    umask(022);
    for (int i = 0; i < 2; i++) {
        char *folder = mkdtemp(folders[i]);
        IN_CHILD(chdir(folder); test());
        SHOW(nftw(folder, discard, 16, FTW_DEPTH | FTW_PHYS));
    }
}
