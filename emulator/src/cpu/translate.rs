//! Who runs an instruction inside a block: inline code of ours, a definition, or Unicorn's code.

use iced_x86::{Code, Instruction, Mnemonic, Register, RflagsBits};
use polyemu_definitions::{Definition, Load, OPERAND};

use super::effects::Effects;
use super::inline;
use super::unicorn::{Call, Emitter, Place, Reach, Scalar};

const ARITHMETIC_FLAGS: u32 = {
    use RflagsBits as Flag;
    Flag::OF | Flag::SF | Flag::ZF | Flag::AF | Flag::CF | Flag::PF
};

/// False if the instruction is left to Unicorn.
pub fn translate(instruction: &Instruction, emitter: &Emitter) -> bool {
    if inline::emit(instruction, emitter) || emit_scalar(instruction, emitter) {
        return true;
    }
    if instruction.code() == Code::Retnq_imm16 {
        emitter.return_and_drop(instruction.immediate16());
        return true;
    }
    if instruction.is_loopcc() {
        // Unicorn does so on only one of their two paths.
        emitter.update_flags();
    }
    if is_right_in_unicorn(instruction) {
        return false;
    }
    let Some(definition) = Definition::of(instruction) else { return false };
    emitter.address(instruction);
    let load = definition.load().filter(|load| load.size.is_power_of_two());
    if let Some(Load { size, alignment }) = load {
        emitter.load(Place::vector(OPERAND), size.into(), alignment.into());
    }
    emitter.call(Call { definition, is_loaded: load.is_some() }, reach(instruction));
    true
}

/// These have definitions, but Unicorn's inline code is as right and much faster.
fn is_right_in_unicorn(instruction: &Instruction) -> bool {
    use Mnemonic::*;
    match instruction.mnemonic() {
        Shlx | Shrx | Sarx | Mulx | Blsr | Blsmsk | Adcx | Adox => true,
        // It forgets the immediate when it looks for the end of the instruction.
        Rorx => !instruction.is_ip_rel_memory_operand(),
        _ => false,
    }
}

/// Integer instructions that Unicorn gets wrong, and that are too common for a call.
fn emit_scalar(instruction: &Instruction, emitter: &Emitter) -> bool {
    let operation = match instruction.code() {
        Code::Bsf_r32_rm32 => Scalar::FindLowest,
        Code::Bsr_r32_rm32 => Scalar::FindHighest,
        Code::VEX_Andn_r32_r32_rm32 | Code::VEX_Andn_r64_r64_rm64 => Scalar::AndNot,
        _ => return false,
    };
    let source = instruction.op_register(instruction.op_count() - 1);
    if source == Register::None {
        emitter.address(instruction);
    }
    emitter.scalar(operation, instruction.op0_register(), instruction.op1_register(), source);
    true
}

fn reach(instruction: &Instruction) -> Reach {
    let modified = instruction.rflags_modified() & ARITHMETIC_FLAGS;
    let replaced = modified & !instruction.rflags_undefined();
    let keeps_some = modified != 0 && replaced != ARITHMETIC_FLAGS;
    Reach {
        needs_flags: keeps_some || instruction.rflags_read() & ARITHMETIC_FLAGS != 0,
        sets_flags: modified != 0,
        sets_general: !Effects::of(instruction).written.is_empty(),
    }
}
