//! An instruction in NASM's syntax, with names for the addresses in it.

use iced_x86::{
    Formatter, Instruction, MemorySizeOptions, NasmFormatter, OpKind, Register, SymbolResolver,
    SymbolResult,
};

use crate::images::Space;

/// The one address in an instruction that has a name.
struct Named(u64, String);

impl SymbolResolver for Named {
    fn symbol(
        &mut self,
        _: &Instruction,
        _: u32,
        _: Option<u32>,
        address: u64,
        _: u32,
    ) -> Option<SymbolResult<'_>> {
        (address == self.0).then(|| SymbolResult::with_str(address, &self.1))
    }
}

pub fn disassemble(instruction: &Instruction, space: Space) -> String {
    let is_absolute = matches!(instruction.memory_base(), Register::None | Register::RIP)
        && !matches!(instruction.segment_prefix(), Register::FS | Register::GS);
    let address = instruction.op_kinds().find_map(|kind| match kind {
        OpKind::NearBranch64 => Some(instruction.near_branch_target()),
        OpKind::Memory if is_absolute => Some(instruction.memory_displacement64()),
        _ => None,
    });
    let named = address.and_then(|address| Some(Named(address, space.label(address)?)));
    let resolver = named.map(|named| Box::new(named) as Box<dyn SymbolResolver>);
    let mut formatter = NasmFormatter::with_options(resolver, None);
    let options = formatter.options_mut();
    options.set_hex_prefix("0x");
    options.set_hex_suffix("");
    options.set_uppercase_hex(false);
    options.set_branch_leading_zeros(false);
    options.set_show_branch_size(false);
    options.set_signed_immediate_operands(true);
    options.set_space_after_operand_separator(true);
    options.set_memory_size_options(MemorySizeOptions::Default);
    let mut text = String::new();
    formatter.format(instruction, &mut text);
    text
}
