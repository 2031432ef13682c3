// Mappings, protections, and code that is written at run time.
#include "show.h"
#include <sys/mman.h>

enum { PAGE = 4096, RW = PROT_READ | PROT_WRITE, FRESH = MAP_PRIVATE | MAP_ANONYMOUS };

static void anonymous(void) {
    volatile char *p = mmap(NULL, 4 * PAGE, RW, FRESH, -1, 0);
    char *base = (char *)p;
    p[0] = 1, p[PAGE] = 2, p[3 * PAGE] = 4;
    SHOW(mprotect(base + PAGE, PAGE, PROT_READ));
    IN_CHILD(p[PAGE] = 9);
    IN_CHILD(*(volatile int *)(p + PAGE - 2) = 9);
    IN_CHILD(((void (*)(void))base)());
    IN_CHILD(p[0] = 7; _exit(p[0] + p[PAGE]));
    SHOW(p[0]);
    SHOW(munmap(base + 2 * PAGE, PAGE));
    IN_CHILD(_exit(p[2 * PAGE]));
    SHOW(mprotect(base, 4 * PAGE, RW));
    SHOW(munmap(base + 1, PAGE));
    SHOW(mmap(base, PAGE, RW, FRESH | MAP_FIXED_NOREPLACE, -1, 0));
    SHOW(mmap(NULL, 0, RW, FRESH, -1, 0));
    SHOW(mmap(NULL, -1UL << 20, RW, FRESH, -1, 0));
    SHOW(madvise(base, PAGE, MADV_DONTNEED) + p[0]);
    char *moved = mremap(base + 3 * PAGE, PAGE, 1000 * PAGE, MREMAP_MAYMOVE);
    SHOW(moved[0] + moved[999 * PAGE]);
    SHOW(mremap(moved, 1000 * PAGE, PAGE, 0) == moved);
    char *end = (char *)syscall(SYS_brk, 0);
    SHOW((char *)syscall(SYS_brk, end + 3 * PAGE) - end);
    end[2 * PAGE] = 5;
    SHOW((char *)syscall(SYS_brk, end) - end);
    SHOW((char *)syscall(SYS_brk, end + 3 * PAGE) - end + end[2 * PAGE]);
    syscall(SYS_brk, end);
    volatile int *shared = mmap(NULL, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    IN_CHILD(*shared = 42);
    SHOW(*shared);
    char *vast = mmap(NULL, 1UL << 40, RW, FRESH | MAP_NORESERVE, -1, 0);
    vast[1UL << 39] = 3;
    SHOW(vast[1UL << 39] + vast[12345]);
}

static void files(void) {
    int fd = open("mapped", O_RDWR | O_CREAT | O_TRUNC, 0644);
    char text[16] = "";
    SHOW(write(fd, "0123456789", 10));
    char *private = mmap(NULL, 2 * PAGE, RW, MAP_PRIVATE, fd, 0);
    char *shared = mmap(NULL, 2 * PAGE, RW, MAP_SHARED, fd, 0);
    private[0] = 'p', shared[1] = 's';
    SHOW(pwrite(fd, "w", 1, 2) + pread(fd, text, 15, 0));
    TEXT(text);
    TEXT(private);
    TEXT(shared);
    IN_CHILD(_exit(*(volatile char *)(shared + PAGE)));
    SHOW(mmap(NULL, PAGE, RW, MAP_SHARED, open("mapped", O_RDONLY), 0));
}

// Writes `mov eax, value; ret`.
static void emit(unsigned char *code, int value) {
    code[0] = 0xb8, code[5] = 0xc3;
    memcpy(code + 1, &value, 4);
    __asm__ volatile("" ::: "memory");
}

static void code(void) {
    unsigned char *page = mmap(NULL, 2 * PAGE, RW | PROT_EXEC, FRESH, -1, 0);
    long sum = 0;
    for (int i = 0; i < 100; i++) emit(page + PAGE - 3, i), sum += ((int (*)(void))(page + PAGE - 3))();
    for (int i = 0; i < 20; i++) {
        mprotect(page, PAGE, RW);
        emit(page, i);
        mprotect(page, PAGE, PROT_READ | PROT_EXEC);
        sum += ((int (*)(void))page)();
    }
    SHOW(sum);
    // `inc byte [rip+1]` changes the very next instruction.
    unsigned char *patching = mmap(NULL, PAGE, RW | PROT_EXEC, FRESH, -1, 0);
    memcpy(patching, "\xfe\x05\x01\0\0\0", 6);
    emit(patching + 6, 0);
    for (int i = 0; i < 30; i++) sum += ((int (*)(void))patching)();
    SHOW(sum);
    int fd = memfd_create("code", 0);
    SHOW(ftruncate(fd, PAGE));
    unsigned char *writable = mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0);
    int (*executable)(void) = mmap(NULL, PAGE, PROT_READ | PROT_EXEC, MAP_SHARED, fd, 0);
    for (int i = 0; i < 30; i++) emit(writable, i), sum += executable();
    SHOW(sum);
}

int main(void) {
    anonymous();
    files();
    code();
}
