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

static inline void move_vector(CPUX86State *env, uint64_t address, uint64_t place, uint64_t alignment,
                               size_t size, bool write, uintptr_t caller) {
    CPUTLBEntry *entry = tlb_entry(env, TLB_INDEX, address);
    uint8_t *vector = (uint8_t *)env + place, *host = (uint8_t *)(address + entry->addend);
    // The entry is that of the first byte, so it cannot match if the last lies in another page.
    uint64_t last_page = (address + size - 1) & TARGET_PAGE_MASK, misaligned = address & (alignment - 1);
    if (likely((last_page | misaligned) == (write ? entry->addr_write : entry->addr_read))) {
        memcpy(write ? host : vector, write ? vector : host, size);
    } else if (misaligned) {
        raise_exception_ra(env, EXCP0D_GPF, caller);
    } else if (!polyemu_access(border_of(env->uc), address, vector, size, write)) {
        polyemu_abandon_instruction(border_of(env->uc), caller);
    }
}

#define VECTOR_MOVER(name, size, write)                                                        \
    static void name(CPUX86State *env, uint64_t address, uint64_t place, uint64_t alignment) { \
        move_vector(env, address, place, alignment, size, write, GETPC());                     \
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

// Moves 16 or 32 bytes between the memory operand and `place` in the vector registers.
void polyemu_emit_vector_access(Border *border, uint32_t place, uint32_t size, uint32_t alignment,
                                bool write) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGv_i64 offset = tcg_const_i64(s, VECTORS + place);
    TCGv_i64 multiple = tcg_const_i64(s, alignment);
    TCGv_i64 arguments[] = {(TCGv_i64)s->cpu_env, border->address, offset, multiple};
    void *mover = write ? (size == 16 ? store_16 : store_32) : (size == 16 ? load_16 : load_32);
    polyemu_emit_call(border, mover, TCG_CALL_NO_WG, NULL, 4, arguments);
    tcg_temp_free_i64(s, offset);
    tcg_temp_free_i64(s, multiple);
}
