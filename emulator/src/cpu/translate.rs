//! Who runs an instruction inside a block: inline code of ours, a definition, or Unicorn's code.

use iced_x86::{Code, Instruction, Mnemonic};
use polyemu_definitions::Definition;

use super::inline;
use super::unicorn::{Emitter, Scalar};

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
    let definition = Definition::of(instruction).filter(|_| !is_right_in_unicorn(instruction));
    definition.map(|definition| emitter.call(instruction, definition)).is_some()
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
    emitter.address(instruction);
    emitter.scalar(operation, instruction.op0_register(), instruction.op1_register(), source);
    true
}
