//! A value as an operand: a register, an immediate, or the memory that it was to be loaded from.

use iced_x86::Code;
use polyemu_ir::{Access, Op, Type, UnaryOp, Value, Width};
use regalloc2::{Operand, PReg, VReg};

use super::Selector;
use super::codes::width;
use crate::abi;
use crate::emit::load_constant;
use crate::machine::{Arg, Base, Memory};

pub fn read(register: VReg, width: Width) -> Arg {
    Arg::Register(Operand::reg_use(register), width)
}

pub fn write(register: VReg, width: Width) -> Arg {
    Arg::Register(Operand::reg_def(register), width)
}

pub fn read_fixed(register: VReg, place: PReg) -> Arg {
    Arg::Implicit(Operand::reg_fixed_use(register, place))
}

pub fn write_fixed(register: VReg, place: PReg) -> Arg {
    Arg::Implicit(Operand::reg_fixed_def(register, place))
}

impl Selector<'_> {
    pub(super) fn temporary(&mut self, ty: Type) -> VReg {
        self.code.register_count += 1;
        VReg::new(self.code.register_count - 1, abi::class(ty))
    }

    /// The register that the instruction `value` defines.
    pub(super) fn result(&mut self, value: Value) -> VReg {
        let register =
            self.facts[value].register.unwrap_or_else(|| self.temporary(self.type_of(value)));
        *self.facts[value].register.insert(register)
    }

    /// A register that holds `value`.
    pub(super) fn register(&mut self, mut value: Value) -> VReg {
        loop {
            let node = &self.body[value];
            match node.op {
                Op::Unary(UnaryOp::Truncate) => value = node.args[0],
                Op::Unary(UnaryOp::ZeroExtend) if self.clears_upper_half(node.args[0]) => {
                    value = node.args[0];
                }
                op if op.is_constant() => return self.constant(op, node.ty),
                _ => return self.result(value),
            }
        }
    }

    /// Whether the `I32` comes from an instruction that writes a 32-bit register.
    fn clears_upper_half(&self, value: Value) -> bool {
        let op = self.body[value].op;
        matches!(op, Op::Binary(_) | Op::Compare(_) | Op::Select | Op::Load(_) | Op::Const(_))
    }

    pub(super) fn zero_extended(&mut self, value: Value) -> VReg {
        if self.type_of(value) == Type::I64 || self.clears_upper_half(value) {
            return self.register(value);
        }
        let (source, wide) = (self.any(value), self.temporary(Type::I64));
        self.x86(Code::Mov_r32_rm32, [write(wide, Width::Word), source]);
        wide
    }

    pub(super) fn constant(&mut self, op: Op, ty: Type) -> VReg {
        let register = self.temporary(ty);
        if let Op::SlotAddress(slot) = op {
            let memory = Arg::Memory(Memory::at(Base::Slot(slot), 0));
            self.x86(Code::Lea_r64_m, [write(register, Width::Quad), memory]);
        } else if ty == Type::F64 {
            let bits = read(self.constant(op, Type::I64), Width::Quad);
            self.x86(Code::Movq_xmm_rm64, [write(register, Width::Quad), bits]);
        } else {
            let (code, width, source) = load_constant(op, ty);
            self.x86(code, [write(register, width), source]);
        }
        register
    }

    pub(super) fn in_register(&mut self, value: Value) -> Arg {
        read(self.register(value), width(self.type_of(value)))
    }

    /// The value, if it is an integer constant that fits an instruction.
    pub(super) fn immediate(&self, value: Value) -> Option<Arg> {
        match self.body[value].op {
            _ if self.type_of(value) == Type::F64 => None,
            Op::Const(number) => i32::try_from(number).ok().map(|_| Arg::Immediate(number)),
            Op::Address(symbol, offset) => Some(Arg::Address(symbol, offset)),
            _ => None,
        }
    }

    /// The access of a load that can as well be done by the instruction at hand.
    pub(super) fn movable_load(&self, value: Value) -> Option<Access> {
        let (Op::Load(access), facts) = (self.body[value].op, self.facts[value]) else {
            return None;
        };
        let is_near = facts.home == Some(self.block) && facts.writes_before == self.writes_before;
        (is_near && facts.uses == 1).then_some(access)
    }

    pub(super) fn is_memory_operand(&self, value: Value) -> bool {
        self.movable_load(value).is_some_and(|access| access.width == width(self.type_of(value)))
    }

    pub(super) fn absorb_load(&mut self, value: Value, access: Access) -> Arg {
        self.facts[value].absorbed = true;
        Arg::Memory(self.address(self.body[value].args[0], access.offset))
    }

    /// A register or memory.
    pub(super) fn any(&mut self, value: Value) -> Arg {
        match self.movable_load(value) {
            Some(access) if self.is_memory_operand(value) => self.absorb_load(value, access),
            _ => Arg::Register(Operand::any_use(self.register(value)), width(self.type_of(value))),
        }
    }

    /// An immediate, a register or memory.
    pub(super) fn source(&mut self, value: Value) -> Arg {
        self.immediate(value).unwrap_or_else(|| self.any(value))
    }

    pub(super) fn immediate_or_register(&mut self, value: Value) -> Arg {
        self.immediate(value).unwrap_or_else(|| self.in_register(value))
    }

    /// `result`, computed in place from `input`.
    pub(super) fn tied(&mut self, result: VReg, input: Value) -> Arg {
        Arg::Tied(result, self.register(input), width(self.type_of(input)))
    }

    /// Whether the instruction at hand is the only one to read `value`, which is made nearby.
    pub(super) fn is_spare(&self, value: Value) -> bool {
        self.facts[value].uses == 1 && self.facts[value].home == Some(self.block)
    }

    /// The operands of a commutative operation, with the one better overwritten first.
    pub(super) fn target_first(&self, left: Value, right: Value) -> (Value, Value) {
        let merit = |value: Value| {
            let facts = self.facts[value];
            let is_local = |home| self.loops.innermost(home) == self.loops.innermost(self.block);
            let dies_here = facts.register.is_none() && facts.home.is_some_and(is_local);
            match self.body[value].op {
                _ if self.immediate(value).is_some() => 0,
                _ if self.is_memory_operand(value) => 1,
                // Likely an accumulator, whose next value belongs in the same register.
                Op::Param if dies_here => 4,
                op if dies_here || op.is_constant() => 3,
                _ => 2,
            }
        };
        if merit(right) > merit(left) { (right, left) } else { (left, right) }
    }
}
