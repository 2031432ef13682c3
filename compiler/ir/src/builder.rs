//! How front ends write a function's body.

use rustc_hash::FxHashMap;

use crate::body::Values;
use crate::{
    Access, BinaryOp, Block, Body, Callee, Cond, Edge, Exit, ExitKind, FuncId, Module, Op, Origin,
    Slot, SourceVariable, StackCheck, Symbol, Table, Type, UnaryOp, Value, Variable, Width, ssa,
};

/// Appends instructions to one block at a time.
///
/// State that changes goes in [`Variable`]s, which work across any control flow and become SSA
/// values in [`Builder::finish`]. A plain [`Value`] may be used only where its instruction has
/// certainly run; a constant may be used anywhere. Code that follows a jump or return is dropped,
/// and a block that is never ended is unreachable.
pub struct Builder {
    id: FuncId,
    body: Body,
    variables: Table<Variable, Type>,
    /// The addresses of those that are kept in memory.
    homes: FxHashMap<Variable, Value>,
    described: Vec<SourceVariable>,
    /// None after the end of a block.
    current: Option<Block>,
    origin: Origin,
    stack_check: Option<StackCheck>,
}

impl Builder {
    pub fn new(module: &Module, id: FuncId) -> Builder {
        let mut body = Body::default();
        let entry = body.new_block();
        for &ty in &module[id].signature.params {
            body.add_param(entry, ty);
        }
        let (current, origin) = (Some(entry), module[id].origin);
        let (variables, homes, described) = Default::default();
        Builder { id, body, variables, homes, described, current, origin, stack_check: None }
    }

    /// Makes the code the function's body.
    pub fn finish(mut self, module: &mut Module) {
        ssa::construct(&mut self.body, &self.variables);
        module.variables.insert(self.id, self.described);
        let function = &mut module[self.id];
        function.stack_check = self.stack_check;
        function.body = Some(self.body);
    }

    /// Sets the source position, a `Span`, of the instructions that follow.
    pub fn at(&mut self, origin: impl Into<Origin>) -> &mut Builder {
        self.origin = origin.into();
        self
    }

    pub fn param(&self, index: usize) -> Value {
        self.body[self.body.entry()].params[index]
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.body[value].ty
    }

    /// The number, if `value` is a constant one.
    pub fn as_const(&self, value: Value) -> Option<i64> {
        self.body.as_const(value)
    }

    pub fn block(&mut self) -> Block {
        self.body.new_block()
    }

    /// A block that rarely runs.
    pub fn cold_block(&mut self) -> Block {
        let block = self.block();
        self.body[block].cold = true;
        block
    }

    /// Adds a parameter to a block. Only [`Builder::jump`] can pass arguments.
    pub fn block_param(&mut self, block: Block, ty: Type) -> Value {
        self.body.add_param(block, ty)
    }

    /// Goes on at the end of `block`. The current block may be left open and come back to.
    pub fn switch_to(&mut self, block: Block) {
        self.current = Some(block);
    }

    /// The block being written; none right after a block's end.
    pub fn current(&self) -> Option<Block> {
        self.current
    }

    /// A variable, which is 0 until it is set.
    pub fn variable(&mut self, ty: Type) -> Variable {
        self.variables.push(ty)
    }

    /// Tells debuggers of a variable that is set before it is read.
    pub fn name(&mut self, module: &Module, variable: Variable, source: SourceVariable) {
        let home = module.keeps_variables.then(|| self.slot(8));
        self.homes.extend(home.map(|home| (variable, home)));
        self.describe(source, home);
    }

    /// Tells debuggers of what is at a constant address, or else that it is optimised out.
    pub fn describe(&mut self, source: SourceVariable, address: Option<Value>) {
        self.described
            .push(SourceVariable { address: address.map(|it| self.body[it].op), ..source });
    }

    /// Takes back what [`Builder::describe`] has said of an address.
    pub fn withdraw(&mut self, address: Value) {
        let address = self.body[address].op;
        self.described.iter_mut().for_each(|it| _ = it.address.take_if(|own| *own == address));
    }

    /// The address of a word in the frame that is 0 when the function starts.
    pub fn zeroed_word(&mut self) -> Value {
        let (entry, arguments) = (self.body.entry(), [self.slot(8), self.i64(0)]);
        self.body.append(entry, Op::Store(Access::QUAD), Type::Void, &arguments, Origin::default());
        self.body[entry].insts.rotate_right(1);
        arguments[0]
    }

    fn home(&self, variable: Variable) -> Option<(Access, Value)> {
        let is_narrow = self.variables[variable] == Type::I32;
        Some((
            if is_narrow { Access::new(Width::Word) } else { Access::QUAD },
            *self.homes.get(&variable)?,
        ))
    }

    pub fn get(&mut self, variable: Variable) -> Value {
        if let Some((access, address)) = self.home(variable) {
            return self.load(self.variables[variable], access, address);
        }
        self.emit(Op::Get(variable), self.variables[variable], &[])
    }

    pub fn set(&mut self, variable: Variable, value: Value) {
        debug_assert_eq!(self.variables[variable], self.type_of(value), "the variable's type");
        match self.home(variable) {
            Some((access, address)) => self.store(access, address, value),
            None => _ = self.emit(Op::Set(variable), Type::Void, &[value]),
        }
    }

    pub fn int(&mut self, ty: Type, number: i64) -> Value {
        self.body.int(ty, number)
    }

    pub fn i32(&mut self, number: i32) -> Value {
        self.int(Type::I32, number.into())
    }

    pub fn i64(&mut self, number: i64) -> Value {
        self.int(Type::I64, number)
    }

    pub fn f64(&mut self, number: f64) -> Value {
        self.int(Type::F64, number.to_bits() as i64)
    }

    pub fn address(&mut self, symbol: impl Into<Symbol>) -> Value {
        self.address_plus(symbol, 0)
    }

    pub fn address_plus(&mut self, symbol: impl Into<Symbol>, offset: i32) -> Value {
        self.body.constant(Op::Address(symbol.into(), offset), Type::I64)
    }

    /// The address of a new, uninitialised buffer in the frame.
    pub fn slot(&mut self, size: u32) -> Value {
        let slot = self.body.slots.push(Slot { size });
        self.body.constant(Op::SlotAddress(slot), Type::I64)
    }

    pub fn unary(&mut self, op: UnaryOp, operand: Value) -> Value {
        let ty = op.result(self.type_of(operand)).expect("the operand's type suits the operation");
        self.emit(Op::Unary(op), ty, &[operand])
    }

    pub fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        self.emit(Op::Binary(op), self.type_of(left), &[left, right])
    }

    pub fn binary_imm(&mut self, op: BinaryOp, left: Value, right: i64) -> Value {
        let right = self.int(self.type_of(left), right);
        self.binary(op, left, right)
    }

    /// Gives an `I32`, 0 or 1.
    pub fn compare(&mut self, cond: Cond, left: Value, right: Value) -> Value {
        self.emit(Op::Compare(cond), Type::I32, &[left, right])
    }

    pub fn compare_imm(&mut self, cond: Cond, left: Value, right: i64) -> Value {
        let right = self.int(self.type_of(left), right);
        self.compare(cond, left, right)
    }

    /// Whether the signed `Add`, `Sub` or `Mul` overflows, as an `I32`.
    pub fn overflows(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        self.emit(Op::Overflows(op), Type::I32, &[left, right])
    }

    /// A signed `Add`, `Sub` or `Mul` that goes to `on_overflow` if the result does not fit. A
    /// branch on [`Builder::overflows`] with the operation beside it becomes the same one jump.
    pub fn checked(
        &mut self,
        op: BinaryOp,
        left: Value,
        right: Value,
        on_overflow: Block,
    ) -> Value {
        let overflows = self.overflows(op, left, right);
        self.leave_if(overflows, on_overflow);
        self.binary(op, left, right)
    }

    pub fn select(&mut self, condition: Value, if_nonzero: Value, if_zero: Value) -> Value {
        self.emit(Op::Select, self.type_of(if_nonzero), &[condition, if_nonzero, if_zero])
    }

    /// See [`Op::DivideWide`]. The remainder is `low - quotient * divisor`.
    pub fn divide_wide(&mut self, high: Value, low: Value, divisor: Value) -> Value {
        self.emit(Op::DivideWide, Type::I64, &[high, low, divisor])
    }

    pub fn load(&mut self, ty: Type, access: Access, address: Value) -> Value {
        self.emit(Op::Load(access), ty, &[address])
    }

    pub fn store(&mut self, access: Access, address: Value, value: Value) {
        self.emit(Op::Store(access), Type::Void, &[address, value]);
    }

    /// See [`Op::CopyBytes`]. It is slow to start, so a loop wins below some dozens of bytes.
    pub fn copy_bytes(&mut self, target: Value, source: Value, length: Value) {
        self.emit(Op::CopyBytes, Type::Void, &[target, source, length]);
    }

    pub fn fill_bytes(&mut self, target: Value, byte: Value, length: Value) {
        self.emit(Op::FillBytes, Type::Void, &[target, byte, length]);
    }

    /// Calls a [`FuncId`], or a [`Module::indirect`] callee whose address ends `args`.
    pub fn call(
        &mut self,
        module: &Module,
        callee: impl Into<Callee>,
        args: &[Value],
    ) -> Vec<Value> {
        let callee = callee.into();
        let call = self.emit(Op::Call(callee), Type::Void, args);
        let results = (0..).zip(&module.signature(callee).results);
        results.map(|(index, &ty)| self.emit(Op::Result(index), ty, &[call])).collect()
    }

    pub fn syscall(&mut self, number: Value, args: &[Value]) -> Value {
        self.emit(Op::Syscall, Type::I64, &[&[number], args].concat())
    }

    /// See [`Op::SpillRegisters`]. Scan the stack from the same function or one that it calls.
    pub fn spill_registers(&mut self) -> Value {
        self.emit(Op::SpillRegisters, Type::I64, &[])
    }

    pub fn breakpoint(&mut self) {
        self.emit(Op::Breakpoint, Type::Void, &[]);
    }

    /// Gives the function a [`StackCheck`]. The arguments must be constants.
    pub fn check_stack(&mut self, handler: FuncId, args: &[Value]) {
        let args = args.iter().map(|&arg| self.body[arg].op).collect();
        self.stack_check = Some(StackCheck { handler, args });
    }

    pub fn jump(&mut self, to: Block, args: &[Value]) {
        self.end(ExitKind::Jump, &[], [Edge { to, args: args.into() }]);
    }

    /// The condition is an integer of either type.
    pub fn branch(&mut self, condition: Value, if_nonzero: Block, if_zero: Block) {
        self.end(ExitKind::Branch, &[condition], [if_nonzero.into(), if_zero.into()]);
    }

    /// Goes to `target` if the condition is not zero, and otherwise on in a new block.
    pub fn leave_if(&mut self, condition: Value, target: Block) {
        let next = self.block();
        self.branch(condition, target, next);
        self.switch_to(next);
    }

    /// Goes to `table[index]`, or to `default` if there is none.
    pub fn switch(&mut self, index: Value, table: &[Block], default: Block) {
        let edges = table.iter().chain([&default]).map(|&to| to.into());
        self.end(ExitKind::Switch, &[index], edges);
    }

    pub fn ret(&mut self, results: &[Value]) {
        self.end(ExitKind::Return, results, []);
    }

    /// See [`ExitKind::TailCall`]. At most six arguments.
    pub fn tail_call(&mut self, callee: impl Into<Callee>, args: &[Value]) {
        self.end(ExitKind::TailCall(callee.into()), args, []);
    }

    /// Ends the block by calling `function`, which never returns, with the stack pointer at `top`.
    pub fn call_on_stack(&mut self, function: FuncId, args: &[Value], top: Value) {
        self.emit(Op::CallOnStack(function), Type::Void, &[args, &[top]].concat());
        self.unreachable();
    }

    /// Ends a block that cannot get here, as after a call that never returns.
    pub fn unreachable(&mut self) {
        self.end(ExitKind::Unreachable, &[], []);
    }

    fn open_block(&mut self) -> Block {
        *self.current.get_or_insert_with(|| self.body.new_block())
    }

    fn emit(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        let block = self.open_block();
        self.body.append(block, op, ty, args, self.origin)
    }

    fn end(&mut self, kind: ExitKind, args: &[Value], edges: impl IntoIterator<Item = Edge>) {
        if let Some(block) = self.current.take() {
            let (args, edges) = (Values::from(args), edges.into_iter().collect());
            self.body[block].exit = Exit { kind, args, edges, origin: self.origin };
        }
    }
}
