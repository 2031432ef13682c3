//! Instruction selection.
//!
//! Blocks and instructions are taken last to first, so every use is seen before its definition. A
//! use either asks for its operand's register or absorbs the operand (into an address, a memory
//! operand or a comparison), and an instruction that nobody asked for is left out.
//!
//! The upper half of an `I32`'s register is undefined. Constants are made anew at each use.

mod arithmetic;
mod calls;
mod codes;
mod conditions;
mod layout;
mod memory;
mod operands;
mod vectors;

use iced_x86::Code;
use polyemu_ir::analysis::{Cfg, Loops, Shape};
use polyemu_ir::{Block, Body, Edge, ExitKind, FuncId, Op, Origin, Table, Type, Value};
use regalloc2::{Operand, VReg};

use crate::Program;
use crate::abi::RegSet;
use crate::machine::{Arg, Args, Inst, Kind, MachineCode};
use layout::{Layout, Piece};

/// What selection knows of a value.
#[derive(Clone, Copy, Default)]
struct Facts {
    register: Option<VReg>,
    uses: u32,
    home: Option<Block>,
    /// How many instructions that may write memory precede it in its block.
    writes_before: u32,
    /// Some other instruction does its work.
    absorbed: bool,
}

struct Selector<'a> {
    program: &'a Program<'a>,
    id: FuncId,
    body: &'a Body,
    loops: &'a Loops,
    facts: Table<Value, Facts>,
    /// For a block that branches on an overflow, the operation that sets the flag.
    checked: Table<Block, Option<Value>>,
    code: MachineCode,
    /// The function's instructions so far, last first.
    reversed: Vec<Inst>,
    /// Those of the IR instruction at hand, in order.
    current: Vec<Inst>,
    block: Block,
    is_cold: bool,
    writes_before: u32,
    origin: Origin,
}

pub fn select(program: &Program, id: FuncId) -> MachineCode {
    let body = program.module[id].body.as_ref().expect("the function is defined");
    let Shape { cfg, loops, cold, .. } = Shape::new(program.module, body);
    let Layout { pieces, blocks } = Layout::new(body, &cfg, &loops, &cold);
    let mut selector = Selector {
        program,
        id,
        body,
        loops: &loops,
        facts: survey(body, &cfg),
        checked: Table::filled(body.blocks.len(), None),
        code: MachineCode { blocks, ..MachineCode::default() },
        reversed: Vec::new(),
        current: Vec::new(),
        block: body.entry(),
        is_cold: false,
        writes_before: 0,
        origin: Origin::default(),
    };
    cfg.order.iter().for_each(|&block| selector.find_checked_operation(&cfg, block));
    let mut lengths = Vec::with_capacity(pieces.len());
    for (index, &piece) in pieces.iter().enumerate().rev() {
        let before = selector.reversed.len();
        selector.piece(index, piece);
        lengths.push(selector.reversed.len() - before);
    }

    let Selector { mut code, reversed, .. } = selector;
    code.insts.reserve(reversed.len());
    reversed.into_iter().rev().for_each(|inst| code.push(inst));
    let mut start = 0;
    for (block, length) in code.blocks.iter_mut().zip(lengths.into_iter().rev()) {
        block.insts = start..start + length;
        start += length;
    }
    code
}

fn survey(body: &Body, cfg: &Cfg) -> Table<Value, Facts> {
    let mut facts = Table::filled(body.nodes.len(), Facts::default());
    for &block in &cfg.order {
        let mut writes = 0;
        for &value in body[block].params.iter().chain(&body[block].insts) {
            (facts[value].home, facts[value].writes_before) = (Some(block), writes);
            writes += u32::from(body[value].op.may_write_memory());
        }
        body.uses_in(block).for_each(|value| facts[value].uses += 1);
    }
    facts
}

impl Selector<'_> {
    fn piece(&mut self, index: usize, piece: Piece) {
        let (Piece::Block(block) | Piece::Edge(block, _)) = piece;
        let data = &self.body[block];
        (self.block, self.origin) = (block, data.exit.origin);
        self.is_cold = self.code.blocks[index].cold;
        if let Piece::Edge(_, edge) = piece {
            self.jump(index, &data.exit.edges[edge]);
            return self.flush();
        }
        self.writes_before = data.insts.last().map_or(0, |&last| {
            self.facts[last].writes_before + u32::from(self.body[last].op.may_write_memory())
        });
        self.exit(index);
        self.flush();
        for (position, &value) in data.insts.iter().enumerate().rev() {
            let (node, facts) = (&self.body[value], self.facts[value]);
            let is_needed = facts.register.is_some() || node.op.has_effect() && !facts.absorbed;
            if is_needed && !self.is_checked(value) {
                (self.origin, self.writes_before) = (node.origin, facts.writes_before);
                self.instruction(value, &data.insts[position + 1..]);
                self.flush();
            }
        }
        if block == self.body.entry() {
            self.receive_params();
            self.flush();
        } else {
            self.code.blocks[index].params = data.params.iter().map(|&v| self.result(v)).collect();
        }
    }

    fn flush(&mut self) {
        self.reversed.extend(self.current.drain(..).rev());
    }

    fn instruction(&mut self, value: Value, following: &[Value]) {
        let node = &self.body[value];
        match node.op {
            Op::Unary(op) => self.unary(value, op, node.args[0]),
            Op::Binary(op) => self.binary(value, op, node.args[0], node.args[1]),
            Op::Compare(_) | Op::Overflows(_) => self.truth_value(value),
            Op::Vector(op) => self.vector(value, op),
            Op::Select => self.conditional_move(value),
            Op::DivideWide => self.divide_wide(value),
            Op::Load(access) => self.load(value, access),
            Op::Store(access) => self.store(access, node.args[0], node.args[1]),
            Op::CopyBytes | Op::FillBytes => self.string_operation(value),
            Op::Call(callee) => self.call(callee, &node.args, following),
            Op::Syscall => self.syscall(value),
            Op::CallOnStack(id) => self.call_on_stack(id, &node.args),
            Op::SpillRegisters => self.spill_registers(value),
            Op::Breakpoint => self.x86(Code::Int3, []),
            Op::Result(_) => {}
            op => unreachable!("{op:?} cannot stand in a block"),
        }
    }

    fn exit(&mut self, index: usize) {
        let exit = &self.body[self.block].exit;
        match exit.kind {
            ExitKind::Branch => {
                let condition = self.flags(exit.args[0], self.checked[self.block]);
                self.push(Kind::Branch(condition), []);
            }
            ExitKind::Switch if exit.edges.len() > 1 => {
                let selector = self.zero_extended(exit.args[0]);
                self.push(Kind::Switch, [Arg::Implicit(Operand::reg_use(selector))]);
            }
            ExitKind::Jump | ExitKind::Switch => self.jump(index, &exit.edges[0]),
            ExitKind::Return => self.return_results(&exit.args),
            ExitKind::TailCall(callee) => self.tail_call(callee, &exit.args),
            ExitKind::Unreachable => self.push(Kind::Unreachable, []),
        }
    }

    fn jump(&mut self, index: usize, edge: &Edge) {
        self.code.blocks[index].passed = edge.args.iter().map(|&arg| self.register(arg)).collect();
        self.push(Kind::Jump, []);
    }

    fn type_of(&self, value: Value) -> Type {
        self.body[value].ty
    }

    fn push(&mut self, kind: Kind, args: impl IntoIterator<Item = Arg>) {
        self.push_clobbering(kind, args.into_iter().collect(), RegSet::default());
    }

    fn push_clobbering(&mut self, kind: Kind, args: Args, clobbers: RegSet) {
        self.current.push(Inst { kind, args, clobbers, origin: self.origin, operands: 0..0 });
    }

    fn x86<const N: usize>(&mut self, code: Code, args: [Arg; N]) {
        self.push(Kind::X86(code), args);
    }
}
