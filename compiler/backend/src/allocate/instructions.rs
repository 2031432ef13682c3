//! Finds places for one instruction's operands.
//!
//! All moves before an instruction are planned from where the values were at its start, and are
//! then done as if at once.

use regalloc2::{Allocation, Operand, OperandConstraint, OperandKind, PReg, VReg};
use smallvec::SmallVec;

use super::Allocator;
use super::liveness::NEVER;
use crate::abi::RegSet;

/// The instruction at hand.
struct Plan<'a> {
    at: usize,
    operands: &'a [Operand],
    /// The index of the first among all the function's.
    first: usize,
    /// The registers that it reads, as far as they are chosen.
    read: RegSet,
    /// The registers that it changes, as far as they are chosen.
    written: RegSet,
    /// Values that lost their register to it and are still needed afterwards.
    displaced: SmallVec<[VReg; 8]>,
}

impl<'a> Plan<'a> {
    fn of_kind(&self, kind: OperandKind) -> impl Iterator<Item = (usize, Operand)> + use<'a> {
        (self.first..)
            .zip(self.operands.iter().copied())
            .filter(move |found| found.1.kind() == kind)
    }

    /// The index of the operand that the result overwrites.
    fn tied_input(&self) -> Option<usize> {
        match self.operands.first()?.constraint() {
            OperandConstraint::Reuse(input) => Some(self.first + input),
            _ => None,
        }
    }
}

fn fixed(operand: Operand) -> Option<PReg> {
    if let OperandConstraint::FixedReg(register) = operand.constraint() {
        Some(register)
    } else {
        None
    }
}

impl Allocator<'_> {
    pub(super) fn instruction(&mut self, at: usize) {
        let inst = &self.code.insts[at];
        let (operands, first) = (self.code.operands_of(inst), inst.operands.start as usize);
        let (read, written, displaced) = (RegSet::default(), inst.clobbers, SmallVec::new());
        let mut plan = Plan { at, operands, first, read, written, displaced };
        self.before = self.registers;
        for (index, operand) in (first..).zip(operands) {
            self.next_uses[operand.vreg().vreg()] = self.liveness.next_uses[index];
        }
        self.place_fixed(&mut plan);
        self.place_inputs(&mut plan);
        self.shelter_displaced(&mut plan);
        self.place_results(&mut plan);
        self.order_moves(
            at,
            self.before.occupied | self.registers.occupied | plan.read | plan.written,
        );
        for (index, operand) in plan.of_kind(OperandKind::Def) {
            let value = operand.vreg();
            if self.liveness.is_resident[value.vreg()] {
                self.moves.push((at + 1, self.places[index], self.groups.slot(value)));
                self.registers.put(
                    self.places[index].as_reg().expect("a result has one"),
                    value,
                    true,
                );
            }
            if self.dies(value) {
                self.registers.remove(value);
            }
        }
    }

    fn dies(&self, value: VReg) -> bool {
        self.next_uses[value.vreg()] == NEVER
    }

    /// Where a value was at the start of the instruction, or at the end of the edge's source.
    pub(super) fn source(&mut self, value: VReg) -> Allocation {
        self.before.find(value).map_or_else(|| self.groups.slot(value), Allocation::reg)
    }

    pub(super) fn copy(&mut self, value: VReg, to: Allocation) {
        let from = self.source(value);
        if from != to {
            self.planned.push((from, to, value.class()));
        }
    }

    pub(super) fn save(&mut self, value: VReg) {
        if !self.before.is_saved(value) {
            let slot = self.groups.slot(value);
            self.copy(value, slot);
        }
    }

    fn evict(&mut self, register: PReg) -> PReg {
        let value = self.registers.take(register);
        self.save(value);
        register
    }

    /// A register for `value` outside `taken`, at the cost of a spill if need be.
    fn claim(&mut self, value: VReg, taken: RegSet, near: RegSet, at: usize) -> PReg {
        let allowed = RegSet::ALL - taken;
        self.choose(value, allowed - self.registers.occupied, near).unwrap_or_else(|| {
            self.evict(self.victim(value, allowed, at).expect("no instruction needs all registers"))
        })
    }

    fn place_fixed(&mut self, plan: &mut Plan) {
        let mut overwritten = RegSet::default();
        for (index, &operand) in (plan.first..).zip(plan.operands) {
            let Some(register) = fixed(operand) else { continue };
            self.places[index] = Allocation::reg(register);
            if operand.kind() == OperandKind::Def {
                plan.written |= register.into();
                continue;
            }
            plan.read |= register.into();
            if self.before.holder(register) != operand.vreg() {
                overwritten |= register.into();
                self.copy(operand.vreg(), self.places[index]);
            }
        }
        for register in ((overwritten | plan.written) & self.registers.occupied).iter() {
            let value = self.registers.take(register);
            plan.displaced.extend(Some(value).filter(|&value| !self.dies(value)));
        }
        // The other inputs are read where they are, if that is still possible.
        for (index, operand) in plan.of_kind(OperandKind::Use) {
            let place =
                self.before.find(operand.vreg()).filter(|&found| !overwritten.contains(found));
            if let (None, Some(register)) = (fixed(operand), place) {
                self.places[index] = Allocation::reg(register);
                plan.read |= register.into();
            }
        }
        for (_, operand) in plan.of_kind(OperandKind::Use) {
            if self.dies(operand.vreg()) {
                self.registers.remove(operand.vreg());
            }
        }
    }

    fn place_inputs(&mut self, plan: &mut Plan) {
        for (index, operand) in plan.of_kind(OperandKind::Use) {
            let value = operand.vreg();
            if self.places[index].is_some() || Some(index) == plan.tied_input() {
                continue;
            }
            self.places[index] = match self.registers.find(value) {
                Some(loaded) => Allocation::reg(loaded),
                None if operand.constraint() == OperandConstraint::Any
                    && self.before.is_saved(value) =>
                {
                    self.groups.slot(value)
                }
                None => Allocation::reg(self.fetch(plan, value)),
            };
        }
    }

    fn fetch(&mut self, plan: &mut Plan, value: VReg) -> PReg {
        let register = self.claim(value, plan.read, RegSet::ALL - plan.written, plan.at);
        self.copy(value, Allocation::reg(register));
        plan.read |= register.into();
        if !self.dies(value) && !plan.written.contains(register) {
            plan.displaced.retain(|other| *other != value);
            self.settle(value, register, self.before.is_saved(value));
        }
        register
    }

    /// Moves the displaced values to registers that the instruction leaves alone, or spills them.
    fn shelter_displaced(&mut self, plan: &mut Plan) {
        let allowed = RegSet::ALL - plan.read - plan.written;
        plan.displaced.sort_by_key(|&value| self.slack(value, plan.at));
        for value in std::mem::take(&mut plan.displaced) {
            // If it is in its slot already, a later load is no dearer than a move now.
            let is_saved = self.before.is_saved(value);
            let allowed = if is_saved {
                allowed & (self.written | (RegSet::ALL - self.preserved))
            } else {
                allowed
            };
            let shelter = self
                .choose(value, allowed - self.registers.occupied, RegSet::default())
                .or_else(|| {
                    let victim = self.victim(value, allowed, plan.at)?;
                    let is_much_later = self.slack(self.registers.holder(victim), plan.at)
                        > 16 * self.slack(value, plan.at);
                    is_much_later.then(|| self.evict(victim))
                });
            match shelter {
                Some(register) => {
                    self.copy(value, Allocation::reg(register));
                    self.settle(value, register, is_saved);
                }
                None => self.save(value),
            }
        }
    }

    fn place_results(&mut self, plan: &mut Plan) {
        for (index, operand) in plan.of_kind(OperandKind::Def) {
            let value = operand.vreg();
            if fixed(operand).is_none() {
                self.clear_wanted_register(plan, value);
            }
            let register = match (fixed(operand), plan.tied_input()) {
                (Some(register), _) => register,
                (None, Some(input)) => self.place_tied(plan, value, input),
                (None, None) => self.claim(value, plan.written, plan.read - self.reserved, plan.at),
            };
            self.places[index] = Allocation::reg(register);
            plan.written |= register.into();
            self.settle(value, register, false);
        }
    }

    /// If the register in which `value` is wanted holds one that must leave it anyway, that leaves now.
    fn clear_wanted_register(&mut self, plan: &Plan, value: VReg) -> Option<()> {
        let wishes = self.groups.wishes[value.vreg()];
        let wanted =
            wishes.wanted.filter(|&wanted| !(wishes.avoided | plan.written).contains(wanted))?;
        let other = self.before.holder(wanted);
        let is_soon = self.next_uses[value.vreg()] < self.code.blocks[self.block].insts.end as u32;
        if !is_soon
            || !self.registers.occupied.contains(wanted)
            || self.registers.holder(wanted) != other
        {
            return None;
        }
        let avoided =
            Some(self.groups.wishes[other.vreg()].avoided).filter(|set| set.contains(wanted))?;
        let free = RegSet::ALL - self.registers.occupied - plan.read - plan.written - avoided;
        let register = self.choose(other, free, RegSet::default())?;
        self.registers.take(wanted);
        self.copy(other, Allocation::reg(register));
        self.settle(other, register, self.before.is_saved(other));
        Some(())
    }

    /// The register that holds the input before the instruction, and `result` after it.
    fn place_tied(&mut self, plan: &mut Plan, result: VReg, index: usize) -> PReg {
        let input = plan.operands[index - plan.first].vreg();
        let own = self.places[index].as_reg().map(RegSet::from).unwrap_or_default();
        let register = self.claim(result, plan.read - own, own, plan.at);
        // A value that was on its way there has been spilled instead.
        self.planned.retain(|planned| planned.1 != Allocation::reg(register));
        self.places[index] = Allocation::reg(register);
        self.copy(input, self.places[index]);
        register
    }
}
