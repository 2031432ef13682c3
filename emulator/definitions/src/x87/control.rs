//! The control and status words, and the images of `fnstenv` and `fnsave`.

use iced_x86::Mnemonic;

use crate::definition::{Definition, Outcome, Run, Slot};
use crate::float::{EXCEPTIONS, Environment, Value};
use crate::{Cpu, Extended, X87};

/// In the status word. The first two are not stored, as they follow from the rest.
const PENDING: u16 = 0x8080;
const TOP: u16 = 7 << 11;
const FLAGS: u16 = 0xff;

const REGISTERS_SIZE: usize = 80;
const LARGEST_IMAGE: usize = 28 + REGISTERS_SIZE;
const USER_CODE_SELECTOR: u32 = 0x33;

pub fn table(mnemonic: Mnemonic) -> Option<Run> {
    use Mnemonic::*;
    Some(match mnemonic {
        Wait => |_, cpu| cpu.x87.check_pending(),
        // These did something on the 8087 or the 287.
        Fneni | Fndisi | Fnsetpm => |_, _| Ok(()),
        Fninit => |_, cpu| {
            cpu.x87.initialise();
            Ok(())
        },
        Fnclex => |_, cpu| {
            cpu.x87.status &= !(PENDING | FLAGS);
            Ok(())
        },
        Fldcw => |d, cpu| {
            cpu.x87.check_pending()?;
            d.read_operand(cpu)?;
            cpu.x87.set_control_word(cpu.vector(Slot::MEMORY).get(0));
            Ok(())
        },
        Fnstcw => |d, cpu| store_word(d, cpu, cpu.x87.control),
        Fnstsw => |d, cpu| store_word(d, cpu, cpu.x87.status_word()),
        Fnstenv | Fnsave => save,
        Fldenv | Frstor => restore,
        _ => return None,
    })
}

impl X87 {
    /// As `fnstsw` stores it.
    pub fn status_word(&self) -> u16 {
        let pending = if self.has_pending() { PENDING } else { 0 };
        self.status & !(PENDING | TOP) | (self.top as u16 & 7) << 11 | pending
    }

    pub fn set_status_word(&mut self, word: u16) {
        (self.status, self.top) = (word & !(PENDING | TOP), u32::from(word & TOP) >> 11);
    }

    pub(crate) fn set_control_word(&mut self, word: u16) {
        self.control = word & 0x1f3f | 0x40;
    }

    /// Two bits for each physical register: normal, zero, special or empty.
    pub fn tag_word(&self) -> u16 {
        let tag = |number: usize| {
            let mut environment = Environment::of_control_word(0);
            match environment.unpack_extended(self.registers[number]) {
                _ if self.empty[number] != 0 => 3,
                value if value.is_zero() => 1,
                Value::Finite(_) if environment.raised == 0 => 0,
                _ => 2,
            }
        };
        (0..8).map(|number| tag(number) << (2 * number)).sum()
    }

    fn initialise(&mut self) {
        *self = X87 { registers: self.registers, ..X87::default() };
    }
}

fn store_word(d: &Definition, cpu: &mut Cpu, word: u16) -> Outcome {
    match d.to {
        Slot::MEMORY => cpu.memory.write(cpu.address, &word.to_le_bytes()),
        ax => cpu.set_integer(ax, cpu.integer(ax) & !0xffff | u64::from(word)),
    }
}

/// The size of each of the image's seven fields, and whether the registers follow them.
fn layout(d: &Definition) -> (usize, bool) {
    let size = usize::from(d.size);
    (size % REGISTERS_SIZE / 7, size > REGISTERS_SIZE)
}

fn save(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let ((field_size, has_registers), x87) = (layout(d), &mut *cpu.x87);
    let padded = |word: u16| 0xffff_0000 | u32::from(word);
    let code_selector = if x87.ip == 0 { 0 } else { USER_CODE_SELECTOR };
    let fields = [
        padded(x87.control),
        padded(x87.status_word()),
        padded(x87.tag_word()),
        x87.ip as u32,
        u32::from(x87.opcode) << 16 | code_selector,
        x87.dp as u32,
        padded(0),
    ];
    let mut image = [0; LARGEST_IMAGE];
    let (head, registers) = image.split_at_mut(7 * field_size);
    for (bytes, field) in head.chunks_mut(field_size).zip(fields) {
        bytes.copy_from_slice(&field.to_le_bytes()[..field_size]);
    }
    for (bytes, place) in registers.chunks_mut(10).zip(0..8) {
        bytes.copy_from_slice(
            &x87.registers[x87.physical(Slot(place))].to_bits().to_le_bytes()[..10],
        );
    }
    cpu.memory.write(cpu.address, &image[..d.size.into()])?;
    if has_registers {
        x87.initialise();
    }
    x87.control |= u16::from(EXCEPTIONS);
    Ok(())
}

fn restore(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let ((field_size, has_registers), x87) = (layout(d), &mut *cpu.x87);
    x87.check_pending()?;
    let mut image = [0; LARGEST_IMAGE];
    cpu.memory.read(cpu.address, &mut image[..d.size.into()])?;
    let number = |start: usize, size: usize| {
        image[start..][..size].iter().rev().fold(0, |sum, &byte| sum << 8 | u128::from(byte))
    };
    let field = |index: usize| number(index * field_size, field_size) as u32;
    x87.set_control_word(field(0) as u16);
    x87.set_status_word(field(1) as u16);
    x87.empty = std::array::from_fn(|number| u8::from(field(2) >> (2 * number) & 3 == 3));
    (x87.ip, x87.opcode, x87.dp) =
        (field(3).into(), (field(4) >> 16) as u16 & 0x7ff, field(5).into());
    for place in (0..8).filter(|_| has_registers) {
        let bits = number(7 * field_size + 10 * usize::from(place), 10);
        x87.registers[x87.physical(Slot(place))] = Extended::from_bits(bits);
    }
    Ok(())
}
