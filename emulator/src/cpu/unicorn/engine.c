// Opening, running and closing Unicorn, and the facts about it that layout.rs checks.

#include "border.h"

// What the sources in release 2.1.5 of the crate call themselves. Other versions may translate
// differently, and so give other results.
enum { VERSION = 0x020104, TRANSLATION_BUFFER_SIZE = 512 << 20 };

// In the order of `EXPECTED` in layout.rs.
static const size_t FACTS[] = {
    TARGET_PAGE_SIZE,
    sizeof(((CPUX86State *)0)->regs),
    VECTORS_SIZE,
    sizeof(Client),
    sizeof(RegisterFile),
    sizeof(Entry),
    sizeof(Grant),
    sizeof(Address),
    sizeof(Call),
    sizeof(Passage),
    offsetof(Passage, next),
    offsetof(Passage, stack_pointer),
};

size_t polyemu_fact(size_t index) { return index < ARRAY_SIZE(FACTS) ? FACTS[index] : SIZE_MAX; }

// Ends the run with the registers as they were before the instruction whose code made a call.
void polyemu_abandon_instruction(Border *border, uintptr_t caller) {
    uc_emu_stop(border->uc);
    cpu_loop_exit_restore(border->uc->cpu, caller);
}

static void on_exception(uc_engine *uc, uint32_t vector, void *data) {
    Border *border = data;
    // Unicorn never sees an exception handled, and would take the next for a double fault.
    border->env->old_exception = -1;
    border->client.exception(border->client.link, vector);
}

static void on_system_call(uc_engine *uc, void *data) {
    Border *border = data;
    border->client.system_call(border->client.link);
}

static bool never_called(void) { return false; }

static const char *set_up(Border *border) {
    uc_engine *uc = border->uc;
    uint16_t code_segment = 0x33, stack_segment = 0x2b;
    uc_hook hook, cover;
    // With an empty list of exits, no address is special.
    if (uc_ctl_set_tcg_buffer_size(uc, TRANSLATION_BUFFER_SIZE) || uc_ctl_exits_enable(uc) ||
        uc_hook_add(uc, &hook, UC_HOOK_INTR, on_exception, border, 1, 0) ||
        uc_hook_add(uc, &hook, UC_HOOK_INSN, on_system_call, border, 1, 0, UC_X86_INS_SYSCALL) ||
        uc_hook_add(uc, &cover, UC_HOOK_MEM_FETCH_PROT, never_called, NULL, 0, 0) ||
        uc_reg_write(uc, UC_X86_REG_CS, &code_segment) ||
        uc_reg_write(uc, UC_X86_REG_SS, &stack_segment)) {
        return "it could not be set up";
    }
    CPUX86State *env = uc->cpu->env_ptr;
    if (uc->cpu->opaque) return "it uses the pointer that a CPU has for its user";
    if (cpu_mmu_index(env, false) != TLB_INDEX) return "it uses another TLB";
    if (env->segs[R_CS].base != 0) return "its code segment does not start at 0";
    if ((uintptr_t)env % 16) return "its registers are not aligned";
    if (VECTORS + VECTORS_SIZE > offsetof(CPUX86State, mmx_t0)) return "it has no room for our vectors";
    uc->cpu->opaque = border;
    border->env = env;
    border->cover = (struct hook *)cover;
    border->no_block.flags = UINT32_MAX;
    // For those of their instructions that translate.rs leaves to it.
    env->features[FEAT_7_0_EBX] |= CPUID_7_0_EBX_BMI1 | CPUID_7_0_EBX_BMI2 | CPUID_7_0_EBX_ADX;
    // Or each load and store is followed by a call that asks whether a memory hook wants to stop.
    uc->no_exit_request = true;
    polyemu_serve_tlb(border);
    return NULL;
}

void polyemu_close(Border *border) {
    if (border->uc) uc_close(border->uc);
    g_free(border);
}

// Returns NULL, or what is wrong with Unicorn.
const char *polyemu_open(const Client *client, Border **result, RegisterFile *registers) {
    if (uc_version(NULL, NULL) >> 8 != VERSION) return "it is not the version that we pin";
    Border *border = g_new0(Border, 1);
    border->client = *client;
    const char *error =
        uc_open(UC_ARCH_X86, UC_MODE_64, &border->uc) ? "it could not be opened" : set_up(border);
    if (error) {
        polyemu_close(border);
        return error;
    }
    CPUX86State *env = border->env;
    *registers = (RegisterFile){
        .general = env->regs,
        .rip = &env->eip,
        .fs_base = &env->segs[R_FS].base,
        .gs_base = &env->segs[R_GS].base,
        .vectors = (char *)env + VECTORS,
    };
    *result = border;
    return NULL;
}

// False if it met an instruction that Unicorn does not know.
bool polyemu_run(Border *border, uint64_t address) {
    border->is_running = true;
    uc_err error = uc_emu_start(border->uc, address, 0, 0, 0);
    border->is_running = false;
    return error != UC_ERR_INSN_INVALID;
}

void polyemu_stop(Border *border) { uc_emu_stop(border->uc); }

uint64_t polyemu_rflags(Border *border) { return cpu_compute_eflags(border->env); }

void polyemu_set_rflags(Border *border, uint64_t flags) { cpu_load_eflags(border->env, (int)flags, -1); }

void polyemu_forget_all_code(Border *border) { uc_ctl_flush_tb(border->uc); }
