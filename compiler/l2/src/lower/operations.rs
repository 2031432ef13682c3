//! The instructions that neither jump nor call.

use polyemu_ir::{Access, BinaryOp, Cond, Data, Type, UnaryOp, Value};
use polyemu_isa::linux::syscall;

use super::Lowerer;
use super::effects::shuffle_change;
use crate::bind::Inst;
use crate::code::Label;
use crate::primitive::{
    Binary, MAPPING_FLAGS, MAPPING_PROTECTION, MAX_SYSCALL_ARGUMENTS, Primitive, Side, Unary,
};

/// `MAP_NORESERVE`, which tells a check for leaks that the compiler made the mapping.
pub const LIST_MAPPING_FLAG: i64 = 0x4000;

/// From this length on, a list of constants is copied from a table.
const SHORTEST_COPIED_LIST: usize = 16;

impl Lowerer<'_, '_> {
    pub(super) fn inst(&mut self, inst: &Inst) {
        let result = match *inst {
            Inst::Integer(number) => self.b.i64(number),
            Inst::Float(number) => self.b.f64(number),
            Inst::String(ref text) => {
                let address = self.string(text);
                self.push(address);
                self.b.i64(text.len() as i64)
            }
            Inst::Symbol(ref name) => self.symbol(name, 0),
            Inst::Static(storage) => self.storage(storage),
            Inst::Pointer(id) => self.b.address(self.context.entries[id].expect("it is addressed")),
            Inst::CPointer(ref name) => self.c_pointer(name),
            Inst::Primitive(primitive) => return self.primitive(primitive),
            Inst::Peek(side, depth) => self.peek(side, depth as usize),
            Inst::Syscall(count) => {
                let number = self.pop();
                self.discard(Side::Data, 1);
                let args = self.pop_many(count as usize);
                self.b.syscall(number, &args)
            }
            Inst::Call(id) => return self.call(id),
            Inst::CallIndirect => return self.call_indirect(),
            Inst::TailCall(id) => return self.tail_call(Some(id)),
            Inst::CallC(ref call) => return self.call_c(call),
            Inst::Jump(label) => return self.jump(label),
            Inst::JumpIfZero(label) => return self.jump_if_zero(label),
            Inst::ForBegin(end) => return self.begin_for(end),
            Inst::ForEnd(top) => return self.end_for(top),
            Inst::ListBegin(list) => return self.begin_list(list),
            Inst::ListEnd(list) => self.end_list(list),
            Inst::ListFromMark => {
                let mark = self.pop();
                self.list_from(mark)
            }
            Inst::Read(name) => {
                let (access, address) = self.cell(name);
                self.b.load(Type::I64, access, address)
            }
            Inst::Write(name) => {
                let (value, (access, address)) = (self.pop(), self.cell(name));
                return self.b.store(access, address, value);
            }
            Inst::CellAddress(name) => self.cell(name).1,
            Inst::Label(_) | Inst::Placed(_) => unreachable!("it is no operation"),
        };
        self.push(result);
    }

    fn primitive(&mut self, primitive: Primitive) {
        let result = match primitive {
            Primitive::Shuffle(count, order) => return self.shuffle(count, order),
            Primitive::Pick(side) => {
                let (depth, top) = (self.pop(), self.write_back(side));
                let address = self.cells_above(top, depth);
                self.b.load(Type::I64, self.context.statics.stack_access, address)
            }
            Primitive::ToReturn => {
                let cell = self.pop_from(Side::Data);
                return self.push_on(Side::Return, cell);
            }
            Primitive::FromReturn => self.pop_from(Side::Return),
            Primitive::ReturnFetch => self.peek(Side::Return, 0),
            Primitive::ReturnDrop => return self.discard(Side::Return, 1),
            Primitive::Unary(op) => self.unary(op),
            Primitive::Binary(op) => self.binary(op),
            Primitive::Load(width) => {
                let address = self.pop();
                self.b.load(Type::I64, Access::new(width).faulting(), address)
            }
            Primitive::Store(width) => {
                let (value, address) = (self.pop(), self.pop());
                return self.b.store(Access::new(width), address, value);
            }
            Primitive::CopyBytes => {
                let (count, source, target) = (self.pop(), self.pop(), self.pop());
                return self.b.copy_bytes(target, source, count);
            }
            Primitive::FillBytes => {
                let (byte, count, target) = (self.pop(), self.pop(), self.pop());
                return self.b.fill_bytes(target, byte, count);
            }
            Primitive::Syscall => self.counted_syscall(),
            Primitive::Breakpoint => return self.b.breakpoint(),
            Primitive::Exit => {
                let status = self.pop();
                return self.exit(status);
            }
            Primitive::Jump => return self.tail_call(None),
            Primitive::FlushCStreams => return self.flush_c_streams(),
            Primitive::InCompiler => {
                let cell = self.symbol(super::IN_COMPILER, 0);
                self.b.load(Type::I64, Access::QUAD, cell)
            }
            Primitive::StackPointer => self.write_back(Side::Data),
            Primitive::Depth => {
                let (base, top) = (self.symbol("dstack_top", 0), self.write_back(Side::Data));
                let bytes = self.b.binary(BinaryOp::Sub, base, top);
                self.b.binary_imm(BinaryOp::Sar, bytes, 3)
            }
            Primitive::Second | Primitive::GetAddress | Primitive::Return => {
                unreachable!("binding replaces it")
            }
        };
        self.push(result);
    }

    fn shuffle(&mut self, count: u8, order: &[u8]) {
        let change = shuffle_change(count, order);
        let given = order[order.len() - change.gives..].iter();
        let cells: Vec<_> =
            given.map(|cell| self.peek(Side::Data, (count - 1 - cell).into())).collect();
        self.discard(Side::Data, change.takes);
        self.stack(Side::Data).held.extend(cells);
    }

    /// Pops a cell as an integer of either width.
    pub(super) fn pop_condition(&mut self) -> Value {
        let cell = self.pop_from(Side::Data);
        if self.b.type_of(cell) == Type::I32 { cell } else { self.convert(cell, Type::I64) }
    }

    fn pop_flag(&mut self) -> Value {
        let cell = self.pop_condition();
        if self.b.type_of(cell) == Type::I32 { cell } else { self.b.compare_imm(Cond::Ne, cell, 0) }
    }

    fn unary(&mut self, op: Unary) -> Value {
        let operand = match op {
            Unary::Not => self.pop_condition(),
            Unary::FloatNegate | Unary::FloatToInt => self.pop_as(Type::F64),
            _ => self.pop(),
        };
        match op {
            Unary::Negate => self.b.unary(UnaryOp::Neg, operand),
            Unary::Absolute => {
                let is_negative = self.b.compare_imm(Cond::Lt, operand, 0);
                let negated = self.b.unary(UnaryOp::Neg, operand);
                self.b.select(is_negative, negated, operand)
            }
            Unary::Add(step) => self.b.binary_imm(BinaryOp::Add, operand, step.into()),
            Unary::Not => self.b.compare_imm(Cond::Eq, operand, 0),
            Unary::Complement => self.b.unary(UnaryOp::Not, operand),
            Unary::FloatNegate => self.b.unary(UnaryOp::FNeg, operand),
            Unary::IntToFloat => self.b.unary(UnaryOp::IntToFloat, operand),
            Unary::FloatToInt => self.b.unary(UnaryOp::FloatToInt, operand),
        }
    }

    fn has_two_flags_on_top(&self) -> bool {
        let is_flag = |cell: &Value| self.b.type_of(*cell) == Type::I32;
        self.stacks[Side::Data as usize]
            .held
            .last_chunk::<2>()
            .is_some_and(|it| it.iter().all(is_flag))
    }

    fn binary(&mut self, op: Binary) -> Value {
        use BinaryOp::{And, Or, Xor};
        let (right, left) = match op {
            Binary::Logical(_) => (self.pop_flag(), self.pop_flag()),
            Binary::Arithmetic(And | Or | Xor) if self.has_two_flags_on_top() => {
                (self.pop_flag(), self.pop_flag())
            }
            Binary::Arithmetic(op) if op.is_float() => {
                (self.pop_as(Type::F64), self.pop_as(Type::F64))
            }
            Binary::FloatCompare(_) => (self.pop_as(Type::F64), self.pop_as(Type::F64)),
            _ => (self.pop(), self.pop()),
        };
        match op {
            Binary::Arithmetic(op) | Binary::Logical(op) => self.b.binary(op, left, right),
            Binary::Compare(cond) | Binary::FloatCompare(cond) => self.b.compare(cond, left, right),
            Binary::Choose(cond) => self.choose(cond, left, right),
        }
    }

    fn choose(&mut self, cond: Cond, left: Value, right: Value) -> Value {
        let holds = self.b.compare(cond, left, right);
        self.b.select(holds, left, right)
    }

    fn cells_above(&mut self, pointer: Value, count: Value) -> Value {
        let bytes = self.b.binary_imm(BinaryOp::Shl, count, 3);
        self.b.binary(BinaryOp::Add, pointer, bytes)
    }

    /// A system call whose count is known only at run time. The registers past the count get
    /// whatever lies beyond the top of the stack.
    fn counted_syscall(&mut self) -> Value {
        let (number, count, top) = (self.pop(), self.pop(), self.write_back(Side::Data));
        let (least, most) = (self.b.i64(0), self.b.i64(MAX_SYSCALL_ARGUMENTS));
        let count = self.choose(Cond::Gt, count, least);
        let count = self.choose(Cond::Lt, count, most);
        let rest = self.cells_above(top, count);
        self.point_at(Side::Data, rest);
        let access = self.context.statics.stack_access;
        let argument = |index| self.b.load(Type::I64, access.at(-8 * index as i32), rest);
        let args: Vec<Value> = (1..=MAX_SYSCALL_ARGUMENTS).map(argument).collect();
        self.b.syscall(number, &args)
    }

    pub(super) fn map_memory(&mut self, size: Value) -> Value {
        let flags =
            MAPPING_FLAGS | if self.context.features.checks_leaks { LIST_MAPPING_FLAG } else { 0 };
        let constants = [syscall::MMAP as i64, 0, MAPPING_PROTECTION, flags, -1];
        let [number, zero, protection, flags, no_file] = constants.map(|it| self.b.i64(it));
        self.b.syscall(number, &[zero, size, protection, flags, no_file, zero])
    }

    fn begin_list(&mut self, list: Label) {
        let Some(pointer) = self.settle(Side::Data) else { return };
        let held_bytes = 8 * self.stack(Side::Data).held.len() as i64;
        let mark = self.b.binary_imm(BinaryOp::Sub, pointer, held_bytes);
        let variable = *self.list_marks.entry(list).or_insert_with(|| self.b.variable(Type::I64));
        self.b.set(variable, mark);
    }

    fn end_list(&mut self, list: Label) -> Value {
        let Some(known) = &self.known else {
            let variable =
                *self.list_marks.entry(list).or_insert_with(|| self.b.variable(Type::I64));
            let mark = self.b.get(variable);
            return self.list_from(mark);
        };
        let length = known.list_lengths[&list];
        let cells = [vec![self.b.i64(length as i64)], self.pop_many(length)].concat();
        let size = self.b.i64(8 * cells.len() as i64);
        let address = self.map_memory(size);
        let constants: Option<Vec<i64>> = cells.iter().map(|&cell| self.b.as_const(cell)).collect();
        if let Some(constants) = constants.filter(|_| length >= SHORTEST_COPIED_LIST) {
            let bytes: Vec<u8> = constants.into_iter().flat_map(i64::to_le_bytes).collect();
            let table = self.b.address(self.context.module.add_data(Data::read_only("", bytes)));
            self.b.copy_bytes(address, table, size);
        } else {
            for (index, cell) in (0..).zip(cells) {
                self.b.store(Access::QUAD.at(8 * index), address, cell);
            }
        }
        address
    }

    /// Moves the cells that were pushed since the stack pointer was `mark` into a new list.
    fn list_from(&mut self, mark: Value) -> Value {
        let top = self.write_back(Side::Data);
        let mark = self.choose(Cond::Gt, mark, top);
        let bytes = self.b.binary(BinaryOp::Sub, mark, top);
        let size = self.b.binary_imm(BinaryOp::Add, bytes, 8);
        let list = self.map_memory(size);
        let length = self.b.binary_imm(BinaryOp::Shr, bytes, 3);
        self.b.store(Access::QUAD, list, length);

        let (test, copy, done) = (self.b.block(), self.b.block(), self.b.block());
        let left = self.b.block_param(test, Type::I64);
        self.b.jump(test, &[bytes]);
        self.b.switch_to(test);
        self.b.branch(left, copy, done);
        self.b.switch_to(copy);
        let source = self.b.binary(BinaryOp::Sub, mark, left);
        let target = self.b.binary(BinaryOp::Add, list, left);
        let item = self.b.load(Type::I64, self.context.statics.stack_access, source);
        self.b.store(Access::QUAD, target, item);
        let left = self.b.binary_imm(BinaryOp::Sub, left, 8);
        self.b.jump(test, &[left]);
        self.b.switch_to(done);
        self.point_at(Side::Data, mark);
        list
    }
}
