//! One instruction as NASM text, with names in place of its addresses.

use std::cell::RefCell;
use std::rc::Rc;

use iced_x86::{
    ConstantOffsets, Formatter, Instruction, NasmFormatter, OpKind, SymbolResolver, SymbolResult,
};

use crate::encoding;

/// A part of an instruction that can hold an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Branch,
    Displacement,
    Immediate,
}

impl Field {
    fn of(kind: OpKind) -> Option<Field> {
        use OpKind::*;
        match kind {
            NearBranch16 | NearBranch32 | NearBranch64 => Some(Field::Branch),
            Memory => Some(Field::Displacement),
            Immediate8 | Immediate16 | Immediate32 | Immediate64 => Some(Field::Immediate),
            Immediate8to16 | Immediate8to32 | Immediate8to64 | Immediate32to64 => {
                Some(Field::Immediate)
            }
            _ => None,
        }
    }

    /// Where its bytes start within the instruction, if it has any.
    pub fn offset(self, offsets: &ConstantOffsets) -> Option<u64> {
        let offset = match self {
            Field::Displacement => {
                offsets.has_displacement().then(|| offsets.displacement_offset())
            }
            _ => offsets.has_immediate().then(|| offsets.immediate_offset()),
        };
        offset.map(|offset| offset as u64)
    }
}

/// The name of each operand of the instruction being printed. iced wants to own its resolver.
#[derive(Clone, Default)]
struct Names(Rc<RefCell<[Option<String>; 5]>>);

impl SymbolResolver for Names {
    fn symbol(
        &mut self,
        _: &Instruction,
        _: u32,
        operand: Option<u32>,
        address: u64,
        _: u32,
    ) -> Option<SymbolResult<'_>> {
        let name = self.0.borrow()[operand? as usize].clone()?;
        Some(SymbolResult::with_string(address, name))
    }
}

pub(crate) struct Printer {
    formatter: NasmFormatter,
    names: Names,
}

impl Printer {
    pub fn new() -> Printer {
        let names = Names::default();
        let mut formatter = NasmFormatter::with_options(Some(Box::new(names.clone())), None);
        let options = formatter.options_mut();
        options.set_hex_prefix("0x");
        options.set_hex_suffix("");
        options.set_uppercase_hex(false);
        options.set_space_after_operand_separator(true);
        options.set_branch_leading_zeros(false);
        options.set_show_branch_size(false);
        Printer { formatter, names }
    }

    /// Whether jumps say `short` and `near`.
    pub fn show_branch_size(&mut self, show: bool) {
        self.formatter.options_mut().set_show_branch_size(show);
    }

    /// `name` is given each field with its value, which for a relative one is the address meant.
    pub fn text(
        &mut self,
        instruction: &Instruction,
        mut name: impl FnMut(Field, u64) -> Option<String>,
    ) -> String {
        let mut is_signed = false;
        for (operand, kind) in (0..).zip(instruction.op_kinds()) {
            is_signed |= matches!(
                kind,
                OpKind::Immediate8to16
                    | OpKind::Immediate8to32
                    | OpKind::Immediate8to64
                    | OpKind::Immediate32to64
            );
            self.names.0.borrow_mut()[operand as usize] = Field::of(kind).and_then(|field| {
                let value = match field {
                    Field::Branch => instruction.near_branch_target(),
                    Field::Displacement => instruction.memory_displacement64(),
                    Field::Immediate => instruction.immediate(operand),
                };
                name(field, value)
            });
        }
        // Only what the CPU sign-extends reads better as a negative number.
        self.formatter.options_mut().set_signed_immediate_operands(is_signed);
        let mut text = encoding::prefix(instruction).to_owned();
        self.formatter.format(instruction, &mut text);
        text
    }
}

/// `name`, `name+0x1c` or `name-0x4`.
pub(crate) fn with_offset(name: &str, offset: i64) -> String {
    match offset {
        0 => name.to_owned(),
        1.. => format!("{name}+{offset:#x}"),
        _ => format!("{name}-{:#x}", offset.unsigned_abs()),
    }
}

/// Whether it jumps to or calls an address that it holds.
pub(crate) fn is_branch(instruction: &Instruction) -> bool {
    instruction.op_kinds().any(|kind| Field::of(kind) == Some(Field::Branch))
}
