// What the C files of this folder share. docs/engine.md has the picture.
//
// They are in C because they use Unicorn's own headers, whose version is pinned. Each type above
// `Border` has a twin in ffi.rs, and layout.rs compares the two at start.
#pragma once

// Gives Unicorn's functions the names that they have in its x86-64 build.
#include "x86_64.h"

#include "qemu/osdep.h"

#include "cpu.h"
#include "exec/cpu_ldst.h"
#include "exec/exec-all.h"
#include "tcg/tcg-op.h"
#include "uc_priv.h"

typedef struct {
    enum { ENTER_BY_HOOK, ENTER_BY_FUEL, ENTER_FREELY } kind;
    uint32_t id, length;
    bool leaves_trail;
} Entry;

typedef struct {
    uint32_t block;
    uint64_t next, stack_pointer;
} Passage;

typedef struct {
    uint32_t frame;
    bool write, execute;
} Grant;

// A register number below 0 stands for none.
typedef struct {
    uint64_t displacement;
    int8_t base, index;
    uint8_t shift;
    bool in_fs, in_gs, is_narrow;
} Address;

typedef struct {
    const void *definition;
    // 0 after a fault.
    uint64_t (*run)(void *link, const void *definition);
    bool needs_address, needs_flags, sets_flags;
} Call;

// The variables and functions of the Rust side. No function here may be left by `longjmp`.
typedef struct {
    uint64_t *fuel;
    uint32_t *running;
    Passage *trail;
    uint64_t *trail_length;
    // A power of two.
    uint64_t trail_capacity;
    // Where definitions find the address of their operand, and the flags.
    uint64_t *address, *flags;
    void *link;
    // Emits the instruction and returns its length, or returns 0 to leave it to Unicorn.
    uint32_t (*translate)(void *link, uint64_t address);
    void (*plan_entry)(void *link, uint64_t address, uint32_t size, Entry *entry);
    void (*enter)(void *link, uint64_t address, uint32_t size);
    bool (*tlb_miss)(void *link, uint64_t address, bool write, bool execute, Grant *grant);
    void (*exception)(void *link, uint32_t vector);
    void (*system_call)(void *link);
} Client;

// The registers that translated code uses.
typedef struct {
    uint64_t *general, *rip, *fs_base, *gs_base;
    void *vectors;
} RegisterFile;

typedef struct {
    Client client;
    uc_engine *uc;
    CPUX86State *env;
    bool is_running;
    // A memory hook that is never called. While one covers the block that is being translated,
    // Unicorn skips a search of the whole TLB for entries that could store into it unseen. We grant
    // no such entries.
    struct hook *cover;
    // Stands in for an empty slot of the jump cache, and matches nothing.
    TranslationBlock no_block;

    // Only while a block is translated:
    TranslationBlock *block;
    struct DisasContext *front_end;
    // Of the instruction's memory operand, for the guest and for the host. They outlive branches.
    TCGv_i64 address, host_address;
} Border;

// At privilege level 0 and without SMAP, all accesses go through this one TLB.
enum { TLB_INDEX = MMU_KNOSMAP_IDX };

// Unicorn runs no vector instruction, so our vectors take the place of its own, but aligned.
enum { VECTORS = (offsetof(CPUX86State, xmm_regs) + 15) / 16 * 16, VECTORS_SIZE = 2048 };

static inline Border *border_of(uc_engine *uc) { return uc->cpu->opaque; }

// engine.c
void QEMU_NORETURN polyemu_abandon_instruction(Border *border, uintptr_t caller);
// memory.c
void polyemu_serve_tlb(Border *border);
// blocks.c
void polyemu_emit_call(Border *border, void *function, unsigned flags, TCGv_i64 result, int count,
                       const TCGv_i64 *arguments);
void polyemu_emit_load(Border *border, TCGv_i64 value, uint64_t *variable);
void polyemu_emit_store(Border *border, uint64_t *variable, TCGv_i64 value);
void polyemu_emit_entry(Border *border);
void polyemu_emit_jump(Border *border);
