//! Addressing modes, loads and stores.

use iced_x86::Code;
use polyemu_ir::{Access, BinaryOp, Op, Type, Value, Width};
use smallvec::SmallVec;

use super::Selector;
use super::codes::{Forms, sized, width};
use super::operands::{read, read_fixed, write};
use crate::abi::{RAX, RCX, RDI, RSI, RegSet};
use crate::machine::{Arg, Base, Kind, Memory};

/// A sum that one addressing mode may be able to compute.
#[derive(Clone, Default)]
struct Sum {
    /// Its symbol, slot and offset.
    fixed: Memory,
    /// Values with their scales.
    terms: SmallVec<[(Value, u8); 2]>,
}

impl Sum {
    fn fits_one_mode(&self) -> bool {
        let room = if matches!(self.fixed.base, Base::None) { 2 } else { 1 };
        // A symbol's address or a slot's offset is added to the same 32 bits.
        let is_plain = room == 2 && self.fixed.symbol.is_none();
        (is_plain || self.fixed.offset.unsigned_abs() < 1 << 30)
            && self.terms.len() <= room
            && self.terms.iter().filter(|term| term.1 > 1).count() <= 1
    }
}

impl Selector<'_> {
    /// The operation and operands of `value`, if doing it again here is no loss.
    fn absorbable(&self, value: Value, even_if_shared: bool) -> Option<(BinaryOp, Value, Value)> {
        let (node, facts) = (&self.body[value], self.facts[value]);
        let Op::Binary(op) = node.op else { return None };
        let in_same_loop = self.loops.innermost(facts.home?) == self.loops.innermost(self.block);
        let is_free = facts.uses == 1 || even_if_shared && facts.register.is_none();
        (in_same_loop && is_free && !self.is_checked(value))
            .then(|| (op, node.args[0], node.args[1]))
    }

    /// Adds `value * scale` to the sum, looking `depth` operations into it.
    fn add_term(&self, sum: &mut Sum, value: Value, scale: u8, depth: u32, shared: bool) {
        let plus = |sum: &Sum, number: i64| {
            let total = number.checked_mul(scale.into())?.checked_add(sum.fixed.offset.into())?;
            i32::try_from(total).ok()
        };
        match self.body[value].op {
            Op::Const(number) if let Some(offset) = plus(sum, number) => {
                return sum.fixed.offset = offset;
            }
            Op::Address(symbol, own)
                if scale == 1
                    && sum.fixed.symbol.is_none()
                    && let Some(offset) = plus(sum, own.into()) =>
            {
                return (sum.fixed.symbol, sum.fixed.offset) = (Some(symbol), offset);
            }
            Op::SlotAddress(slot) if scale == 1 && matches!(sum.fixed.base, Base::None) => {
                return sum.fixed.base = Base::Slot(slot);
            }
            _ => {}
        }
        match self.absorbable(value, shared).filter(|_| depth > 0) {
            Some((op, left, right))
                if self.add_parts(sum, (op, left, right), scale, depth - 1, shared) => {}
            _ => sum.terms.push((value, scale)),
        }
    }

    fn add_parts(
        &self,
        sum: &mut Sum,
        (op, left, right): (BinaryOp, Value, Value),
        scale: u8,
        depth: u32,
        shared: bool,
    ) -> bool {
        let factor = match (op, self.body.as_const(right)) {
            (BinaryOp::Add, _) => {
                self.add_term(sum, left, scale, depth, shared);
                self.add_term(sum, right, scale, depth, shared);
                return true;
            }
            (BinaryOp::Mul, Some(factor @ (2 | 3 | 5 | 9))) if scale == 1 && !shared => {
                sum.terms.extend([(left, 1), (left, factor as u8 - 1)]);
                return true;
            }
            (BinaryOp::Mul, Some(factor @ (2 | 4 | 8))) => factor as u8,
            (BinaryOp::Shl, Some(count @ 1..=3)) => 1 << count,
            _ => return false,
        };
        let fits = scale * factor <= 8;
        if fits {
            self.add_term(sum, left, scale * factor, depth, shared);
        }
        fits
    }

    /// The first of the sums that `build` makes, for falling depths, that fits.
    fn best_mode(&mut self, build: impl Fn(&Self, u32) -> Option<Sum>) -> Option<Memory> {
        let mut sums = (0..=3).rev().filter_map(|depth| build(self, depth));
        let Sum { mut fixed, mut terms } = sums.find(Sum::fits_one_mode)?;
        terms.sort_by_key(|term| term.1);
        for (value, scale) in terms {
            let register = self.register(value);
            match fixed.base {
                Base::None if scale == 1 => fixed.base = Base::Register(register),
                // Shorter than an index alone, which needs four bytes of offset.
                Base::None if scale == 2 => {
                    (fixed.base, fixed.index) = (Base::Register(register), Some((register, 1)));
                }
                _ => fixed.index = Some((register, scale)),
            }
        }
        Some(fixed)
    }

    pub(super) fn address(&mut self, address: Value, offset: i32) -> Memory {
        let mode = self.best_mode(|this, depth| {
            let mut sum = Sum { fixed: Memory::at(Base::None, offset), ..Sum::default() };
            this.add_term(&mut sum, address, 1, depth, true);
            Some(sum)
        });
        mode.unwrap_or_else(|| Memory::at(Base::Register(self.register(address)), offset))
    }

    /// The operand of a `lea` that does this operation, if there is one.
    pub(super) fn effective_address(
        &mut self,
        op: BinaryOp,
        left: Value,
        right: Value,
    ) -> Option<Memory> {
        self.best_mode(|this, depth| {
            let mut sum = Sum::default();
            this.add_parts(&mut sum, (op, left, right), 1, depth, false).then_some(sum)
        })
    }

    pub(super) fn load(&mut self, value: Value, access: Access) {
        let memory = self.address(self.body[value].args[0], access.offset);
        let result = self.result(value);
        self.load_from(result, self.type_of(value), access, memory);
    }

    pub(super) fn load_from(
        &mut self,
        result: regalloc2::VReg,
        ty: Type,
        access: Access,
        memory: Memory,
    ) {
        let (code, written) = match (access.width, access.signed) {
            _ if ty == Type::F64 => (Code::Movsd_xmm_xmmm64, Width::Quad),
            (Width::Quad, _) => (Code::Mov_r64_rm64, Width::Quad),
            (Width::Byte, false) => (Code::Movzx_r32_rm8, Width::Word),
            (Width::Half, false) => (Code::Movzx_r32_rm16, Width::Word),
            (Width::Byte, true) => {
                (sized([Code::Movsx_r32_rm8, Code::Movsx_r64_rm8], ty), width(ty))
            }
            (Width::Half, true) => {
                (sized([Code::Movsx_r32_rm16, Code::Movsx_r64_rm16], ty), width(ty))
            }
            (Width::Word, true) if ty == Type::I64 => (Code::Movsxd_r64_rm32, Width::Quad),
            (Width::Word, _) => (Code::Mov_r32_rm32, Width::Word),
        };
        self.x86(code, [write(result, written), Arg::Memory(memory)]);
    }

    pub(super) fn store(&mut self, access: Access, address: Value, value: Value) {
        let memory = self.address(address, access.offset);
        match self.update_in_place(access, address, value) {
            Some((forms, operand)) => {
                let source = self.immediate_or_register(operand);
                self.x86(
                    forms.in_memory(source, self.type_of(value)),
                    [Arg::Memory(memory), source],
                );
            }
            None => self.store_to(memory, access.width, value),
        }
    }

    /// If `value` is what the address holds combined with something else: how, and with what.
    fn update_in_place(
        &mut self,
        access: Access,
        address: Value,
        value: Value,
    ) -> Option<(&'static Forms, Value)> {
        let (op, left, right) = self.absorbable(value, false)?;
        let forms = Forms::of(op).filter(|_| access.width == width(self.type_of(value)))?;
        let is_old = |operand: Value| {
            let same_place =
                |old: Access| old.offset == access.offset && self.body[operand].args[0] == address;
            self.is_memory_operand(operand) && self.movable_load(operand).is_some_and(same_place)
        };
        let orders = [Some((left, right)), op.is_commutative().then_some((right, left))];
        let (old, operand) = orders.into_iter().flatten().find(|&(old, _)| is_old(old))?;
        self.facts[old].absorbed = true;
        Some((forms, operand))
    }

    pub(super) fn store_to(&mut self, memory: Memory, size: Width, value: Value) {
        let (by_register, by_immediate) = match size {
            _ if self.type_of(value) == Type::F64 => (Code::Movsd_xmmm64_xmm, Code::INVALID),
            Width::Byte => (Code::Mov_rm8_r8, Code::Mov_rm8_imm8),
            Width::Half => (Code::Mov_rm16_r16, Code::Mov_rm16_imm16),
            Width::Word => (Code::Mov_rm32_r32, Code::Mov_rm32_imm32),
            Width::Quad => (Code::Mov_rm64_r64, Code::Mov_rm64_imm32),
        };
        let unused_bits = 64 - 8 * size as u32;
        let (code, source) = match self.immediate(value) {
            Some(Arg::Immediate(number)) => {
                (by_immediate, Arg::Immediate(number << unused_bits >> unused_bits))
            }
            Some(address) if size == Width::Quad => (by_immediate, address),
            _ => (by_register, read(self.register(value), size)),
        };
        self.x86(code, [Arg::Memory(memory), source]);
    }

    pub(super) fn string_operation(&mut self, value: Value) {
        let (code, places) = match self.body[value].op {
            Op::CopyBytes => (Code::Movsb_m8_m8, [RDI, RSI, RCX]),
            _ => (Code::Stosb_m8_AL, [RDI, RAX, RCX]),
        };
        let operands = self.body[value].args.iter().zip(places);
        let args = operands.map(|(&arg, place)| read_fixed(self.register(arg), place)).collect();
        self.push_clobbering(Kind::Repeated(code), args, RegSet::of(&places));
    }
}
