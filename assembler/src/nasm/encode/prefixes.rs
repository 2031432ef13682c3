//! The prefixes that are written, as opposed to those that an instruction's operands imply.

use iced_x86::{Code, OpCodeInfo};
use polyemu_diagnostics::Diagnostic;
use smallvec::SmallVec;

use crate::nasm::context::Context;
use crate::nasm::syntax::{Encoding, Instruction, Prefixes};
use crate::nasm::warnings::Class;

const REX: u8 = 0x40;
const REX_W: u8 = 0x48;

/// Prefixes that stand alone on a line.
pub fn prefix_bytes(prefixes: Prefixes) -> SmallVec<[u8; 16]> {
    with_prefixes(&[], prefixes, Code::INVALID.op_code(), 0)
}

/// A short `jmp` takes no `bnd`.
fn has_bnd(prefixes: Prefixes, info: &OpCodeInfo) -> bool {
    let is_wanted = prefixes.bnd.unwrap_or(prefixes.is_bnd_by_default && info.can_use_bnd_prefix());
    is_wanted && !info.code().is_jmp_short()
}

/// How many bytes the prefixes add to a short jump.
pub(super) fn short_jump_prefixes(prefixes: Prefixes, code: Code) -> usize {
    with_prefixes(&[], prefixes, code.op_code(), 0).len()
}

/// Adds the written prefixes in NASM's order, which is not that of iced-x86.
pub(super) fn with_prefixes(
    body: &[u8],
    prefixes: Prefixes,
    info: &OpCodeInfo,
    rex_bits: u8,
) -> SmallVec<[u8; 16]> {
    let (wait, mut body) = body.split_at(usize::from(info.fwait()).min(body.len()));
    let mut bytes = SmallVec::from_slice(wait);
    let repeat = prefixes.repeat.or(has_bnd(prefixes, info).then_some(0xF2));
    let wait = (prefixes.wait && wait.is_empty()).then_some(0x9B);
    bytes.extend(
        [wait, repeat, prefixes.lock.then_some(0xF0), prefixes.segment].into_iter().flatten(),
    );
    for (byte, is_written) in
        [(0x66, prefixes.operand_bits == Some(16)), (0x67, prefixes.address_bits == Some(32))]
    {
        let is_there = body.first() == Some(&byte);
        body = &body[is_there.into()..];
        let is_overruled =
            byte == 0x66 && info.operand_size() == 16 && prefixes.operand_bits.is_some();
        if is_written || (is_there && !is_overruled) {
            bytes.push(byte);
        }
    }
    let is_legacy = info.encoding() == iced_x86::EncodingKind::Legacy;
    let wanted = match prefixes {
        Prefixes { operand_bits: Some(64), .. } if is_legacy => Some(REX_W),
        _ if super::sizes::has_idle_rex(info.code()) => Some(REX_W),
        _ => (prefixes.encoding == Some(Encoding::Rex) || rex_bits != 0).then_some(REX),
    };
    if let Some(wanted) = wanted {
        while let [mandatory @ (0x66 | 0xF2 | 0xF3), rest @ ..] = body {
            bytes.push(*mandatory);
            body = rest;
        }
        let rex = body.first().copied().filter(|byte| byte & 0xF0 == REX);
        body = &body[rex.is_some().into()..];
        bytes.push(rex.unwrap_or(0) | wanted | rex_bits);
    }
    bytes.extend_from_slice(body);
    bytes
}

/// Warns of a prefix, or a `{z}`, that does not suit the instruction.
pub(super) fn review(context: &mut Context, instruction: &Instruction, info: &OpCodeInfo) {
    let prefixes = instruction.prefixes;
    let has_memory = instruction.operands.iter().any(|operand| operand.brackets.is_some());
    let is_store = instruction.operands.first().is_some_and(|operand| operand.brackets.is_some());
    let has_other_size =
        |bits| matches!((bits, info.operand_size()), (16, 32) | (32, 16) | (64, 16));
    let (class, message) = if prefixes.lock && !(info.can_use_lock_prefix() && has_memory) {
        (Class::LockPrefix, "this instruction cannot be locked, and will fault")
    } else if prefixes.bnd == Some(true) && !info.can_use_bnd_prefix() {
        (Class::BndPrefix, "`bnd` does not suit this instruction")
    } else if prefixes.operand_bits.is_some_and(has_other_size) {
        (
            Class::SizePrefix,
            "this prefix gives the operands another size than they are written with",
        )
    } else if matches!(prefixes.segment, Some(..0x64))
        && has_memory
        && !info.can_use_notrack_prefix()
    {
        (Class::SegmentPrefix, "64-bit mode ignores this segment")
    } else if instruction.decorations.is_zeroing
        && (is_store || instruction.decorations.mask.is_none())
    {
        (Class::Slip, "`{z}` needs a mask and a register to write, so this instruction will fault")
    } else {
        return;
    };
    context.warn(class, Diagnostic::warning(instruction.span, message));
}
