//! Which of VEX and EVEX an instruction gets where it has both, as NASM's text does not say.

use std::sync::LazyLock;

use iced_x86::{Code, EncodingKind, Instruction, Mnemonic, Register, RoundingControl};
use rustc_hash::FxHashSet;

/// Whether the VEX encoding came after the EVEX one, which therefore stays the usual choice.
pub fn has_late_vex(mnemonic: Mnemonic) -> bool {
    use Mnemonic::*;
    matches!(mnemonic, Vpdpbusd | Vpdpbusds | Vpdpwssd | Vpdpwssds)
        || matches!(mnemonic, Vpmadd52luq | Vpmadd52huq | Vcvtneps2bf16)
}

/// What must stand before the text of `instruction` for it to keep its encoding.
pub(crate) fn prefix(instruction: &Instruction) -> &'static str {
    match (instruction.encoding(), has_late_vex(instruction.mnemonic())) {
        (EncodingKind::VEX, true) => "{vex} ",
        (EncodingKind::EVEX, false) if fits_vex(instruction) => "{evex} ",
        _ => "",
    }
}

fn fits_vex(instruction: &Instruction) -> bool {
    static WITH_VEX: LazyLock<FxHashSet<Mnemonic>> = LazyLock::new(|| {
        let codes = Code::values().filter(|code| code.encoding() == EncodingKind::VEX);
        codes.map(Code::mnemonic).collect()
    });
    let is_new = |it: Register| it.is_zmm() || it.is_k() || it.number() >= 16 && !it.is_gpr();
    let operands = (0..instruction.op_count()).map(|operand| instruction.op_register(operand));
    let needs_evex = operands.chain([instruction.op_mask()]).any(is_new)
        || instruction.is_broadcast()
        || instruction.suppress_all_exceptions()
        || (instruction.rounding_control() != RoundingControl::None
            && !instruction.op_code().ignores_rounding_control());
    !needs_evex && WITH_VEX.contains(&instruction.mnemonic())
}
