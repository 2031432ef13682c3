//! Memory operands: from a sum of registers to a base, an index and a displacement size.

use iced_x86::{Code, Instruction, OpCodeOperandKind, OpKind, Register, TupleType};

use super::Role;
use crate::nasm::keywords::register_name;
use crate::nasm::sum::Hint;
use crate::nasm::syntax::Brackets;
use crate::nasm::value::{Registers, Value};

#[derive(Clone, Copy)]
pub struct Address {
    base: Register,
    pub index: Register,
    scale: u32,
    /// Its low 32 bits, if it is a plain number.
    displacement: Option<i32>,
    /// Whether `byte` or `dword` is written for it.
    displacement_size: Option<u8>,
    /// It has 32 bits, by its registers or by `a32`.
    is_narrow: bool,
    /// Written `[qword x]` or `[a32 x]`: for the accumulator, it follows the opcode as it is.
    pub prefers_offset: bool,
}

fn is_stack_pointer(register: Register) -> bool {
    matches!(register, Register::RSP | Register::ESP)
}

impl Address {
    /// What `xlatb` reads.
    pub const TRANSLATION: Address = Address {
        base: Register::RBX,
        index: Register::AL,
        scale: 1,
        displacement: Some(0),
        displacement_size: None,
        is_narrow: false,
        prefers_offset: false,
    };

    pub fn new(
        value: &Value,
        registers: &Registers,
        brackets: Brackets,
        has_a32: bool,
    ) -> Result<Address, String> {
        let (mut base, index, scale) = arrange(registers, brackets)?;
        let has_registers = !registers.multiples.is_empty();
        // NASM's first pass takes a label ahead for a number, and the length of jumps can show it.
        if brackets.is_relative && !has_registers && value.number().is_none() && !value.is_unknown {
            base = Register::RIP;
        }
        let displacement_size = match brackets.displacement_size {
            Some(8) if has_registers => return Err("a displacement has at most 32 bits".into()),
            Some(2 | 9..) => return Err("expected a `byte` or `dword` displacement".into()),
            size => size,
        };
        let displacement = value.number().map(|number| number as i32);
        let is_narrow = has_a32 || base.is_gpr32() || index.is_gpr32();
        let prefers_offset = match displacement_size {
            Some(8) => !has_a32,
            _ => has_a32 && base == Register::None && !has_registers,
        };
        Ok(Address {
            base,
            index,
            scale,
            displacement,
            displacement_size,
            is_narrow,
            prefers_offset,
        })
    }

    /// `unit` is what a one-byte displacement counts in under EVEX.
    pub fn describe_in(self, instruction: &mut Instruction, unit: Option<i32>) -> OpKind {
        let fits_byte =
            |it: i32| it % unit.unwrap_or(1) == 0 && i8::try_from(it / unit.unwrap_or(1)).is_ok();
        // As iced-x86 counts it: 0, 1, or the size of an address.
        let is_offset = instruction.op_code().op_kinds().contains(&OpCodeOperandKind::mem_offs);
        let has_narrow_register = self.base.is_gpr32() || self.index.is_gpr32();
        let full_size = if has_narrow_register || (is_offset && self.is_narrow) { 4 } else { 8 };
        instruction.set_memory_displ_size(match (self.displacement_size, self.displacement) {
            _ if !self.base.is_gpr() => full_size,
            (Some(1), _) if unit.is_none() => 1,
            (None, Some(0)) => 0,
            (None | Some(1), Some(number)) if fits_byte(number) => 1,
            _ => full_size,
        });
        instruction.set_memory_base(if is_offset { Register::None } else { self.base });
        instruction.set_memory_index(self.index);
        instruction.set_memory_index_scale(self.scale);
        OpKind::Memory
    }

    /// The X and B bits of the REX prefix that it needs.
    pub fn rex_bits(self) -> u8 {
        let is_high = |register: Register| u8::from(register.is_gpr() && register.number() >= 8);
        is_high(self.index) << 1 | is_high(self.base)
    }

    pub fn role(self, code: Code) -> Role {
        // Where only 32 bits of the sum count, a displacement of 2^31 or more does no harm.
        let wraps = self.is_narrow || code == Code::Lea_r32_m;
        match self.base {
            _ if code.op_code().op_kinds().contains(&OpCodeOperandKind::mem_offs) => Role::Plain,
            Register::RIP => Role::Relative,
            _ => Role::Extended(if wraps { 4 } else { 8 }),
        }
    }
}

/// The bytes that a one-byte displacement of an EVEX instruction counts in.
pub fn displacement_unit(code: Code, is_broadcast: bool) -> i32 {
    use TupleType::*;
    let info = code.op_code();
    match info.tuple_type() {
        _ if is_broadcast => info.broadcast_memory_size().size() as i32,
        N1 => 1,
        N2 => 2,
        N4 | N4b2 => 4,
        N8 | N8b2 | N8b4 => 8,
        N16 | N16b2 | N16b4 | N16b8 => 16,
        N32 | N32b2 | N32b4 | N32b8 => 32,
        _ => 64,
    }
}

/// The base, index and scale that NASM gives a sum of registers.
fn arrange(registers: &Registers, brackets: Brackets) -> Result<(Register, Register, u32), String> {
    let Brackets { no_split, keeps_index, .. } = brackets;
    const NONE: Register = Register::None;
    let is_usable = |it: Register| it.is_gpr32() || it.is_gpr64() || it.is_vector_register();
    if let Some(&(register, _)) = registers.multiples.iter().find(|it| !is_usable(it.0)) {
        let name = register_name(register);
        return Err(format!(
            "`{name}` cannot form an address; expected a 64-bit or 32-bit register"
        ));
    }
    let can_be_base = |(register, times): (Register, i64)| register.is_gpr() && times == 1;
    let (mut base, (mut index, mut scale)) = match registers.multiples[..] {
        [] => return Ok((NONE, NONE, 1)),
        [only] if !can_be_base(only) => (NONE, only),
        [(only, _)]
            if no_split
                && registers.hint == Hint::Scaled(only)
                && (keeps_index || only.number() % 8 != 4) =>
        {
            (NONE, (only, 1))
        }
        [(only, _)] => (only, (NONE, 1)),
        [a, b] if can_be_base(a) && can_be_base(b) => {
            let is_a_base = match registers.hint {
                Hint::Plain(first) => first != b.0,
                Hint::Scaled(first) => first != a.0,
                _ => register_name(a.0) < register_name(b.0),
            };
            if is_a_base { (a.0, b) } else { (b.0, a) }
        }
        [a, b] if can_be_base(a) => (a.0, b),
        [a, b] if can_be_base(b) => (b.0, a),
        [_, _] => return Err("only one register of an address can be scaled".into()),
        _ => return Err("an address can have at most two registers".into()),
    };
    let splits_two = scale == 2 && (!no_split || registers.hint == Hint::Summed);
    if base == NONE && index.is_gpr() && (splits_two || matches!(scale, 3 | 5 | 9)) {
        (base, scale) = (index, scale - 1);
    }
    if is_stack_pointer(index) && scale == 1 {
        (base, index) = (index, base);
    }
    if is_stack_pointer(index) {
        return Err("the stack pointer cannot be scaled".into());
    }
    if !matches!(scale, 1 | 2 | 4 | 8) {
        return Err(format!("expected a scale of 1, 2, 4 or 8, found {scale}"));
    }
    if base.is_gpr() && index.is_gpr() && base.size() != index.size() {
        return Err("the registers of an address must have the same size".into());
    }
    Ok((base, index, scale as u32))
}
