// Our loop over the instructions of a block, in place of Unicorn's.
//
// This file includes Unicorn's x86 front end and so defines all that its object file would, which
// the linker therefore leaves out. Unicorn calls the function at the end for each new block. What
// touches the flags is here too, since the front end keeps their lazy state to itself.

#include "border.h"

#include "exec/helper-proto.h"
#include "exec/helper-gen.h"

// Unicorn's helpers for these sizes divide the least integer by -1 on the host, which traps.
static void divide_signed(CPUX86State *env, uint64_t operand, uint64_t size) {
    int bits = (int)size;
    uint64_t *low = &env->regs[R_EAX], *high = &env->regs[R_EDX];
    int64_t dividend = sextract64(deposit64(*low, bits, bits, *high), 0, 2 * bits);
    int64_t divisor = sextract64(operand, 0, bits);
    if (divisor == 0 || dividend == INT64_MIN) raise_exception_ra(env, EXCP00_DIVZ, GETPC());
    int64_t quotient = dividend / divisor, remainder = dividend % divisor;
    if (quotient != sextract64(quotient, 0, bits)) raise_exception_ra(env, EXCP00_DIVZ, GETPC());
    *low = deposit64(bits == 16 ? *low : 0, 0, bits, quotient);
    *high = deposit64(bits == 16 ? *high : 0, 0, bits, remainder);
}

static void emit_signed_division(TCGContext *s, TCGv_i64 divisor, int bits) {
    TCGv_i64 arguments[] = {(TCGv_i64)s->cpu_env, divisor, tcg_const_i64(s, bits)};
    polyemu_emit_call(border_of(s->uc), divide_signed, 0, NULL, 3, arguments);
    tcg_temp_free_i64(s, arguments[2]);
}

#undef gen_intermediate_code
#define gen_intermediate_code unused_gen_intermediate_code
#undef tcg_gen_lookup_and_goto_ptr
#define tcg_gen_lookup_and_goto_ptr(s) polyemu_emit_jump(border_of((s)->uc))
#define gen_helper_idivw_AX(s, env, divisor) emit_signed_division(s, divisor, 16)
#define gen_helper_idivl_EAX(s, env, divisor) emit_signed_division(s, divisor, 32)
#include "target/i386/translate.c"

// The lazy flags stay as they are, to be right after a fault.
static uint64_t current_flags(CPUX86State *env) { return cpu_cc_compute_all(env, env->cc_op); }

static void abandon(Border *border) { polyemu_abandon_instruction(border, GETPC()); }

//     *address = ...;  *flags = ...;  if (!run(link, definition)) abandon();  ... = *flags;
void polyemu_emit_definition(Border *border, const Call *call) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGLabel *done = gen_new_label(s);
    TCGv_i64 value = tcg_temp_new_i64(s), env = (TCGv_i64)s->cpu_env;
    if (call->needs_address) polyemu_emit_store(border, border->client.address, border->address);
    if (call->needs_flags) {
        gen_update_cc_op(border->front_end);
        polyemu_emit_call(border, current_flags, TCG_CALL_NO_WG, value, 1, &env);
        polyemu_emit_store(border, border->client.flags, value);
    }
    TCGv_i64 arguments[] = {tcg_const_i64(s, (intptr_t)border->client.link),
                            tcg_const_i64(s, (intptr_t)call->definition)};
    polyemu_emit_call(border, call->run, 0, value, 2, arguments);
    tcg_gen_brcondi_i64(s, TCG_COND_NE, value, 0, done);
    tcg_gen_movi_i64(s, value, (intptr_t)border);
    polyemu_emit_call(border, abandon, TCG_CALL_NO_RETURN, NULL, 1, &value);
    gen_set_label(s, done);
    if (call->sets_flags) {
        polyemu_emit_load(border, value, border->client.flags);
        tcg_gen_andi_i64(s, s->cpu_cc_src, value, CC_O | CC_S | CC_Z | CC_A | CC_P | CC_C);
        set_cc_op(border->front_end, CC_OP_EFLAGS);
    }
    tcg_temp_free_i64(s, value);
    tcg_temp_free_i64(s, arguments[0]);
    tcg_temp_free_i64(s, arguments[1]);
}

// `Scalar` in emitter.rs.
enum { FIND_LOWEST, FIND_HIGHEST, AND_NOT };

// `to` = `operation`(`first`, `source`), of `size` bytes. A source below 0 is the memory operand.
void polyemu_emit_scalar(Border *border, uint32_t operation, uint32_t size, int32_t to, int32_t first,
                         int32_t source) {
    TCGContext *s = border->uc->tcg_ctx;
    DisasContext *dc = border->front_end;
    MemOp width = ctz32(size);
    if (source < 0) {
        gen_op_ld_v(dc, width, dc->T0, border->address);
    } else {
        tcg_gen_extract_i64(s, dc->T0, s->cpu_regs[source], 0, 8 * size);
    }
    if (operation == AND_NOT) {
        tcg_gen_andc_i64(s, dc->T0, dc->T0, s->cpu_regs[first]);
        gen_op_mov_reg_v(dc, width, to, dc->T0);
    } else if (operation == FIND_LOWEST) {
        tcg_gen_ctz_i64(s, s->cpu_regs[to], dc->T0, s->cpu_regs[to]);
    } else {
        tcg_gen_xori_i64(s, dc->T1, s->cpu_regs[to], 63);
        tcg_gen_clz_i64(s, dc->T1, dc->T0, dc->T1);
        tcg_gen_xori_i64(s, s->cpu_regs[to], dc->T1, 63);
    }
    gen_op_update1_cc(dc);
    set_cc_op(dc, CC_OP_LOGICB + width);
}

// Unicorn takes the number of bytes to drop for a signed one.
void polyemu_emit_return(Border *border, uint32_t dropped) {
    DisasContext *dc = border->front_end;
    dc->dflag = MO_64;
    gen_stack_update(dc, (1 << gen_pop_T0(dc)) + dropped);
    gen_op_jmp_v(border->uc->tcg_ctx, dc->T0);
    gen_jr(dc, dc->T0);
}

void polyemu_emit_flags_update(Border *border) { gen_update_cc_op(border->front_end); }

static void translate_instruction(Border *border, DisasContext *dc, CPUState *cpu) {
    TCGContext *s = cpu->uc->tcg_ctx;
    target_ulong start = dc->base.pc_next;
    i386_tr_insn_start(&dc->base, cpu);
    uint32_t length = border->client.translate(border->client.link, start);
    if (length == 0) {
        TCGOp *marker = tcg_last_op(s);
        dc->base.pc_next = disas_insn(dc, cpu);
        // `setcc` may work out the flags before it stores. Should the store fault, that is how they are.
        if (dc->cc_op == CC_OP_EFLAGS && tcg_last_op(s)->opc == INDEX_op_qemu_st_i64) {
            tcg_set_insn_start_param(marker, 1, CC_OP_EFLAGS);
        }
        return;
    }
    tcg_gen_discard_i64(s, border->address);
    tcg_gen_discard_i64(s, border->host_address);
    dc->pc_start = start;
    dc->base.pc_next = start + length;
    // A second page must be fetched from, as Unicorn would have done.
    target_ulong last = start + length - 1;
    if ((last ^ dc->base.pc_first) & TARGET_PAGE_MASK) cpu_ldub_code(border->env, last);
}

void gen_intermediate_code_x86_64(CPUState *cpu, TranslationBlock *block, int most_instructions) {
    // With this size, a block lies in at most two pages.
    enum { LARGEST_BLOCK = TARGET_PAGE_SIZE - 32 };
    TCGContext *s = cpu->uc->tcg_ctx;
    Border *border = cpu->opaque;
    DisasContext dc = {.base = {.tb = block, .pc_first = block->pc, .pc_next = block->pc}};
    i386_tr_init_disas_context(&dc.base, cpu);
    border->block = block;
    border->front_end = &dc;
    border->address = tcg_temp_local_new_i64(s);
    border->host_address = tcg_temp_local_new_i64(s);
    border->cover->begin = border->cover->end = block->pc;
    block->icount = 0;
    do {
        translate_instruction(border, &dc, cpu);
        block->icount++;
        block->size = (uint16_t)(dc.base.pc_next - block->pc);
        // Blocks are not chained while the trap flag is set, and hold one instruction.
    } while (dc.base.is_jmp == DISAS_NEXT && dc.jmp_opt && block->icount < most_instructions &&
             block->size < LARGEST_BLOCK && !tcg_op_buf_full(s));
    if (dc.base.is_jmp != DISAS_NORETURN) gen_jmp(&dc, dc.base.pc_next);
    polyemu_emit_entry(border);
}
