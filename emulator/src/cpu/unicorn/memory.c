// Guest memory: filling Unicorn's TLB from our page tables, and accesses that go through it whole
// or not at all.

#include "border.h"

// While the guest is not running, frames appear at this address plus their own.
#define FRAME_WINDOW (UINT64_C(1) << 60)

static bool fill_tlb(CPUState *cpu, vaddr address, int size, MMUAccessType kind, int index,
                     bool is_probe, uintptr_t caller) {
    Border *border = cpu->opaque;
    Client *client = &border->client;
    Grant grant = {(uint32_t)((address - FRAME_WINDOW) >> TARGET_PAGE_BITS), .execute = true};
    if (border->is_running && !client->tlb_miss(client->link, address, kind == MMU_DATA_STORE,
                                                kind == MMU_INST_FETCH, &grant)) {
        if (is_probe) return false;
        polyemu_abandon_instruction(border, caller);
    }
    int protection = PAGE_READ | (grant.write ? PAGE_WRITE : 0) | (grant.execute ? PAGE_EXEC : 0);
    tlb_set_page(cpu, address & TARGET_PAGE_MASK, (hwaddr)grant.frame << TARGET_PAGE_BITS, protection,
                 index, TARGET_PAGE_SIZE);
    return true;
}

// This is the method by which QEMU lets each kind of CPU bring its own MMU.
void polyemu_serve_tlb(Border *border) { border->uc->cpu->cc->tlb_fill = fill_tlb; }

bool polyemu_map_arena(Border *border, uint64_t address, size_t size, void *bytes) {
    return uc_mem_map_ptr(border->uc, address, size, UC_PROT_ALL, bytes) == UC_ERR_OK;
}

void polyemu_flush_tlb(Border *border) { uc_ctl_flush_tlb(border->uc); }

void polyemu_forget_code(Border *border, uint32_t frame) {
    uint64_t start = FRAME_WINDOW + ((uint64_t)frame << TARGET_PAGE_BITS);
    uc_ctl_remove_cache(border->uc, start, start + TARGET_PAGE_SIZE);
}

// The host's address for bytes within one page, or NULL if the page is refused.
static uint8_t *find_in_page(CPUX86State *env, uint64_t address, size_t size, bool write) {
    uint8_t *host = tlb_vaddr_to_host(env, address, write ? MMU_DATA_STORE : MMU_DATA_LOAD, TLB_INDEX);
    if (host || !write || !tlb_hit(env->uc, tlb_entry(env, TLB_INDEX, address)->addr_write, address)) {
        return host;
    }
    // Unicorn wants to hear of this store, which may hit code. Given no caller, it always returns.
    return probe_write(env, address, (int)size, TLB_INDEX, 0);
}

// Moves at most a page of bytes. After false, the run must end at this instruction.
bool polyemu_access(Border *border, uint64_t address, uint8_t *bytes, size_t size, bool write) {
    size_t first = MIN(size, TARGET_PAGE_SIZE - address % TARGET_PAGE_SIZE), rest = size - first;
    uint8_t *low = find_in_page(border->env, address, first, write);
    uint8_t *high = low && rest ? find_in_page(border->env, address + first, rest, write) : low;
    if (!high) return false;
    memcpy(write ? low : bytes, write ? bytes : low, first);
    if (rest) memcpy(write ? high : bytes + first, write ? bytes + first : high, rest);
    return true;
}

static void move_slowly(CPUX86State *env, uint64_t address, uint8_t *vector, size_t size, bool write,
                        uintptr_t caller) {
    Border *border = border_of(env->uc);
    if (!polyemu_access(border, address, vector, size, write)) polyemu_abandon_instruction(border, caller);
}

// The entry is that of the first byte, so it cannot match if the last lies in another page.
#define VECTOR_MOVER(name, size, write)                                                                 \
    static void name(CPUX86State *env, uint64_t address, uint64_t place, uint64_t alignment) {          \
        CPUTLBEntry *entry = tlb_entry(env, TLB_INDEX, address);                                        \
        uint8_t *vector = (uint8_t *)env + place, *host = (uint8_t *)(address + entry->addend);         \
        if (unlikely(address & (alignment - 1))) raise_exception_ra(env, EXCP0D_GPF, GETPC());          \
        if (((address + size - 1) & TARGET_PAGE_MASK) == (write ? entry->addr_write : entry->addr_read)) \
            memcpy(write ? host : vector, write ? vector : host, size);                                 \
        else                                                                                            \
            move_slowly(env, address, vector, size, write, GETPC());                                    \
    }
VECTOR_MOVER(load_16, 16, false)
VECTOR_MOVER(load_32, 32, false)
VECTOR_MOVER(store_16, 16, true)
VECTOR_MOVER(store_32, 32, true)

void polyemu_emit_address(Border *border, const Address *address) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGv_i64 sum = border->address;
    tcg_gen_movi_i64(s, sum, 0);
    if (address->index >= 0) tcg_gen_shli_i64(s, sum, s->cpu_regs[address->index], address->shift);
    if (address->base >= 0) tcg_gen_add_i64(s, sum, sum, s->cpu_regs[address->base]);
    tcg_gen_addi_i64(s, sum, sum, address->displacement);
    if (address->is_narrow) tcg_gen_ext32u_i64(s, sum, sum);
    if (address->in_fs) tcg_gen_add_i64(s, sum, sum, s->cpu_seg_base[R_FS]);
    if (address->in_gs) tcg_gen_add_i64(s, sum, sum, s->cpu_seg_base[R_GS]);
}

// What the movers above do, inline, for an address that is in the TLB and a multiple of 16, as the
// code generator's vector accesses need. Any other goes to `miss`.
static void move_inline(Border *border, uint32_t place, uint32_t size, uint32_t alignment, bool write,
                        TCGLabel *miss) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGv_i64 entry = tcg_temp_new_i64(s), a = tcg_temp_new_i64(s), b = tcg_temp_new_i64(s);
    intptr_t tlb = TLB_MASK_TABLE_OFS(TLB_INDEX);
    // As tlb_entry does.
    tcg_gen_shri_i64(s, entry, border->address, TARGET_PAGE_BITS - CPU_TLB_ENTRY_BITS);
    tcg_gen_ld_i64(s, a, s->cpu_env, tlb + offsetof(CPUTLBDescFast, mask));
    tcg_gen_and_i64(s, entry, entry, a);
    tcg_gen_ld_i64(s, a, s->cpu_env, tlb + offsetof(CPUTLBDescFast, table));
    tcg_gen_add_i64(s, entry, entry, a);

    tcg_gen_ld_i64(s, a, (TCGv_ptr)entry, offsetof(CPUTLBEntry, addend));
    tcg_gen_add_i64(s, border->host_address, a, border->address);
    alignment = MAX(alignment, 16);
    tcg_gen_addi_i64(s, a, border->address, size - alignment);
    tcg_gen_andi_i64(s, a, a, TARGET_PAGE_MASK | (alignment - 1));
    tcg_gen_ld_i64(s, b, (TCGv_ptr)entry,
                   write ? offsetof(CPUTLBEntry, addr_write) : offsetof(CPUTLBEntry, addr_read));
    tcg_gen_brcond_i64(s, TCG_COND_NE, a, b, miss);

    TCGv_vec lane = tcg_temp_new_vec(s, TCG_TYPE_V128);
    TCGv_ptr host = (TCGv_ptr)border->host_address;
    for (uint32_t i = 0; i < size; i += 16) {
        tcg_gen_ld_vec(s, lane, write ? s->cpu_env : host, write ? VECTORS + place + i : i);
        tcg_gen_st_vec(s, lane, write ? host : s->cpu_env, write ? i : VECTORS + place + i);
    }
    tcg_temp_free_vec(s, lane);
    tcg_temp_free_i64(s, entry);
    tcg_temp_free_i64(s, a);
    tcg_temp_free_i64(s, b);
}

// Moves 16 or 32 bytes between the memory operand and `place` in the vector registers.
void polyemu_emit_vector_access(Border *border, uint32_t place, uint32_t size, uint32_t alignment,
                                bool write) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGLabel *miss = gen_new_label(s), *done = gen_new_label(s);
    if (TCG_TARGET_HAS_v128) {
        move_inline(border, place, size, alignment, write, miss);
        tcg_gen_br(s, done);
    }
    gen_set_label(s, miss);
    TCGv_i64 offset = tcg_const_i64(s, VECTORS + place), multiple = tcg_const_i64(s, alignment);
    TCGv_i64 arguments[] = {(TCGv_i64)s->cpu_env, border->address, offset, multiple};
    void *mover = write ? (size == 16 ? store_16 : store_32) : (size == 16 ? load_16 : load_32);
    polyemu_emit_call(border, mover, TCG_CALL_NO_WG, NULL, 4, arguments);
    gen_set_label(s, done);
    tcg_temp_free_i64(s, offset);
    tcg_temp_free_i64(s, multiple);
}
