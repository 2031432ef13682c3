//! Entering, calling and leaving routines, and the start of the process.

use polyemu_ir::{Access, BinaryOp, Callee, Cond, Linkage, Signature, Type, Value};
use polyemu_isa::linux::syscall;

use super::data::MARK_STACK_BASE;
use super::effects::{Effect, Walk};
use super::{Context, Lowerer};
use crate::assembly::START;
use crate::bind::RoutineId;
use crate::primitive::Side;

impl Lowerer<'_, '_> {
    pub(super) fn receive_pointers(&mut self) {
        for side in Side::BOTH {
            self.point_at(side, self.b.param(side as usize));
        }
    }

    pub(super) fn receive_cells(&mut self, effect: Effect, known: Walk) {
        let mut params = (0..).map(|index| self.b.param(index));
        for (stack, change) in self.stacks.iter_mut().zip(effect.changes) {
            stack.held.extend(params.by_ref().take(change.reads));
        }
        self.known = Some(known);
    }

    fn write_back_both(&mut self) -> Vec<Value> {
        Side::BOTH.map(|side| self.write_back(side)).to_vec()
    }

    /// The top cells of both stacks, as arguments or results.
    fn passed_cells(&mut self, counts: [usize; 2]) -> Vec<Value> {
        let cells = Side::BOTH.map(|side| self.top_cells(side, counts[side as usize]));
        self.integers(cells.concat())
    }

    pub(super) fn finish(mut self, effect: Option<Effect>) {
        if self.is_reachable {
            let results = match effect {
                Some(effect) => self.passed_cells(effect.changes.map(|change| change.gives)),
                None => self.write_back_both(),
            };
            self.b.ret(&results);
        }
        self.b.finish(self.context.module);
    }

    pub(super) fn call(&mut self, id: RoutineId) {
        let function = self.context.functions[id];
        let Some(effect) = self.context.effects.0[id] else {
            return self.call_with_pointers(function.into(), None);
        };
        let args = self.passed_cells(effect.changes.map(|change| change.reads));
        let mut results = self.b.call(self.context.module, function, &args).into_iter();
        for (side, change) in Side::BOTH.into_iter().zip(effect.changes) {
            self.discard(side, change.takes);
            self.stack(side).held.extend(results.by_ref().take(change.gives));
        }
        if !effect.returns {
            self.dead_end();
        }
    }

    pub(super) fn call_indirect(&mut self) {
        let (callee, address) = (self.context.module.indirect(Signature::stacks()), self.pop());
        self.call_with_pointers(callee, Some(address));
    }

    fn call_with_pointers(&mut self, callee: Callee, address: Option<Value>) {
        let mut args = self.write_back_both();
        args.extend(address);
        let results = self.b.call(self.context.module, callee, &args);
        for (side, pointer) in Side::BOTH.into_iter().zip(results) {
            self.point_at(side, pointer);
        }
    }

    /// Jumps to a routine, or else to the address on top of the stack.
    pub(super) fn tail_call(&mut self, target: Option<RoutineId>) {
        let (callee, address) = match target.and_then(|id| self.context.entries[id]) {
            Some(entry) => (entry.into(), None),
            None => (self.context.module.indirect(Signature::stacks()), Some(self.pop())),
        };
        let mut args = self.write_back_both();
        args.extend(address);
        self.b.tail_call(callee, &args);
        self.is_reachable = false;
    }

    fn dead_end(&mut self) {
        self.b.unreachable();
        self.is_reachable = false;
    }

    pub(super) fn exit(&mut self, status: Value) {
        let number = self.b.i64(syscall::EXIT_GROUP as i64);
        self.b.syscall(number, &[status]);
        self.dead_end();
    }

    /// The top cell, or 0 if the stack is empty.
    fn exit_status(&mut self, base: Value) -> Value {
        let top = self.peek(Side::Data, 0);
        let top = self.convert(top, Type::I64);
        let stack = self.stack(Side::Data);
        let held_bytes = 8 * std::mem::take(&mut stack.held).len() as i64;
        stack.offset -= held_bytes;
        let (pointer, zero) = (self.write_back(Side::Data), self.b.i64(0));
        let has_cells = self.b.compare(Cond::Ne, pointer, base);
        self.b.select(has_cells, top, zero)
    }
}

impl Context<'_> {
    pub(super) fn define_start(&mut self, main: RoutineId) {
        let origin = self.program.routines[main].origin;
        let start = self.declare(START, Signature::entry(), Linkage::Export, origin);
        let mut this = self.lowerer(start);
        let count = this.b.load(Type::I64, Access::QUAD, this.b.param(0));
        let vector = this.b.binary_imm(BinaryOp::Add, this.b.param(0), 8);
        for (name, value) in [("sys_argc", count), ("sys_argv", vector)] {
            let cell = this.symbol(name, 0);
            this.b.store(Access::QUAD, cell, value);
        }
        let tops = ["dstack_top", "rstack_top"].map(|name| this.symbol(name, 0));
        Side::BOTH.into_iter().for_each(|side| this.point_at(side, tops[side as usize]));
        if this.context.program.has_assembly() {
            let mark = this.context.module.import(MARK_STACK_BASE, Signature::stacks());
            this.call_with_pointers(mark.into(), None);
        }
        this.call(main);
        if this.is_reachable {
            let status = this.exit_status(tops[Side::Data as usize]);
            this.exit(status);
        }
        this.finish(None);
    }
}
