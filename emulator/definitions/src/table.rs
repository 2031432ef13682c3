//! The families of instructions. Each has a table from mnemonics to what they do.

use iced_x86::{EncodingKind, Instruction};

use crate::definition::Definition;
use crate::{bits, mmx, sse, vector, x87, xsave};

type Family = fn(&Instruction) -> Option<Definition>;

/// Their legacy encodings on xmm registers are left to the engine, which gets those right.
const VEX_AND_MMX: [Family; 5] = [
    vector::integer::prepare,
    vector::moves::prepare,
    vector::shuffle::prepare,
    vector::masked::prepare,
    vector::aes::prepare,
];

const EVERY_ENCODING: [Family; 10] = [
    sse::arithmetic::prepare,
    sse::fused::prepare,
    sse::compare::prepare,
    sse::convert::prepare,
    vector::text::prepare,
    vector::sha::prepare,
    bits::prepare,
    x87::prepare,
    xsave::prepare,
    mmx::prepare,
];

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    let uses_mmx = (0..instruction.op_count()).any(|index| instruction.op_register(index).is_mm());
    let vector_families = match instruction.encoding() {
        // `cmpsd` names a string instruction too.
        EncodingKind::Legacy if instruction.is_string_instruction() => return None,
        EncodingKind::Legacy if !uses_mmx => &[][..],
        EncodingKind::Legacy | EncodingKind::VEX => &VEX_AND_MMX,
        _ => return None,
    };
    let mut families = vector_families.iter().chain(&EVERY_ENCODING);
    let definition = families.find_map(|prepare| prepare(instruction))?;
    Some(if uses_mmx { mmx::adapt(instruction.mnemonic(), definition) } else { definition })
}
