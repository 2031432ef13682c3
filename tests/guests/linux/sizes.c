// Holes, seals, the limit on a file's size, and the calls about cached pages.
#include "folders.h"
#include <sys/resource.h>

#define K 65536
#define PUNCH (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE)

static int byte_at(int fd, off_t offset) { return pread(fd, text, 1, offset) == 1 ? *text : -2; }

static void holes(void) {
    static char block[K];
    int fd = open("sparse", O_CREAT | O_RDWR, 0644), ends[2];
    memset(block, 'x', K), ftruncate(fd, 8 * K);
    FSTAT(fd, blocks);
    SHOW(lseek(fd, 0, SEEK_DATA));
    SHOW(lseek(fd, 5, SEEK_HOLE));
    for (int i = 2; i < 5; i++) pwrite(fd, block, K, i * K);
    FSTAT(fd, blocks);
    SHOW(lseek(fd, 0, SEEK_DATA));
    SHOW(lseek(fd, 2 * K + 1, SEEK_HOLE));
    SHOW(lseek(fd, 8 * K, SEEK_HOLE));
    char *mapped = mmap(0, 8 * K, PROT_WRITE, MAP_SHARED, fd, 0);
    mapped[3 * K] = 'm';
    SHOW(fallocate(fd, PUNCH, 3 * K - 1, K + 2));
    SHOW(mapped[3 * K] + byte_at(fd, 3 * K) + byte_at(fd, 3 * K - 1) + byte_at(fd, 4 * K));
    SHOW(byte_at(fd, 3 * K - 2) + byte_at(fd, 4 * K + 1));
    mapped[8 * K - 1] = 'm';
    SHOW(fsync(fd));
    SHOW(lseek(fd, 8 * K - 1, SEEK_DATA));
    char *copy = mmap(0, 2 * K, PROT_WRITE, MAP_PRIVATE, fd, 0);
    copy[0] = copy[K] = 1, ftruncate(fd, K), ftruncate(fd, 2 * K);
    SHOW(2 * copy[0] + copy[K]);
    ftruncate(fd, 0);
    SHOW(fallocate(fd, FALLOC_FL_KEEP_SIZE, 0, K));
    FSTAT(fd, size);
    FSTAT(fd, blocks);
    SHOW(fallocate(fd, 0, K, K));
    FSTAT(fd, size);
    SHOW(fallocate(fd, PUNCH, 0, 9 * K));
    FSTAT(fd, size);
    FSTAT(fd, blocks);
    pipe(ends);
    SHOW(fallocate(fd, 0, -1, 1));
    SHOW(fallocate(fd, 0, 0, 0));
    SHOW(fallocate(fd, 0, INT64_MAX, 2));
    SHOW(fallocate(fd, FALLOC_FL_PUNCH_HOLE, 0, 1));
    SHOW(fallocate(open("sparse", O_RDONLY), 0, 0, 1));
    SHOW(fallocate(ends[1], 0, 0, 1));
    SHOW(fallocate(open("/dev/null", O_WRONLY), 0, 0, 1));
    SHOW(ftruncate(fd, -1));
    SHOW(truncate("none", -1));
    SHOW(truncate("/dev/null", 0));
    SHOW(pwrite(fd, "xx", 2, INT64_MAX - 1));
}

static void seals(void) {
    int fd = memfd_create("m", MFD_ALLOW_SEALING), plain = memfd_create("m", 0);
    SHOW(memfd_create("m", 0x100));
    SHOW(memfd_create(memset(memset(text, 0, 300), 'n', 250), 0));
    SHOW(fcntl(plain, F_GET_SEALS));
    SHOW(fcntl(plain, F_ADD_SEALS, F_SEAL_GROW));
    SHOW(fcntl(0, F_GET_SEALS));
    ftruncate(fd, 4096);
    SHOW(fcntl(open(by_descriptor(fd), O_RDONLY), F_ADD_SEALS, F_SEAL_GROW));
    SHOW(fcntl(fd, F_ADD_SEALS, 0x1000));
    SHOW(fcntl(fd, F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SHRINK));
    SHOW(ftruncate(fd, 4095));
    SHOW(ftruncate(fd, 4096));
    SHOW(ftruncate(fd, 4097));
    SHOW(fallocate(fd, 0, 0, 4097));
    SHOW(open(by_descriptor(fd), O_RDWR | O_TRUNC));
    SHOW(pwrite(fd, "x", 1, 4096));
    SHOW(pwrite(fd, "x", 1, 0));
    char *mapped = mmap(0, 4096, PROT_WRITE, MAP_SHARED, fd, 0);
    SHOW(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE));
    SHOW(fcntl(fd, F_ADD_SEALS, F_SEAL_FUTURE_WRITE));
    *mapped = 'y';
    SHOW(byte_at(fd, 0));
    SHOW(write(fd, "x", 1));
    munmap(mapped, 4096);
    SHOW(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_SEAL));
    SHOW(fallocate(fd, PUNCH, 0, 1));
    SHOW(mmap(0, 4096, PROT_WRITE, MAP_SHARED, fd, 0));
    SHOW(mmap(0, 4096, PROT_WRITE, MAP_PRIVATE, fd, 0) != MAP_FAILED);
    SHOW(mprotect(mmap(0, 4096, PROT_READ, MAP_SHARED, fd, 0), 4096, PROT_WRITE));
    SHOW(fcntl(fd, F_GET_SEALS));
}

static volatile int signals;
static void count(int _) { signals++; }

static void limit(void) {
    int fd = creat("limited", 0644);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){10, 10});
    IN_CHILD(ftruncate(fd, 11));
    signal(SIGXFSZ, count);
    SHOW(write(fd, "more than ten bytes", 19));
    SHOW(signals);
    SHOW(write(fd, "x", 1));
    SHOW(write(fd, "", 0));
    SHOW(truncate("limited", 11));
    SHOW(fallocate(fd, 0, 0, 11));
    SHOW(signals);
}

static void caches(void) {
    int fd = creat("cached", 0644), ends[2];
    pipe(ends);
    SHOW(fsync(ends[0]));
    SHOW(fdatasync(open("/dev/null", O_WRONLY)));
    SHOW(fsync(open(".", O_RDONLY)));
    SHOW(sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE));
    SHOW(sync_file_range(fd, -1, 0, 0));
    SHOW(sync_file_range(fd, 0, 0, 8));
    SHOW(sync_file_range(ends[0], 0, 0, 0));
    SHOW(syncfs(99));
    SHOW(posix_fadvise(fd, 0, 0, POSIX_FADV_NOREUSE));
    SHOW(posix_fadvise(fd, 0, 0, 6));
    SHOW(posix_fadvise(fd, 0, -1, 0));
    SHOW(posix_fadvise(ends[0], 0, 0, 0));
    SHOW(readahead(fd, 0, 1));
    SHOW(readahead(ends[0], 0, 1));
    SHOW(readahead(open("cached", O_RDONLY), 0, 1));
}

static void copies(void) {
    put("source", "0123456789");
    int from = open("source", O_RDWR), to = creat("target", 0644), ends[2];
    off_t at = 8, there = 1;
    pipe(ends);
    SHOW(copy_file_range(from, NULL, to, NULL, 3, 0));
    SHOW(copy_file_range(from, &at, to, &there, 99, 0));
    SHOW(1000 * at + 100 * there + 10 * lseek(from, 0, SEEK_CUR) + lseek(to, 0, SEEK_CUR));
    TEXT(contents("target"));
    SHOW(copy_file_range(from, &at, to, NULL, 1, 0));
    SHOW(copy_file_range(from, NULL, to, NULL, 1, 1));
    SHOW(copy_file_range(to, NULL, from, NULL, 1, 0));
    SHOW(copy_file_range(from, NULL, open("target", O_WRONLY | O_APPEND), NULL, 1, 0));
    SHOW(copy_file_range(from, NULL, open(".", O_RDONLY), NULL, 1, 0));
    SHOW(copy_file_range(from, NULL, ends[1], NULL, 1, 0));
    SHOW(copy_file_range(from, NULL, from, &(off_t){4}, 2, 0));
    SHOW(copy_file_range(from, NULL, to, NULL, -1, 0));
    SHOW(copy_file_range(from, NULL, to, &(off_t){INT64_MAX}, 1, 0));
}

static void test(void) {
    copies();
    holes();
    seals();
    caches();
    limit();
}
