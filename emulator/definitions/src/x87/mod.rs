//! The x87: a stack of eight 80-bit registers.
//!
//! An instruction that meets an unmasked exception completes, with or without its result. The
//! exception is then pending, and the next x87 or MMX instruction that waits raises it.

mod arithmetic;
pub mod control;
mod stack;
mod transcendental;
mod transfer;

use iced_x86::{Encoder, Instruction, Mnemonic};

use crate::definition::{Definition, Outcome, Run, Slot};
use crate::flags::{CARRY, PARITY, ZERO};
use crate::float::Environment;
use crate::float::elementary::{LN_2, PI};
use crate::float::wide::{ONE, Wide, constant};
use crate::{Cpu, Fault, X87};
use stack::Fpu;

const LOG2_10: Wide = constant(1, 0xd49a784b_cd1b8afe_492bf6ff_4dafdb4c);
const LOG2_E: Wide = constant(0, 0xb8aa3b29_5c17f0bb_be87fed0_691d3e88);
const LOG10_2: Wide = constant(-2, 0x9a209a84_fbcff798_8f8959ac_0b7c9178);

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    let mnemonic = instruction.mnemonic();
    if let Some(body) = control::table(mnemonic) {
        return Some(Definition::new(instruction, body));
    }
    let plain = Definition::new(instruction, table(mnemonic)?);
    // st0 is implied as the first operand, and st1 as the second.
    let (to, b) = match instruction.op_count() {
        0 => (Slot(0), Slot(1)),
        1 => (Slot(0), plain.b),
        _ => (plain.to, plain.b),
    };
    let pops = instruction.fpu_stack_increment_info().increment().max(0) as u8;
    Some(Definition {
        entry: wait_and_run,
        to,
        a: to,
        b,
        pops,
        opcode: opcode(instruction)?,
        ..plain
    })
}

fn table(mnemonic: Mnemonic) -> Option<Run> {
    use Mnemonic::*;
    /// A row's body, as a function of a new `Fpu`.
    macro_rules! run {
        ($function:path $(, $argument:expr)*) => {
            |d, cpu| $function(&mut Fpu::new(d, cpu) $(, $argument)*)
        };
    }
    Some(match mnemonic {
        Fld | Fild | Fbld => run!(transfer::load),
        Fst | Fstp | Fist | Fistp | Fbstp => run!(transfer::store),
        Fstpnce => run!(transfer::store_unchecked),
        Fisttp => run!(transfer::store_truncated),
        Fldz => run!(transfer::load_constant, Wide::integer(0)),
        Fld1 => run!(transfer::load_constant, ONE),
        Fldpi => run!(transfer::load_constant, PI),
        Fldl2t => run!(transfer::load_constant, LOG2_10),
        Fldl2e => run!(transfer::load_constant, LOG2_E),
        Fldlg2 => run!(transfer::load_constant, LOG10_2),
        Fldln2 => run!(transfer::load_constant, LN_2),
        Fxch => run!(transfer::exchange),
        Fcmovb => run!(transfer::move_if, CARRY, true),
        Fcmovnb => run!(transfer::move_if, CARRY, false),
        Fcmove => run!(transfer::move_if, ZERO, true),
        Fcmovne => run!(transfer::move_if, ZERO, false),
        Fcmovbe => run!(transfer::move_if, CARRY | ZERO, true),
        Fcmovnbe => run!(transfer::move_if, CARRY | ZERO, false),
        Fcmovu => run!(transfer::move_if, PARITY, true),
        Fcmovnu => run!(transfer::move_if, PARITY, false),
        Fchs => run!(transfer::change_sign, |bits| bits ^ 0x8000),
        Fabs => run!(transfer::change_sign, |bits| bits & 0x7fff),
        Ffree | Ffreep => run!(transfer::free),
        Fincstp => run!(transfer::rotate, 1),
        Fdecstp => run!(transfer::rotate, 7),
        Fnop => |_, _| Ok(()),
        Fadd | Faddp | Fiadd => run!(arithmetic::binary, |a, b| a + b, Environment::add),
        Fsub | Fsubp | Fisub => run!(arithmetic::binary, |a, b| a - b, Environment::subtract),
        Fsubr | Fsubrp | Fisubr => {
            run!(arithmetic::binary, |a, b| b - a, |with, a, b| with.subtract(b, a))
        }
        Fmul | Fmulp | Fimul => run!(arithmetic::binary, |a, b| a * b, Environment::multiply),
        Fdiv | Fdivp | Fidiv => run!(arithmetic::binary, Wide::short_quotient, Environment::divide),
        Fdivr | Fdivrp | Fidivr => {
            run!(arithmetic::binary, |a, b| b.short_quotient(a), |with, a, b| with.divide(b, a))
        }
        Fsqrt => run!(arithmetic::square_root),
        Frndint => run!(arithmetic::round_to_integral),
        Fscale => run!(arithmetic::scale),
        Fxtract => run!(arithmetic::extract),
        Fprem => run!(arithmetic::remainder, false),
        Fprem1 => run!(arithmetic::remainder, true),
        Fcom | Fcomp | Fcompp | Ficom | Ficomp => run!(arithmetic::compare, false),
        Fucom | Fucomp | Fucompp => run!(arithmetic::compare, true),
        Fcomi | Fcomip => run!(arithmetic::compare_into_flags, false),
        Fucomi | Fucomip => run!(arithmetic::compare_into_flags, true),
        Ftst => run!(arithmetic::compare_with_zero),
        Fxam => run!(arithmetic::examine),
        F2xm1 => run!(transcendental::exponential),
        Fyl2x => run!(transcendental::binary, transcendental::y_log2_x),
        Fyl2xp1 => run!(transcendental::binary, transcendental::y_log2_1_plus_x),
        Fpatan => run!(transcendental::binary, transcendental::angle),
        Fsin => run!(transcendental::circular, |sin, _| [sin]),
        Fcos => run!(transcendental::circular, |_, cos| [cos]),
        Fsincos => run!(transcendental::circular, |sin, cos| [sin, cos]),
        Fptan => run!(transcendental::circular, |sin, cos| [sin / cos, ONE]),
        _ => return None,
    })
}

/// The low 11 bits of the two bytes after the prefixes.
fn opcode(instruction: &Instruction) -> Option<u16> {
    let mut encoder = Encoder::new(64);
    encoder.encode(instruction, instruction.ip()).ok()?;
    let bytes = encoder.take_buffer();
    let pair = bytes.windows(2).find(|pair| pair[0] & 0xf8 == 0xd8)?;
    Some(u16::from_be_bytes([pair[0] & 7, pair[1]]))
}

fn wait_and_run(d: &Definition, cpu: &mut Cpu) -> Outcome {
    cpu.x87.check_pending()?;
    (d.body)(d, cpu)?;
    (cpu.x87.opcode, cpu.x87.ip) = (d.opcode, d.literal);
    if d.b == Slot::MEMORY {
        cpu.x87.dp = cpu.address.wrapping_sub(d.segment_base(cpu));
    }
    Ok(())
}

impl X87 {
    #[inline]
    pub(crate) fn check_pending(&self) -> Outcome {
        if self.has_pending() { Err(Fault::X87) } else { Ok(()) }
    }

    #[inline]
    fn has_pending(&self) -> bool {
        self.status & !self.control & u16::from(crate::float::EXCEPTIONS) != 0
    }
}
