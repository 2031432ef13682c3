// The operations from which inline.rs builds the commonest vector instructions.
//
// A place is an offset into the vector registers. No operation is wider than 16 bytes: host code
// that used ymm registers would slow down the SSE code of the definitions.

#include "border.h"

#include "tcg/tcg-op-gvec.h"

enum { LANE = 16 };

static uint32_t offset(uint32_t place) { return VECTORS + place; }

// `End` in emitter.rs: one end of a move of at most 8 bytes.
enum { IN_VECTOR, IN_GENERAL, IN_MEMORY, CONSTANT };

static void get(Border *border, TCGv_i64 value, uint32_t size, uint32_t kind, uint32_t where) {
    TCGContext *s = border->uc->tcg_ctx;
    if (kind == IN_MEMORY) {
        tcg_gen_qemu_ld_i64(s, value, border->address, TLB_INDEX, MO_LE | ctz32(size));
    } else if (kind == IN_GENERAL) {
        tcg_gen_extract_i64(s, value, s->cpu_regs[where], 0, 8 * size);
    } else if (kind == CONSTANT) {
        tcg_gen_movi_i64(s, value, where);
    } else {
        static const TCGOpcode loads[] = {INDEX_op_ld8u_i64, INDEX_op_ld16u_i64, INDEX_op_ld32u_i64,
                                          INDEX_op_ld_i64};
        tcg_gen_ldst_op_i64(s, loads[ctz32(size)], value, s->cpu_env, offset(where));
    }
}

// Reads `size` bytes, and writes them extended with zeros to `written` bytes.
void polyemu_emit_move(Border *border, uint32_t written, uint32_t to_kind, uint32_t to, uint32_t size,
                       uint32_t from_kind, uint32_t from) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGv_i64 value = tcg_temp_new_i64(s);
    get(border, value, size, from_kind, from);
    if (to_kind == IN_MEMORY) {
        tcg_gen_qemu_st_i64(s, value, border->address, TLB_INDEX, MO_LE | ctz32(written));
    } else if (to_kind == IN_GENERAL) {
        tcg_gen_mov_i64(s, s->cpu_regs[to], value);
    } else {
        static const TCGOpcode stores[] = {INDEX_op_st8_i64, INDEX_op_st16_i64, INDEX_op_st32_i64,
                                           INDEX_op_st_i64};
        tcg_gen_ldst_op_i64(s, stores[ctz32(written)], value, s->cpu_env, offset(to));
    }
    tcg_temp_free_i64(s, value);
}

// Fills a lane with copies of `size` bytes.
void polyemu_emit_fill(Border *border, uint32_t to, uint32_t size, uint32_t from_kind, uint32_t from) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGv_i64 value = tcg_temp_new_i64(s);
    get(border, value, size, from_kind, from);
    tcg_gen_gvec_dup_i64(s, ctz32(size), offset(to), LANE, LANE, value);
    tcg_temp_free_i64(s, value);
}

#define COMPARISON(name, condition)                                                          \
    static void name(TCGContext *s, unsigned element, uint32_t to, uint32_t a, uint32_t b,   \
                     uint32_t size, uint32_t whole) {                                        \
        tcg_gen_gvec_cmp(s, condition, element, to, a, b, size, whole);                      \
    }
COMPARISON(equal, TCG_COND_EQ)
COMPARISON(greater, TCG_COND_GT)

// In the order of `Lanewise` in emitter.rs.
static void (*const LANEWISE[])(TCGContext *, unsigned, uint32_t, uint32_t, uint32_t, uint32_t, uint32_t) = {
    tcg_gen_gvec_and,   tcg_gen_gvec_andc,  tcg_gen_gvec_or,    tcg_gen_gvec_xor,   tcg_gen_gvec_add,
    tcg_gen_gvec_sub,   tcg_gen_gvec_mul,   tcg_gen_gvec_ssadd, tcg_gen_gvec_usadd, tcg_gen_gvec_sssub,
    tcg_gen_gvec_ussub, tcg_gen_gvec_smin,  tcg_gen_gvec_umin,  tcg_gen_gvec_smax,  tcg_gen_gvec_umax,
    equal,              greater,
};

void polyemu_emit_lanewise(Border *border, uint32_t operation, uint32_t element_size, uint32_t to,
                           uint32_t a, uint32_t b) {
    LANEWISE[operation](border->uc->tcg_ctx, ctz32(element_size), offset(to), offset(a), offset(b), LANE,
                        LANE);
}

// In the order of `Shift` in emitter.rs.
static void (*const SHIFTS[])(TCGContext *, unsigned, uint32_t, uint32_t, int64_t, uint32_t, uint32_t) = {
    tcg_gen_gvec_shli, tcg_gen_gvec_shri, tcg_gen_gvec_sari};

// `count` is below the bits of an element. With 0 it copies.
void polyemu_emit_shift(Border *border, uint32_t operation, uint32_t element_size, uint32_t to,
                        uint32_t from, uint32_t count) {
    SHIFTS[operation](border->uc->tcg_ctx, ctz32(element_size), offset(to), offset(from), count, LANE, LANE);
}
