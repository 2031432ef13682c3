// Our loop over the instructions of a block, in place of Unicorn's.
//
// This file includes Unicorn's x86 front end and so defines all that its object file would, which
// the linker therefore leaves out. Unicorn calls the function at the end for each new block. What
// touches the flags is here too, since the front end keeps their lazy state to itself.

#include "border.h"

#undef gen_intermediate_code
#define gen_intermediate_code unused_gen_intermediate_code
#undef tcg_gen_lookup_and_goto_ptr
#define tcg_gen_lookup_and_goto_ptr(s) polyemu_emit_jump(border_of((s)->uc))
#include "target/i386/translate.c"

static inline uint64_t run(Border *border, const void *definition, uint64_t address, uint64_t flags,
                           uintptr_t caller) {
    flags = border->client.run_definition(border->client.link, definition, address, flags);
    if (unlikely(flags == FAULTED)) polyemu_abandon_instruction(border, caller);
    return flags & (CC_O | CC_S | CC_Z | CC_A | CC_P | CC_C);
}

static uint64_t run_without_flags(Border *border, const void *definition, uint64_t address) {
    return run(border, definition, address, 0, GETPC());
}

// The lazy flags stay as they are, to be right after a fault.
static uint64_t run_with_flags(Border *border, const void *definition, uint64_t address) {
    return run(border, definition, address, cpu_cc_compute_all(border->env, border->env->cc_op), GETPC());
}

void polyemu_emit_definition(Border *border, const void *definition, const Reach *reach) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGv_i64 arguments[] = {tcg_const_i64(s, (intptr_t)border), tcg_const_i64(s, (intptr_t)definition),
                            border->address};
    if (reach->needs_flags) gen_update_cc_op(border->front_end);
    polyemu_emit_call(border, reach->needs_flags ? run_with_flags : run_without_flags,
                      reach->sets_general ? 0 : TCG_CALL_NO_WG, reach->sets_flags ? s->cpu_cc_src : NULL,
                      3, arguments);
    if (reach->sets_flags) set_cc_op(border->front_end, CC_OP_EFLAGS);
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
    target_ulong start = dc->base.pc_next;
    i386_tr_insn_start(&dc->base, cpu);
    uint32_t length = border->client.translate(border->client.link, start);
    if (length == 0) {
        TCGContext *s = cpu->uc->tcg_ctx;
        TCGOp *marker = tcg_last_op(s);
        dc->base.pc_next = disas_insn(dc, cpu);
        // `setcc` may work out the flags before it stores. Should the store fault, that is how they are.
        if (dc->cc_op == CC_OP_EFLAGS && tcg_last_op(s)->opc == INDEX_op_qemu_st_i64) {
            tcg_set_insn_start_param(marker, 1, CC_OP_EFLAGS);
        }
        return;
    }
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
    border->address = tcg_temp_new_i64(s);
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
