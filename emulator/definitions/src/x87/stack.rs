//! The steps that x87 instructions are made of.
//!
//! An instruction reads its operands, computes, and calls [`Fpu::settle`], which says whether it
//! may go on to change the stack.

use iced_x86::MemorySize;

use crate::definition::{Definition, Outcome, Slot};
use crate::float::wide::Wide;
use crate::float::{
    DOUBLE, EXTENDED, Environment, Format, INDEFINITE, INVALID, OF_OPERANDS, SINGLE, Value,
};
use crate::{Cpu, Extended, Fault, X87};

/// Bits of the status word.
const STACK_FAULT: u16 = 1 << 6;
pub const C0: u16 = 1 << 8;
pub const C1: u16 = 1 << 9;
pub const C2: u16 = 1 << 10;
pub const C3: u16 = 1 << 14;

pub const ST0: Slot = Slot(0);
pub const ST1: Slot = Slot(1);

impl X87 {
    #[inline(always)]
    pub(crate) fn physical(&self, slot: Slot) -> usize {
        (self.top as usize + usize::from(slot.0)) % 8
    }

    #[inline(always)]
    pub(super) fn is_empty(&self, slot: Slot) -> bool {
        self.empty[self.physical(slot)] != 0
    }
}

/// One instruction in progress.
pub struct Fpu<'a, 'b> {
    pub definition: &'a Definition,
    pub cpu: &'a mut Cpu<'b>,
    pub environment: Environment,
    /// The bits of the status word that a stack fault sets, if there was one.
    stack_fault: u16,
}

impl<'a, 'b> Fpu<'a, 'b> {
    #[inline(always)]
    pub fn new(definition: &'a Definition, cpu: &'a mut Cpu<'b>) -> Fpu<'a, 'b> {
        let environment = Environment::of_control_word(cpu.x87.control);
        Fpu { definition, cpu, environment, stack_fault: 0 }
    }

    /// What the control word has sums, products, quotients and roots rounded to.
    #[inline(always)]
    pub fn precision(&self) -> Format {
        let precision = [24, 64, 53, 64][usize::from(self.cpu.x87.control >> 8 & 3)];
        Format { precision, ..EXTENDED }
    }

    /// The bits of a register. If it is empty, the stack underflows.
    #[inline(always)]
    pub fn bits(&mut self, slot: Slot) -> Option<Extended> {
        if self.cpu.x87.is_empty(slot) {
            self.stack_fault = STACK_FAULT;
            return None;
        }
        Some(self.cpu.x87.registers[self.cpu.x87.physical(slot)])
    }

    #[inline(always)]
    pub fn register(&mut self, slot: Slot) -> Value {
        self.bits(slot).map_or(Value::Unsupported, |bits| self.environment.unpack_extended(bits))
    }

    #[inline(always)]
    pub fn normal(&mut self, slot: Slot) -> Option<Wide> {
        self.bits(slot)?.normal()
    }

    /// The second operand, if it is normal once it has 80 bits.
    #[inline(always)]
    pub fn normal_source(&mut self) -> Result<Option<Wide>, Fault> {
        Ok(match self.definition.b {
            Slot::MEMORY => Extended::from(self.source()?).normal(),
            register => self.normal(register),
        })
    }

    /// The second operand, which may be in memory.
    #[inline(always)]
    pub fn source(&mut self) -> Result<Value, Fault> {
        if self.definition.b != Slot::MEMORY {
            return Ok(self.register(self.definition.b));
        }
        self.definition.read_operand(self.cpu)?;
        let operand = self.cpu.vector(Slot::MEMORY);
        Ok(match self.definition.memory {
            MemorySize::Float32 => self.environment.unpack(operand.get::<u32>(0).into(), SINGLE),
            MemorySize::Float64 => self.environment.unpack(operand.get(0), DOUBLE),
            MemorySize::Int16 => Value::Finite(Wide::integer(operand.get::<i16>(0).into())),
            MemorySize::Int32 => Value::Finite(Wide::integer(operand.get::<i32>(0).into())),
            MemorySize::Int64 => Value::Finite(Wide::integer(operand.get(0))),
            _ => super::transfer::from_decimal(operand.get(0)),
        })
    }

    /// For an instruction that will push. If there is no room, the stack overflows.
    #[inline(always)]
    pub fn reserve(&mut self) {
        if self.stack_fault == 0 && !self.cpu.x87.is_empty(Slot(7)) {
            self.stack_fault = STACK_FAULT | C1;
        }
    }

    pub fn has_stack_fault(&self) -> bool {
        self.stack_fault != 0
    }

    /// Records the exceptions and C1. False if one of the operands' is unmasked.
    #[inline(always)]
    pub fn settle(&mut self) -> bool {
        let environment = &mut self.environment;
        if self.stack_fault != 0 {
            (environment.raised, environment.rounded_up) = (INVALID, false);
        }
        let goes_on = environment.unmasked() & OF_OPERANDS == 0;
        if !goes_on {
            (environment.raised, environment.rounded_up) =
                (environment.raised & OF_OPERANDS, false);
        }
        let rounded_up = if environment.rounded_up { C1 } else { 0 };
        let raised = u16::from(environment.raised) | self.stack_fault | rounded_up;
        self.set_conditions(C1, raised);
        goes_on
    }

    #[inline(always)]
    pub fn set_conditions(&mut self, cleared: u16, set: u16) {
        self.cpu.x87.status = self.cpu.x87.status & !cleared | set;
    }

    #[inline(always)]
    pub fn set(&mut self, slot: Slot, value: impl Into<Extended>) {
        let number = self.cpu.x87.physical(slot);
        (self.cpu.x87.registers[number], self.cpu.x87.empty[number]) = (value.into(), 0);
    }

    /// After a stack fault every result is indefinite.
    #[inline(always)]
    pub fn set_result(&mut self, slot: Slot, value: impl Into<Extended>) {
        self.set(slot, if self.stack_fault == 0 { value.into() } else { INDEFINITE.into() });
    }

    #[inline(always)]
    pub fn push(&mut self, value: impl Into<Extended>) {
        self.cpu.x87.top = self.cpu.x87.physical(Slot(7)) as u32;
        self.set_result(ST0, value);
    }

    /// Pops as often as the instruction's name says.
    #[inline(always)]
    pub fn pop(&mut self) {
        for _ in 0..self.definition.pops {
            self.cpu.x87.empty[self.cpu.x87.physical(ST0)] = 1;
            self.cpu.x87.top = self.cpu.x87.physical(ST1) as u32;
        }
    }

    /// The usual end: the result goes to a register, unless an exception forbids it.
    #[inline(always)]
    pub fn finish(&mut self, slot: Slot, result: impl Into<Extended>) -> Outcome {
        if self.settle() {
            self.set_result(slot, result);
            self.pop();
        }
        Ok(())
    }
}
