// A pass over each block that Unicorn translates, between its front end and its code generator.
//
// As Unicorn emits it, every block starts with two calls (our hook, and a check for a request to
// stop), and every indirect jump makes a third. The pass burns the block's fuel inline instead,
// calls the hook only when that has run out, looks up jump targets inline, and has the TLB check the
// alignment of SSE operands. It changes no result: without it the same hook does the same counting,
// and such operands are checked by stepping. It is in C because it uses the engine's own headers,
// whose version is pinned.

#include "qemu/osdep.h"

#include "cpu.h"
#include "exec/exec-all.h"
#include "exec/helper-proto.h"
#include "exec/tb-hash.h"
#include "tcg/tcg-op.h"
#include "uc_priv.h"

// `Plan` and `Client` are `Entry` and `Client` in rewrite.rs.
enum { ENTER_BY_HOOK, ENTER_BY_FUEL, ENTER_FREELY };

typedef struct {
    uint32_t entry, id, length;
    bool leaves_trail;
} Plan;

// As in observer.rs.
typedef struct {
    uint32_t block;
    uint64_t next, stack_pointer;
} Passage;

typedef struct {
    uint64_t *fuel;
    uint32_t *running;
    Passage *trail;
    uint64_t *trail_length;
    void *link;
    uc_cb_hookcode_t on_block;
    Plan (*plan)(void *link, uint64_t address, uint32_t size);
    bool (*needs_alignment)(void *link, uint64_t address);
} Client;

typedef struct {
    Client client;
    uc_engine *uc;
    // Never called. While a memory hook covers a block, the engine skips its search of the whole
    // TLB for entries that could store into it unseen; we grant no such entries.
    struct hook *cover;
    // Stands in for an empty slot of the jump cache, and matches nothing.
    TranslationBlock no_block;
} Pass;

// The slow way into a block. Nothing of the block has run, so stopping needs no state restored.
static void enter(uc_engine *uc, uint64_t address, uint32_t size, void *data) {
    Client *client = &((Pass *)data)->client;
    CPUX86State *env = uc->cpu->env_ptr;
    env->eip = address;
    client->on_block(uc, address, size, client->link);
    if (cpu_loop_exit_requested(uc->cpu)) {
        uc->cpu->tcg_exit_req = 0;
        uc->skip_sync_pc_on_exit = false;
        cpu_loop_exit(uc->cpu);
    }
}

static void emit_enter(Pass *pass, const HookedRegion *block) {
    TCGContext *s = pass->uc->tcg_ctx;
    TCGTemp *arguments[] = {
        tcgv_ptr_temp(s, tcg_const_ptr(s, pass->uc)),
        tcgv_i64_temp(s, tcg_const_i64(s, block->start)),
        tcgv_i32_temp(s, tcg_const_i32(s, block->length)),
        tcgv_ptr_temp(s, tcg_const_ptr(s, pass)),
    };
    tcg_gen_callN(s, enter, NULL, 4, arguments);
}

// Moves the operations that were emitted after `mark` in front of `place`.
static void move_before(TCGContext *s, TCGOp *mark, TCGOp *place) {
    for (TCGOp *op; (op = QTAILQ_NEXT(mark, link));) {
        QTAILQ_REMOVE(&s->ops, op, link);
        QTAILQ_INSERT_BEFORE(place, op, link);
    }
}

// A base and an offset for a variable of the host. The CPU's state is in a register already.
static TCGv_ptr base_for(Pass *pass, void *variable, intptr_t *offset) {
    TCGContext *s = pass->uc->tcg_ctx;
    *offset = (intptr_t)variable - (intptr_t)pass->uc->cpu->env_ptr;
    if (*offset == (int32_t)*offset) return s->cpu_env;
    *offset = 0;
    return tcg_const_ptr(s, variable);
}

//     trail[trail_length++] = (Passage){running, start, rsp};
static void leave_trail(Pass *pass, const HookedRegion *block) {
    TCGContext *s = pass->uc->tcg_ctx;
    TCGv_i64 passage = tcg_temp_new_i64(s), value = tcg_temp_new_i64(s);
    intptr_t offset;
    TCGv_ptr base = base_for(pass, pass->client.trail_length, &offset);
    tcg_gen_ld_i64(s, passage, base, offset);
    tcg_gen_addi_i64(s, value, passage, 1);
    tcg_gen_st_i64(s, value, base, offset);
    tcg_gen_muli_i64(s, passage, passage, sizeof(Passage));
    tcg_gen_addi_i64(s, passage, passage, (intptr_t)pass->client.trail);

    base = base_for(pass, pass->client.running, &offset);
    tcg_gen_ld32u_i64(s, value, base, offset);
    tcg_gen_st32_i64(s, value, (TCGv_ptr)passage, offsetof(Passage, block));
    tcg_gen_movi_i64(s, value, block->start);
    tcg_gen_st_i64(s, value, (TCGv_ptr)passage, offsetof(Passage, next));
    tcg_gen_ld_i64(s, value, s->cpu_env, offsetof(CPUX86State, regs[R_ESP]));
    tcg_gen_st_i64(s, value, (TCGv_ptr)passage, offsetof(Passage, stack_pointer));
}

//     if (fuel < length) goto slow;  fuel -= length;  running = id;
//   body:  ...
//   slow:  enter();  goto body;
static void burn_fuel(Pass *pass, const HookedRegion *block, Plan plan, TCGOp *first) {
    TCGContext *s = pass->uc->tcg_ctx;
    TCGLabel *slow = gen_new_label(s), *body = gen_new_label(s);
    TCGOp *mark = tcg_last_op(s);
    TCGv_i64 fuel = tcg_temp_new_i64(s);
    intptr_t offset;
    TCGv_ptr base = base_for(pass, pass->client.fuel, &offset);
    tcg_gen_ld_i64(s, fuel, base, offset);
    tcg_gen_brcondi_i64(s, TCG_COND_LTU, fuel, plan.length, slow);
    // No temporary lives across a branch.
    base = base_for(pass, pass->client.fuel, &offset);
    tcg_gen_ld_i64(s, fuel, base, offset);
    tcg_gen_subi_i64(s, fuel, fuel, plan.length);
    tcg_gen_st_i64(s, fuel, base, offset);
    if (plan.leaves_trail) leave_trail(pass, block);
    base = base_for(pass, pass->client.running, &offset);
    tcg_gen_st_i32(s, tcg_const_i32(s, plan.id), base, offset);
    gen_set_label(s, body);
    move_before(s, mark, first);

    gen_set_label(s, slow);
    emit_enter(pass, block);
    tcg_gen_br(s, body);
}

// Tries the engine's jump cache before `call`, which looks up the block at `eip` in full.
static void look_up_inline(Pass *pass, TCGOp *call) {
    enum { SHIFT = TARGET_PAGE_BITS - TB_JMP_PAGE_BITS };
    TCGContext *s = pass->uc->tcg_ctx;
    CPUState *cpu = pass->uc->cpu;
    target_ulong start, segment;
    uint32_t flags;
    cpu_get_tb_cpu_state(cpu->env_ptr, &start, &segment, &flags);
    // A block that ends in such a jump changes no other of these flags.
    if (flags & (HF_INHIBIT_IRQ_MASK | HF_RF_MASK)) return;

    TCGOp *mark = tcg_last_op(s);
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
    tcg_gen_ld_i64(s, a, (TCGv_ptr)a, (char *)cpu->tb_jmp_cache - (char *)cpu->env_ptr);
    tcg_gen_movcond_i64(s, TCG_COND_EQ, a, a, zero, tcg_const_i64(s, (intptr_t)&pass->no_block), a);

    tcg_gen_ld_i64(s, b, (TCGv_ptr)a, offsetof(TranslationBlock, pc));
    tcg_gen_xor_i64(s, pc, pc, b);
    tcg_gen_ld32u_i64(s, b, (TCGv_ptr)a, offsetof(TranslationBlock, flags));
    tcg_gen_xori_i64(s, b, b, flags);
    tcg_gen_or_i64(s, pc, pc, b);
    tcg_gen_ld_i64(s, target, (TCGv_ptr)a, offsetof(TranslationBlock, tc.ptr));
    tcg_gen_brcondi_i64(s, TCG_COND_NE, pc, 0, miss);
    tcg_gen_op1_i64(s, INDEX_op_goto_ptr, target);
    gen_set_label(s, miss);
    move_before(s, mark, call);
}

// The engine moves 16 bytes as two halves, the lower first.
static void demand_alignment(Pass *pass) {
    TCGOp *op, *lower = NULL;
    uint64_t address = 0;
    QTAILQ_FOREACH(op, &pass->uc->tcg_ctx->ops, link) {
        if (op->opc == INDEX_op_insn_start) {
            address = op->args[0];
            lower = NULL;
        } else if (op->opc == INDEX_op_qemu_ld_i64 || op->opc == INDEX_op_qemu_st_i64) {
            if (lower && lower->opc == op->opc && pass->client.needs_alignment(pass->client.link, address)) {
                lower->args[2] = make_memop_idx(MO_LEQ | MO_ALIGN_16, get_mmuidx(lower->args[2]));
            }
            lower = op;
        }
    }
}

static void on_misaligned(CPUState *cpu, vaddr address, MMUAccessType kind, int mode, uintptr_t from) {
    raise_exception_ra(cpu->env_ptr, EXCP0D_GPF, from);
}

static bool calls(const TCGOp *op, void *helper) {
    return op->opc == INDEX_op_call && op->args[TCGOP_CALLO(op) + TCGOP_CALLI(op)] == (TCGArg)helper;
}

static void rewrite(Pass *pass, const HookedRegion *block) {
    TCGContext *s = pass->uc->tcg_ctx;
    Plan plan = pass->client.plan(pass->client.link, block->start, block->length);
    pass->cover->begin = pass->cover->end = block->start;
    demand_alignment(pass);
    TCGOp *op, *next, *first = NULL;
    QTAILQ_FOREACH_SAFE(op, &s->ops, link, next) {
        if (first) {
            if (calls(op, helper_lookup_tb_ptr)) look_up_inline(pass, op);
        } else if (op->opc == INDEX_op_insn_start) {
            first = op;
        } else if (op->opc == INDEX_op_call) {
            tcg_op_remove(s, op);
        } else if (op->opc == INDEX_op_st_i64) {
            // The store to `eip`. The engine still holds a pointer to it, so it must stay in the list.
            op->opc = INDEX_op_discard;
        }
    }
    if (plan.entry == ENTER_BY_FUEL) {
        burn_fuel(pass, block, plan, first);
    } else if (plan.entry == ENTER_BY_HOOK) {
        TCGOp *mark = tcg_last_op(s);
        emit_enter(pass, block);
        move_before(s, mark, first);
    }
}

// The engine has no callback for a finished block. But it then looks the block up in a table of
// the hook's, so we give the hook a table whose one entry is the pass, and equals everything.
static guint same_hash(const void *key) { return 2; }

static gboolean on_look_up(const void *pass, const void *block) {
    rewrite((Pass *)pass, block);
    return TRUE;
}

// The first block makes `enter` known to the code generator. After that the pass emits all calls.
static void emit_nothing(uc_engine *uc, struct hook *hook, void **arguments, int count) {}

static void emit_once(uc_engine *uc, struct hook *hook, void **arguments, int count) {
    uc_add_inline_hook(uc, hook, arguments, count);
    uc->add_inline_hook = emit_nothing;
}

static bool refuse(void) { return false; }

// `hook` is the engine's only block hook. The pass lives as long as it does.
void polyemu_rewrite_blocks(uc_engine *uc, struct hook *hook, const Client *client) {
    uc_hook cover;
    if (uc_hook_add(uc, &cover, UC_HOOK_MEM_FETCH_PROT, refuse, NULL, 0, 0) != UC_ERR_OK) return;
    Pass *pass = g_new0(Pass, 1);
    *pass = (Pass){*client, uc, (struct hook *)cover, .no_block.flags = UINT32_MAX};
    hook->callback = enter;
    hook->user_data = pass;
    g_hash_table_destroy(hook->hooked_regions);
    hook->hooked_regions = g_hash_table_new_full(same_hash, on_look_up, g_free, NULL);
    g_hash_table_insert(hook->hooked_regions, pass, pass);
    uc->add_inline_hook = emit_once;
    uc->cpu->cc->do_unaligned_access = on_misaligned;
    // Or each load and store is followed by a call that asks whether a memory hook wants to stop.
    uc->no_exit_request = true;
}
