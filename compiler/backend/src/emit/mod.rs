//! Writes an allocated function to the encoder: hot blocks first, with its frame and unwind rules.

mod calls;
mod flags;
mod instruction;
mod liveness;
mod order;

use iced_x86::{Code, ConditionCode, Instruction, MemoryOperand, Register};
use polyemu_ir::{Convention, FuncId, Width};
use polyemu_isa::encoder::Label;
use polyemu_isa::object::UnwindRule;
use regalloc2::Allocation;

use crate::abi::{self, RegSet};
use crate::allocate::Step;
use crate::frame::Frame;
use crate::machine::{Inst, Kind, MachineCode, negated};
use crate::output::Output;
use instruction::Place;
pub use instruction::load_constant;

const LOOP_ALIGNMENT: u32 = 16;
const MOST_LOOP_PADDING: u32 = 15;

struct Emitter<'a, 'b> {
    output: &'a mut Output<'b>,
    id: FuncId,
    code: &'a MachineCode,
    steps: &'a [Vec<Step<'a>>],
    frame: &'a Frame,
    labels: Vec<Label>,
    /// For each block, the first on from it that has any code.
    destinations: Vec<usize>,
    /// Where a failed stack check goes, once there is one.
    overflow: Option<Label>,
    /// The bytes between the return address and the stack pointer.
    depth: u32,
    /// How many of the frame's saved registers are on the stack.
    pushed: usize,
}

pub fn emit(
    output: &mut Output,
    id: FuncId,
    code: &MachineCode,
    steps: &[Vec<Step>],
    frame: &Frame,
) {
    let labels = code.blocks.iter().map(|_| output.encoder.label()).collect();
    let destinations = order::destinations(code, steps, frame);
    let order = order::order(code, steps, &destinations);
    let live_out = liveness::live_out(code, steps);

    let mut emitter = Emitter {
        output,
        id,
        code,
        steps,
        frame,
        labels,
        destinations,
        overflow: None,
        depth: 0,
        pushed: 0,
    };
    emitter.output.mark(id, emitter.output.module[id].origin);
    for (position, &(block, starts_inner_loop)) in order.iter().enumerate() {
        if starts_inner_loop && !emitter.output.module[id].cold {
            emitter.output.encoder.align(LOOP_ALIGNMENT, MOST_LOOP_PADDING);
        }
        emitter.block(block, order.get(position + 1).map(|next| next.0), live_out[block]);
    }
    emitter.report_overflow();
    output.describe_variables(id, frame);
    output.finish_function(id);
}

impl Emitter<'_, '_> {
    fn block(&mut self, index: usize, next: Option<usize>, live_out: RegSet) {
        let (block, inside) = (&self.code.blocks[index], &self.frame.inside);
        self.output.encoder.bind(self.labels[index]);
        // On an edge into the frame, the prologue goes in whichever block has only that edge.
        let starts_outside = match block.predecessors[..] {
            [] => true,
            [only] => !inside[only.index()],
            _ => !inside[index],
        };
        self.assume_frame(!starts_outside);
        if starts_outside && inside[index] {
            self.prologue();
        }
        let steps = &self.steps[index];
        let live_after = liveness::live_after(self.code, steps, live_out);
        let needless = flags::needless_test(steps);
        for (position, &step) in steps.iter().enumerate() {
            match step {
                _ if Some(position) == needless => {}
                Step::Move { from, to } => self.copy(from, to),
                Step::Inst(inst, places) => {
                    let live = live_after.get(position).copied().unwrap_or_default();
                    self.instruction(inst, places, live, (index, next));
                }
            }
        }
    }

    fn instruction(
        &mut self,
        inst: &Inst,
        places: &[Allocation],
        live: RegSet,
        (block, next): (usize, Option<usize>),
    ) {
        if !matches!(inst.kind, Kind::Marker) {
            self.output.mark(self.id, inst.origin);
        }
        let successors = &self.code.blocks[block].successors;
        let successor = |index: usize| self.destinations[successors[index].index()];
        match &inst.kind {
            Kind::X86(code) => self.selected(*code, &inst.args, places),
            Kind::Repeated(code) => {
                let repeated = match code {
                    Code::Movsb_m8_m8 => Instruction::with_rep_movsb(64),
                    _ => Instruction::with_rep_stosb(64),
                };
                self.output.encoder.push(repeated.expect("64 is an address size"));
            }
            Kind::Marker => {}
            Kind::SpillRegisters => self.copy(Allocation::reg(abi::RSP), places[0]),
            Kind::Call { target, kind, .. } => self.call(*target, kind, places, live),
            Kind::Jump => {
                let (to, target) = (successors[0].index(), successor(0));
                let is_join = self.code.blocks[to].predecessors.len() > 1;
                if is_join && self.frame.inside[to] && !self.frame.inside[block] {
                    self.prologue();
                }
                self.jump(target, next);
            }
            &Kind::Branch(condition) => {
                let (yes, no) = (successor(0), successor(1));
                // With neither next, the conditional jump is the one that stays in the loop.
                let flips = next == Some(yes) || next != Some(no) && no <= block && yes > block;
                let (condition, yes, no) =
                    if flips { (negated(condition), no, yes) } else { (condition, yes, no) };
                self.output.encoder.jump_if(condition, self.labels[yes]);
                self.jump(no, next);
            }
            Kind::Switch => {
                let targets = (0..successors.len()).map(|index| self.labels[successor(index)]);
                self.switch(places[0], targets.collect());
            }
            Kind::Return => {
                self.epilogue();
                self.x86(Code::Retnq, &[]);
            }
            Kind::Unreachable => self.x86(Code::Ud2, &[]),
        }
    }

    fn jump(&mut self, target: usize, next: Option<usize>) {
        if next != Some(target) {
            self.output.encoder.jump(self.labels[target]);
        }
    }

    fn switch(&mut self, selector: Allocation, mut targets: Vec<Label>) {
        let default = targets.pop().expect("a switch has a default");
        let index = abi::register(selector.as_reg().expect("it was asked for in one"), Width::Quad);
        let code = if targets.len() < 128 { Code::Cmp_rm64_imm8 } else { Code::Cmp_rm64_imm32 };
        self.x86(code, &[Place::Register(index), Place::Immediate(targets.len() as i64)]);
        let encoder = &mut self.output.encoder;
        encoder.jump_if(ConditionCode::ae, default);
        let table = encoder.jump_table(targets);
        let entry = MemoryOperand::with_index_scale_displ_size(index, 8, 0, 8);
        self.x86(Code::Jmp_rm64, &[Place::Memory(entry, Some(table))]);
    }

    fn assume_frame(&mut self, inside: bool) {
        (self.depth, self.pushed) =
            if inside { (self.frame.depth(), self.frame.saved().count()) } else { (0, 0) };
        self.mark_unwind(Register::RSP);
    }

    /// `stack` is the register that holds the stack pointer's value at [`Emitter::depth`].
    fn mark_unwind(&mut self, stack: Register) {
        let is_entry = self.output.module[self.id].signature.convention == Convention::Entry;
        let mut rule = UnwindRule::ENTRY.with_cfa(stack, self.depth as i32 + 8);
        for (register, number) in self.frame.saved().take(self.pushed).zip(2..) {
            rule = rule.with_saved(abi::register(register, Width::Quad), -8 * number);
        }
        self.output.encoder.mark_unwind(if is_entry { UnwindRule::OUTERMOST } else { rule });
    }

    /// Notes that the last instruction lowered the stack pointer by `bytes`.
    fn deepen(&mut self, bytes: i32) {
        self.depth = self.depth.wrapping_add_signed(bytes);
        self.mark_unwind(Register::RSP);
    }

    fn reserve(&mut self, bytes: i32) {
        let code = match bytes {
            0 => return,
            1..=127 => Code::Sub_rm64_imm8,
            128.. => Code::Sub_rm64_imm32,
            -127..0 => Code::Add_rm64_imm8,
            _ => Code::Add_rm64_imm32,
        };
        self.x86(code, &[Place::Register(Register::RSP), Place::Immediate(bytes.abs().into())]);
        self.deepen(bytes);
    }

    fn prologue(&mut self) {
        for register in self.frame.saved() {
            self.pushed += 1;
            self.push(register);
            if self.frame.has_usual_start && register == abi::RBP {
                self.x86(Code::Mov_rm64_r64, &[Register::RBP, Register::RSP].map(Place::Register));
            }
        }
        self.reserve(self.frame.size as i32);
        if self.frame.checks_stack {
            let limit = self.output.module.stack_limit.expect("a stack check has a limit");
            let limit = self.absolute(limit.into(), 0);
            self.x86(Code::Cmp_r64_rm64, &[Place::Register(Register::RSP), limit]);
            let overflow = *self.overflow.get_or_insert_with(|| self.output.encoder.label());
            self.output.encoder.jump_if(ConditionCode::b, overflow);
        }
    }

    fn epilogue(&mut self) {
        if self.depth > 0 {
            self.reserve(-(self.frame.size as i32));
            for register in self.frame.saved().rev() {
                self.pushed -= 1;
                self.pop(register);
            }
        }
    }
}
