// How translated blocks are entered and left: they burn their fuel and look up the targets of
// indirect jumps inline, where Unicorn would make a call for each.

#include "border.h"

#include "exec/tb-hash.h"

// `tcg_gen_callN` knows only Unicorn's own helpers. `result` may be NULL.
void polyemu_emit_call(Border *border, void *function, unsigned flags, TCGv_i64 result, int count,
                       const TCGv_i64 *arguments) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGOp *call = tcg_emit_op(s, INDEX_op_call);
    TCGArg *next = call->args;
    if (result) *next++ = tcgv_i64_arg(s, result);
    for (int i = 0; i < count; i++) *next++ = tcgv_i64_arg(s, arguments[i]);
    *next++ = (TCGArg)function;
    *next = flags;
    TCGOP_CALLO(call) = result != NULL;
    TCGOP_CALLI(call) = count;
}

// The slow way into a block. Nothing of the block has run, so stopping needs no state restored.
static void enter(Border *border, uint64_t address, uint64_t size) {
    border->env->eip = address;
    border->client.enter(border->client.link, address, (uint32_t)size);
    if (cpu_loop_exit_requested(border->uc->cpu)) cpu_loop_exit(border->uc->cpu);
}

static void emit_slow_entry(Border *border) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGv_i64 arguments[] = {tcg_const_i64(s, (intptr_t)border), tcg_const_i64(s, border->block->pc),
                            tcg_const_i64(s, border->block->size)};
    polyemu_emit_call(border, enter, 0, NULL, 3, arguments);
}

// Moves the operations that were emitted after `mark` to the start of the block.
static void move_to_start(TCGContext *s, TCGOp *mark) {
    TCGOp *first = QTAILQ_FIRST(&s->ops);
    for (TCGOp *op; (op = QTAILQ_NEXT(mark, link));) {
        QTAILQ_REMOVE(&s->ops, op, link);
        QTAILQ_INSERT_BEFORE(first, op, link);
    }
}

// Loads or stores a variable of the host. It is mostly near the CPU's state, which is in a register.
static void emit_access(Border *border, TCGOpcode opcode, TCGv_i64 value, void *variable) {
    TCGContext *s = border->uc->tcg_ctx;
    intptr_t offset = (intptr_t)variable - (intptr_t)border->env;
    if (offset == (int32_t)offset) {
        tcg_gen_ldst_op_i64(s, opcode, value, s->cpu_env, offset);
        return;
    }
    TCGv_ptr base = tcg_const_ptr(s, variable);
    tcg_gen_ldst_op_i64(s, opcode, value, base, 0);
    tcg_temp_free_ptr(s, base);
}

void polyemu_emit_load(Border *border, TCGv_i64 value, uint64_t *variable) {
    emit_access(border, INDEX_op_ld_i64, value, variable);
}

void polyemu_emit_store(Border *border, uint64_t *variable, TCGv_i64 value) {
    emit_access(border, INDEX_op_st_i64, value, variable);
}

//     trail[trail_length++ % trail_capacity] = (Passage){running, pc, rsp};
static void leave_trail(Border *border) {
    TCGContext *s = border->uc->tcg_ctx;
    Client *client = &border->client;
    TCGv_i64 passage = tcg_temp_new_i64(s), value = tcg_temp_new_i64(s);
    polyemu_emit_load(border, passage, client->trail_length);
    tcg_gen_addi_i64(s, value, passage, 1);
    polyemu_emit_store(border, client->trail_length, value);
    tcg_gen_andi_i64(s, passage, passage, client->trail_capacity - 1);
    tcg_gen_muli_i64(s, passage, passage, sizeof(Passage));
    tcg_gen_addi_i64(s, passage, passage, (intptr_t)client->trail);

    emit_access(border, INDEX_op_ld32u_i64, value, client->running);
    tcg_gen_st32_i64(s, value, (TCGv_ptr)passage, offsetof(Passage, block));
    tcg_gen_movi_i64(s, value, border->block->pc);
    tcg_gen_st_i64(s, value, (TCGv_ptr)passage, offsetof(Passage, next));
    tcg_gen_ld_i64(s, value, s->cpu_env, offsetof(CPUX86State, regs[R_ESP]));
    tcg_gen_st_i64(s, value, (TCGv_ptr)passage, offsetof(Passage, stack_pointer));
}

//     if (fuel < length) goto slow;  fuel -= length;  running = id;
//   body:  ...
//   slow:  enter();  goto body;
static void burn_fuel(Border *border, Entry entry) {
    TCGContext *s = border->uc->tcg_ctx;
    TCGLabel *slow = gen_new_label(s), *body = gen_new_label(s);
    TCGOp *mark = tcg_last_op(s);
    TCGv_i64 fuel = tcg_temp_new_i64(s);
    polyemu_emit_load(border, fuel, border->client.fuel);
    tcg_gen_brcondi_i64(s, TCG_COND_LTU, fuel, entry.length, slow);
    // No temporary lives across a branch.
    polyemu_emit_load(border, fuel, border->client.fuel);
    tcg_gen_subi_i64(s, fuel, fuel, entry.length);
    polyemu_emit_store(border, border->client.fuel, fuel);
    if (entry.leaves_trail) leave_trail(border);
    emit_access(border, INDEX_op_st32_i64, tcg_const_i64(s, entry.id), border->client.running);
    gen_set_label(s, body);
    move_to_start(s, mark);

    gen_set_label(s, slow);
    emit_slow_entry(border);
    tcg_gen_br(s, body);
}

// Comes last, when the block's size is known.
void polyemu_emit_entry(Border *border) {
    TCGContext *s = border->uc->tcg_ctx;
    Entry entry;
    border->client.plan_entry(border->client.link, border->block->pc, border->block->size, &entry);
    if (entry.kind == ENTER_BY_FUEL) {
        burn_fuel(border, entry);
    } else if (entry.kind == ENTER_BY_HOOK) {
        TCGOp *mark = tcg_last_op(s);
        emit_slow_entry(border);
        move_to_start(s, mark);
    }
}

static void try_jump_cache(Border *border) {
    enum { SHIFT = TARGET_PAGE_BITS - TB_JMP_PAGE_BITS };
    TCGContext *s = border->uc->tcg_ctx;
    TCGLabel *miss = gen_new_label(s);
    TCGv_i64 pc = tcg_temp_new_i64(s), a = tcg_temp_new_i64(s), b = tcg_temp_new_i64(s);
    TCGv_i64 target = tcg_temp_local_new_i64(s), zero = tcg_const_i64(s, 0);
    // As tb_jmp_cache_hash_func does.
    tcg_gen_ld_i64(s, pc, s->cpu_env, offsetof(CPUX86State, eip));
    tcg_gen_shri_i64(s, a, pc, SHIFT);
    tcg_gen_xor_i64(s, a, a, pc);
    tcg_gen_shri_i64(s, b, a, SHIFT);
    tcg_gen_andi_i64(s, b, b, TB_JMP_PAGE_MASK);
    tcg_gen_andi_i64(s, a, a, TB_JMP_ADDR_MASK);
    tcg_gen_or_i64(s, a, a, b);
    tcg_gen_shli_i64(s, a, a, 3);
    tcg_gen_add_i64(s, a, a, (TCGv_i64)s->cpu_env);
    tcg_gen_ld_i64(s, a, (TCGv_ptr)a, (char *)border->uc->cpu->tb_jmp_cache - (char *)border->env);
    tcg_gen_movcond_i64(s, TCG_COND_EQ, a, a, zero, tcg_const_i64(s, (intptr_t)&border->no_block), a);

    tcg_gen_ld_i64(s, b, (TCGv_ptr)a, offsetof(TranslationBlock, pc));
    tcg_gen_xor_i64(s, pc, pc, b);
    tcg_gen_ld32u_i64(s, b, (TCGv_ptr)a, offsetof(TranslationBlock, flags));
    tcg_gen_xori_i64(s, b, b, border->block->flags);
    tcg_gen_or_i64(s, pc, pc, b);
    tcg_gen_ld_i64(s, target, (TCGv_ptr)a, offsetof(TranslationBlock, tc.ptr));
    tcg_gen_brcondi_i64(s, TCG_COND_NE, pc, 0, miss);
    tcg_gen_op1_i64(s, INDEX_op_goto_ptr, target);
    gen_set_label(s, miss);
}

// Goes on at `eip`.
void polyemu_emit_jump(Border *border) {
    // A block that ends in such a jump changes no other of its flags.
    if (!(border->block->flags & (HF_INHIBIT_IRQ_MASK | HF_RF_MASK))) try_jump_cache(border);
    tcg_gen_lookup_and_goto_ptr(border->uc->tcg_ctx);
}
