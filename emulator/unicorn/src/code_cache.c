// Unicorn's translate-all.c, with changes to how its cache of generated code gets memory.

#include "qemu/osdep.h"

#include "cpu.h"
#include "exec/exec-all.h"
#include "tcg/tcg.h"
#include "uc_priv.h"

// The table of blocks grows by itself. At Unicorn's size, each start clears half a megabyte.
#undef CODE_GEN_HTABLE_SIZE
#define CODE_GEN_HTABLE_SIZE 1024

#ifdef _WIN32
// Unicorn only reserves the buffer, and commits its pages in an exception handler. Each engine adds
// a handler to the whole process, and frees it while other threads may be inside. We add none, and
// commit ahead of the code generator instead.
#define AddVectoredExceptionHandler(is_first, handler) ((void *)1)
#define RemoveVectoredExceptionHandler(handle) ((void)0)

// Far more than a block can take: the code generator gives up on one at 64 KiB.
enum { HEADROOM = 1 << 20 };

static void commit_after(TCGContext *s, char *position) {
    // The handler's field, which is free now, holds the end of what is committed.
    char **committed = (char **)&s->uc->seh_handle;
    char *end = (char *)s->initial_buffer + s->initial_buffer_size;
    if (position != s->initial_buffer && *committed >= MIN(position + HEADROOM, end)) return;
    *committed = MIN(position + 2 * HEADROOM, end);
    if (!VirtualAlloc(position, *committed - position, MEM_COMMIT, PAGE_EXECUTE_READWRITE)) {
        fprintf(stderr, "polyemu: the host has no memory left for translated code\n");
        abort();
    }
}

static void commit_and_emit_prologue(TCGContext *s) {
    commit_after(s, s->initial_buffer);
    tcg_prologue_init(s);
}

static TranslationBlock *commit_and_allocate_block(TCGContext *s) {
    commit_after(s, s->code_gen_ptr);
    return tcg_tb_alloc(s);
}

#undef tcg_prologue_init
#define tcg_prologue_init commit_and_emit_prologue
#undef tcg_tb_alloc
#define tcg_tb_alloc commit_and_allocate_block
#endif

#include "accel/tcg/translate-all.c"
