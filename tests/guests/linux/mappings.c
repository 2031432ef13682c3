// The flags and the errors of the memory calls.
#include "process.h"
#include <linux/membarrier.h>

static int resident(char *page) {
    unsigned char answer;
    return mincore(page, PAGE, &answer) ? -1 : answer & 1;
}

static void advice(void) {
    char *own = new_pages(3, PRIVATE), *shared = new_pages(1, MAP_SHARED | MAP_ANONYMOUS);
    SHOW(resident(own));
    own[0] = own[PAGE] = shared[0] = 7;
    SHOW(resident(own));
    SHOW(madvise(own, PAGE, MADV_DONTFORK) + madvise(own + PAGE, PAGE, MADV_WIPEONFORK));
    IN_CHILD(_exit(own[0]));
    IN_CHILD(_exit(own[PAGE]));
    SHOW(madvise(own, PAGE, MADV_DOFORK) + madvise(own + PAGE, PAGE, MADV_KEEPONFORK));
    IN_CHILD(_exit(own[0] + own[PAGE]));
    SHOW(madvise(shared, PAGE, MADV_WIPEONFORK));
    SHOW(madvise(shared, PAGE, MADV_FREE));
    SHOW(madvise(own, PAGE, MADV_REMOVE));
    SHOW(madvise(shared, PAGE, MADV_REMOVE) + shared[0]);
    SHOW(madvise(own, PAGE, 6));
    SHOW(madvise(own + 2 * PAGE, PAGE, MADV_POPULATE_WRITE) + resident(own + 2 * PAGE));
    SHOW(resident(new_pages(1, PRIVATE | MAP_POPULATE)));
    munmap(own + PAGE, PAGE);
    SHOW(madvise(own, 3 * PAGE, MADV_DONTNEED));
    SHOW(own[0]);
    SHOW(msync(own, PAGE, MS_SYNC | MS_ASYNC));
    SHOW(msync(own, 2 * PAGE, MS_SYNC));
}

static void locks(void) {
    char *pages = new_pages(4, PRIVATE);
    limit(RLIMIT_MEMLOCK, 2 * PAGE, 2 * PAGE);
    SHOW(mlock((void *)PAGE, PAGE));
    SHOW(mlock2(pages, PAGE, 2));
    SHOW(mlock(pages + 1, PAGE) + resident(pages + PAGE));
    SHOW(mlock(pages, 3 * PAGE));
    SHOW(new_pages(1, PRIVATE | MAP_LOCKED));
    SHOW(madvise(pages, PAGE, MADV_DONTNEED));
    SHOW(msync(pages, PAGE, MS_INVALIDATE));
    IN_CHILD(SHOW(mlock(pages + 2 * PAGE, 2 * PAGE)));
    SHOW(munlockall() + mlock2(pages + 2 * PAGE, PAGE, MLOCK_ONFAULT) + resident(pages + 2 * PAGE));
    SHOW(mlockall(MCL_ONFAULT));
    SHOW(mlockall(MCL_CURRENT));
    SHOW(mlockall(MCL_FUTURE) + (long)new_pages(2, PRIVATE));
    limit(RLIMIT_MEMLOCK, 0, 0), munlockall();
    SHOW(mlock(pages, PAGE));
}

static void moves(void) {
    char *own = new_pages(2, PRIVATE), *shared = new_pages(1, MAP_SHARED | MAP_ANONYMOUS);
    own[0] = shared[0] = 7;
    char *moved = mremap(own, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, NULL);
    SHOW(moved[0] * 10 + own[0]);
    SHOW(*(char *)mremap(shared, 0, PAGE, MREMAP_MAYMOVE));
    SHOW(mremap(own, 0, PAGE, MREMAP_MAYMOVE));
    SHOW(mremap(own, PAGE, 2 * PAGE, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, NULL));
    SHOW(mremap(own, PAGE, PAGE, MREMAP_FIXED, moved));
    SHOW(mremap(own, 2 * PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, own + PAGE));
}

static void growth(void) {
    char *area = new_pages(1000, PRIVATE), *top = area + 999 * PAGE;
    munmap(area + PAGE, 998 * PAGE);
    mmap(top, PAGE, RW, PRIVATE | MAP_FIXED | MAP_GROWSDOWN, -1, 0);
    IN_CHILD(top[-9 * PAGE] = 1; SHOW(resident(top - PAGE)));
    IN_CHILD(area[2 * PAGE] = 1);
}

int main(void) {
    advice(), locks(), moves(), growth();
    int file = open("file", O_RDWR | O_CREAT, 0600);
    SHOW(mmap(NULL, 0, RW, MAP_PRIVATE, 99, 0));
    SHOW(mmap(NULL, PAGE, RW, MAP_SHARED_VALIDATE | 0x200, file, 0));
    SHOW(mmap(NULL, PAGE, RW, MAP_SHARED | MAP_GROWSDOWN, file, 0));
    SHOW(mmap(NULL, PAGE, RW, MAP_PRIVATE, open("file", O_PATH), 0));
    SHOW(new_pages(1, MAP_ANONYMOUS | 6));
    SHOW(mprotect(new_pages(1, PRIVATE), PAGE, PROT_READ | PROT_GROWSDOWN));
    SHOW(syscall(SYS_membarrier, MEMBARRIER_CMD_QUERY, 0) & 0x7e);
    SHOW(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0));
    SHOW(syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0));
    SHOW(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0));
    SHOW(syscall(SYS_membarrier, 3, 0));
}
