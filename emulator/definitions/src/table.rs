//! The families of instructions. Each has a table from mnemonics to what they do.

use iced_x86::{EncodingKind, Instruction};

use crate::definition::Definition;
use crate::{bits, general, mmx, sse, vector, x87, xsave};

type Family = fn(&Instruction) -> Option<Definition>;

const FAMILIES: [Family; 16] = [
    vector::integer::prepare,
    vector::moves::prepare,
    vector::shuffle::prepare,
    vector::masked::prepare,
    vector::aes::prepare,
    sse::arithmetic::prepare,
    sse::fused::prepare,
    sse::compare::prepare,
    sse::convert::prepare,
    vector::text::prepare,
    vector::sha::prepare,
    bits::prepare,
    general::prepare,
    x87::prepare,
    xsave::prepare,
    mmx::prepare,
];

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    let is_known = matches!(instruction.encoding(), EncodingKind::Legacy | EncodingKind::VEX);
    // `cmpsd` and `movsd` name string instructions too.
    if !is_known || instruction.is_string_instruction() {
        return None;
    }
    let definition = FAMILIES.iter().find_map(|prepare| prepare(instruction))?;
    let uses_mmx = (0..instruction.op_count()).any(|index| instruction.op_register(index).is_mm());
    Some(if uses_mmx { mmx::adapt(instruction.mnemonic(), definition) } else { definition })
}
