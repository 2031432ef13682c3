//! Memory operands: from a sum of registers to a base, an index and a displacement size.

use iced_x86::{Code, Instruction, OpKind, Register};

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
    /// As iced-x86 counts it: 0, 1, or the size of an address.
    displacement_size: u32,
    /// Written `[qword x]`: all 64 bits follow the opcode.
    pub is_wide: bool,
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
        displacement_size: 0,
        is_wide: false,
    };

    pub fn new(
        value: &Value,
        registers: &Registers,
        brackets: Brackets,
    ) -> Result<Address, String> {
        let (mut base, index, scale) = arrange(registers, brackets.no_split)?;
        let has_registers = !registers.multiples.is_empty();
        let is_wide = brackets.displacement_size == Some(8);
        if brackets.is_relative && !has_registers && !is_wide && value.number().is_none() {
            base = Register::RIP;
        }
        let full_size = if base.is_gpr32() || index.is_gpr32() { 4 } else { 8 };
        let displacement_size = match (brackets.displacement_size, value.number()) {
            (Some(8), _) if has_registers => {
                return Err("a displacement has at most 32 bits".into());
            }
            (Some(2 | 9..), _) => return Err("expected a `byte` or `dword` displacement".into()),
            _ if !base.is_gpr() => full_size,
            (Some(1), _) => 1,
            (None, Some(0)) => 0,
            (None, Some(number)) if i8::try_from(number as i32).is_ok() => 1,
            _ => full_size,
        };
        Ok(Address { base, index, scale, displacement_size, is_wide })
    }

    pub fn describe_in(self, instruction: &mut Instruction) -> OpKind {
        instruction.set_memory_base(self.base);
        instruction.set_memory_index(self.index);
        instruction.set_memory_index_scale(self.scale);
        instruction.set_memory_displ_size(self.displacement_size);
        OpKind::Memory
    }

    pub fn role(self, code: Code) -> Role {
        // Where only 32 bits of the sum count, a displacement of 2^31 or more does no harm.
        let wraps = self.base.is_gpr32() || self.index.is_gpr32() || code == Code::Lea_r32_m;
        match self.base {
            Register::RIP => Role::Relative,
            _ => Role::Extended(if wraps { 4 } else { 8 }),
        }
    }
}

/// The base, index and scale that NASM gives a sum of registers.
fn arrange(registers: &Registers, no_split: bool) -> Result<(Register, Register, u32), String> {
    const NONE: Register = Register::None;
    let is_usable = |it: Register| it.is_gpr32() || it.is_gpr64() || it.is_xmm() || it.is_ymm();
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
            if no_split && registers.hint == Hint::Scaled(only) && only.number() % 8 != 4 =>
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
