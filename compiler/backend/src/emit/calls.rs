//! The code around each kind of call.

use iced_x86::{Code, MemoryOperand, Register};
use polyemu_ir::{Op, Type, Width};
use regalloc2::{Allocation, PReg, RegClass};

use super::Emitter;
use super::instruction::{Place, load_constant};
use crate::abi::{self, RegSet};
use crate::machine::{CallKind, Preserving, Target};

fn whole(register: PReg) -> Place {
    Place::Register(abi::register(register, Width::Quad))
}

impl Emitter<'_, '_> {
    pub(super) fn call(
        &mut self,
        target: Target,
        kind: &CallKind,
        places: &[Allocation],
        live: RegSet,
    ) {
        match kind {
            CallKind::Plain => self.enter(target),
            CallKind::Foreign { stack_words } => self.foreign_call(target, *stack_words),
            CallKind::Preserving(call) => self.preserving_call(target, call, places, live),
            CallKind::OnStack => {
                self.x86(Code::Mov_r64_rm64, &[whole(abi::RSP), whole(abi::TARGET)]);
                self.output.encoder.mark_unwind(polyemu_isa::object::UnwindRule::OUTERMOST);
                self.enter(target);
            }
            CallKind::Tail => {
                self.epilogue();
                match target {
                    Target::Function(id) => {
                        let address = self.output.address(id, 0);
                        self.output.encoder.jump(address);
                    }
                    Target::Indirect => self.x86(Code::Jmp_rm64, &[whole(abi::TARGET)]),
                }
            }
        }
    }

    fn enter(&mut self, target: Target) {
        match target {
            Target::Function(id) => {
                let address = self.output.address(id, 0);
                self.output.encoder.call(address);
            }
            Target::Indirect => self.x86(Code::Call_rm64, &[whole(abi::TARGET)]),
        }
    }

    fn foreign_call(&mut self, target: Target, stack_words: u32) {
        let old_stack = abi::register(abi::UNALIGNED_STACK, Width::Quad);
        self.x86(Code::Mov_r64_rm64, &[Place::Register(old_stack), whole(abi::RSP)]);
        self.mark_unwind(old_stack);
        self.x86(Code::And_rm64_imm8, &[whole(abi::RSP), Place::Immediate(-16)]);
        // With an odd count, one word more keeps the alignment.
        for word in (0..stack_words.next_multiple_of(2)).rev() {
            let argument = MemoryOperand::with_base_displ(old_stack, i64::from(word) * 8);
            self.x86(Code::Push_rm64, &[Place::Memory(argument, None)]);
        }
        self.enter(target);
        self.x86(Code::Mov_r64_rm64, &[whole(abi::RSP), Place::Register(old_stack)]);
        self.mark_unwind(Register::RSP);
    }

    fn preserving_call(
        &mut self,
        target: Target,
        call: &Preserving,
        places: &[Allocation],
        live: RegSet,
    ) {
        let (uses, definitions) = places.split_at(places.len() - call.results.len());
        let definitions: Vec<PReg> =
            definitions.iter().filter_map(|place| place.as_reg()).collect();
        let saved = (live & call.clobbers) - RegSet::of(&definitions);
        saved.iter().for_each(|register| self.push(register));
        let variable = call.params.iter().filter(|(_, constant)| constant.is_none());
        self.move_all(variable.map(|param| param.0).zip(uses.iter().copied()).collect());
        for &(register, constant) in &call.params {
            if let Some(constant) = constant {
                self.set(register, constant);
            }
        }
        self.enter(target);
        let results = call.results.iter().map(|&register| Allocation::reg(register));
        self.move_all(definitions.into_iter().zip(results).collect());
        saved.iter().rev().for_each(|register| self.pop(register));
    }

    /// Does moves, each a general register and its source, as if all at once.
    fn move_all(&mut self, mut moves: Vec<(PReg, Allocation)>) {
        loop {
            moves.retain(|&(to, from)| from.as_reg() != Some(to));
            let is_read = |register| moves.iter().any(|(_, from)| from.as_reg() == Some(register));
            if let Some(free) = moves.iter().position(|&(to, _)| !is_read(to)) {
                let (to, from) = moves.remove(free);
                self.copy(from, Allocation::reg(to));
                continue;
            }
            // Only cycles of registers are left.
            let Some((to, from)) = moves.pop() else { return };
            let source = self.place(from, Width::Quad);
            self.x86(Code::Xchg_rm64_r64, &[source, whole(to)]);
            moves
                .iter_mut()
                .filter(|(_, source)| source.as_reg() == Some(to))
                .for_each(|found| found.1 = from);
        }
    }

    fn set(&mut self, register: PReg, constant: Op) {
        let (code, width, source) = load_constant(constant, Type::I64);
        let source = self.immediate(source);
        self.shortest(code, &[Place::Register(abi::register(register, width)), source]);
    }

    pub(super) fn push(&mut self, register: PReg) {
        if register.class() == RegClass::Int {
            self.x86(Code::Push_r64, &[whole(register)]);
            self.deepen(8);
        } else {
            self.reserve(8);
            self.x86(Code::Movsd_xmmm64_xmm, &[Place::on_stack(0), whole(register)]);
        }
    }

    pub(super) fn pop(&mut self, register: PReg) {
        if register.class() == RegClass::Int {
            self.x86(Code::Pop_r64, &[whole(register)]);
            self.deepen(-8);
        } else {
            self.x86(Code::Movsd_xmm_xmmm64, &[whole(register), Place::on_stack(0)]);
            self.reserve(-8);
        }
    }

    /// Writes the call that a failed stack check jumps to.
    pub(super) fn report_overflow(&mut self) {
        let module = self.output.module;
        let (Some(label), Some(check)) = (self.overflow, &module[self.id].stack_check) else {
            return;
        };
        self.output.encoder.bind(label);
        self.output.mark(self.id, module[self.id].origin);
        self.assume_frame(true);
        for (&arg, place) in check.args.iter().zip(abi::params(&module[check.handler].signature)) {
            let abi::Location::Register(register) = place else {
                unreachable!("there are at most six")
            };
            self.set(register, arg);
        }
        self.enter(Target::Function(check.handler));
        self.x86(Code::Ud2, &[]);
    }
}
