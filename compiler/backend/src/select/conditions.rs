//! Comparisons, fused with the branch, conditional move or `set` that reads their flags.

use iced_x86::{Code, ConditionCode};
use polyemu_ir::analysis::Cfg;
use polyemu_ir::{BinaryOp, Block, Cond, ExitKind, Op, Type, UnaryOp, Value, Width};
use regalloc2::VReg;

use super::Selector;
use super::codes::{self, CMP, sized, width};
use super::operands::{read, write};
use crate::machine::{Arg, negated};

/// How far from a branch on an overflow its operation is looked for.
const SEARCH_DISTANCE: usize = 8;

fn condition_code(cond: Cond) -> ConditionCode {
    use ConditionCode::*;
    [e, ne, l, le, g, ge, b, be, a, ae][cond as usize]
}

impl Selector<'_> {
    /// If `block` branches on an overflow, finds the operation itself, at the end of the block or
    /// at the start of the one that follows, so that one instruction gives both.
    pub(super) fn find_checked_operation(&mut self, cfg: &Cfg, block: Block) {
        let (body, data) = (self.body, &self.body[block]);
        let test =
            if data.exit.kind == ExitKind::Branch { &body[data.exit.args[0]] } else { return };
        let Op::Overflows(op) = test.op else { return };
        let is_operation =
            |value: Value| body[value].op == Op::Binary(op) && body[value].args == test.args;
        let is_unread = |&(distance, &value): &(usize, &Value)| {
            let later = &data.insts[data.insts.len() - distance..];
            later.iter().all(|&inst| !body[inst].args.contains(&value))
        };
        let last = data.insts.iter().rev().take(SEARCH_DISTANCE).enumerate();
        let next = Some(data.exit.edges[1].to).filter(|&next| cfg.only_edge_into(next).is_some());
        let first = next.iter().flat_map(|&next| body[next].insts.iter().take(SEARCH_DISTANCE));
        let mut candidates = last.filter(is_unread).map(|(_, value)| value).chain(first).copied();
        if let Some(found) =
            candidates.find(|&value| is_operation(value) && !self.is_checked(value))
        {
            self.checked[block] = Some(found);
            self.facts[found].absorbed = true;
            // The two read their operands once between them.
            test.args.iter().for_each(|&arg| self.facts[arg].uses -= 1);
        }
    }

    /// Whether a branch on its overflow computes `value`.
    pub(super) fn is_checked(&self, value: Value) -> bool {
        self.facts[value].absorbed && matches!(self.body[value].op, Op::Binary(_))
    }

    /// Sets the flags, and gives the condition under which `value` is not zero.
    pub(super) fn flags(&mut self, value: Value, checked: Option<Value>) -> ConditionCode {
        let node = &self.body[value];
        let is_near = self.facts[value].home == Some(self.block);
        match node.op {
            Op::Compare(_) if is_near || self.immediate(node.args[1]).is_some() => {
                self.test(value, None)
            }
            Op::Overflows(_) if is_near || checked.is_some() => self.test(value, checked),
            _ => self.compare_with_zero(Cond::Ne, value),
        }
    }

    /// Does the comparison or overflow test `value`.
    fn test(&mut self, value: Value, checked: Option<Value>) -> ConditionCode {
        let node = &self.body[value];
        let (left, right) = (node.args[0], node.args[1]);
        match node.op {
            Op::Overflows(op) => {
                let result = match checked {
                    Some(operation) => self.result(operation),
                    None => self.temporary(Type::I64),
                };
                self.with_flags(op, result, left, right);
                ConditionCode::o
            }
            Op::Compare(cond) if self.type_of(left) == Type::F64 => {
                self.compare_floats(cond, left, right)
            }
            Op::Compare(cond) if self.immediate(left).is_some() => {
                self.compare(cond.swapped(), right, left)
            }
            Op::Compare(cond) if self.body.as_const(right) == Some(0) => {
                self.compare_with_zero(cond, left)
            }
            Op::Compare(cond) => self.compare(cond, left, right),
            op => unreachable!("{op:?} is not a test"),
        }
    }

    fn compare(&mut self, cond: Cond, left: Value, right: Value) -> ConditionCode {
        let ty = self.type_of(left);
        let is_equality = matches!(cond, Cond::Eq | Cond::Ne);
        let byte = self.movable_load(left).filter(|load| load.width == Width::Byte && !load.signed);
        match (byte, self.immediate(right)) {
            (Some(access), Some(source @ Arg::Immediate(0..=255)))
                if is_equality || cond.is_unsigned() =>
            {
                let memory = self.absorb_load(left, access);
                self.x86(Code::Cmp_rm8_imm8, [memory, source]);
            }
            (_, immediate) if immediate.is_some() || self.is_memory_operand(left) => {
                let (target, source) = (self.any(left), self.immediate_or_register(right));
                self.x86(CMP.in_memory(source, ty), [target, source]);
            }
            _ => {
                let (target, source) = (self.in_register(left), self.any(right));
                self.x86(CMP.with_source(source, ty), [target, source]);
            }
        }
        condition_code(cond)
    }

    fn compare_with_zero(&mut self, cond: Cond, value: Value) -> ConditionCode {
        let (node, ty) = (&self.body[value], self.type_of(value));
        let test = sized([Code::Test_rm32_r32, Code::Test_rm64_r64], ty);
        let is_equality = matches!(cond, Cond::Eq | Cond::Ne);
        let load = self.movable_load(value);
        if node.op == Op::Binary(BinaryOp::And) && self.facts[value].register.is_none() {
            let (left, right) = self.target_first(node.args[0], node.args[1]);
            match self.immediate(right) {
                Some(mask @ Arg::Immediate(0..=127)) => {
                    let low = read(self.register(left), Width::Byte);
                    self.x86(Code::Test_rm8_imm8, [low, mask]);
                }
                Some(mask) => {
                    let target = self.any(left);
                    self.x86(
                        sized([Code::Test_rm32_imm32, Code::Test_rm64_imm32], ty),
                        [target, mask],
                    );
                }
                None => {
                    let args = [self.any(right), self.in_register(left)];
                    self.x86(test, args);
                }
            }
        } else if let Some(access) = load.filter(|load| load.width == Width::Byte && is_equality) {
            let memory = self.absorb_load(value, access);
            self.x86(Code::Cmp_rm8_imm8, [memory, Arg::Immediate(0)]);
        } else if self.is_memory_operand(value) {
            let (memory, zero) = (self.any(value), Arg::Immediate(0));
            self.x86(CMP.in_memory(zero, ty), [memory, zero]);
        } else {
            let register = self.in_register(value);
            self.x86(test, [register, register]);
        }
        condition_code(cond)
    }

    fn compare_floats(&mut self, cond: Cond, left: Value, right: Value) -> ConditionCode {
        match cond {
            // An unordered result reads as "below", so only "above" is safe to test.
            Cond::Lt | Cond::Le => self.compare_floats(cond.swapped(), right, left),
            Cond::Gt | Cond::Ge => {
                let args = [self.in_register(left), self.any(right)];
                self.x86(Code::Ucomisd_xmm_xmmm64, args);
                if cond == Cond::Gt { ConditionCode::a } else { ConditionCode::ae }
            }
            _ => {
                let mask = self.temporary(Type::F64);
                let args = [self.tied(mask, left), self.any(right), Arg::Immediate(0)];
                self.x86(Code::Cmpsd_xmm_xmmm64_imm8, args);
                let bits = read(self.float_bits(mask), Width::Word);
                self.x86(Code::Test_rm32_r32, [bits, bits]);
                condition_code(cond.negated())
            }
        }
    }

    fn float_bits(&mut self, float: VReg) -> VReg {
        let bits = self.temporary(Type::I64);
        self.x86(Code::Movq_rm64_xmm, [write(bits, Width::Quad), read(float, Width::Quad)]);
        bits
    }

    pub(super) fn truth_value(&mut self, value: Value) {
        let (zero, result) = (self.constant(Op::Const(0), Type::I32), self.result(value));
        let condition = self.test(value, None);
        self.x86(codes::conditional(condition).1, [Arg::Tied(result, zero, Width::Byte)]);
    }

    /// `x < 0 ? -x : x`, which the negation's own flags decide.
    fn absolute_value(&mut self, value: Value) -> Option<()> {
        let (args, ty) = (&self.body[value].args, self.type_of(value));
        let (test, negated, x) = (&self.body[args[0]], &self.body[args[1]], args[2]);
        let is_negation = negated.op == Op::Unary(UnaryOp::Neg) && negated.args[0] == x;
        let tests_sign = test.op == Op::Compare(Cond::Lt) && test.args[0] == x;
        if !is_negation || !tests_sign || self.body.as_const(test.args[1]) != Some(0) {
            return None;
        }
        let (source, opposite, result) = (self.register(x), self.temporary(ty), self.result(value));
        self.x86(
            sized([Code::Neg_rm32, Code::Neg_rm64], ty),
            [Arg::Tied(opposite, source, width(ty))],
        );
        let (forms, _) = codes::conditional(ConditionCode::l);
        self.x86(
            sized(forms, ty),
            [Arg::Tied(result, opposite, width(ty)), read(source, width(ty))],
        );
        Some(())
    }

    pub(super) fn conditional_move(&mut self, value: Value) {
        if self.absolute_value(value).is_some() {
            return;
        }
        let (args, ty) = (&self.body[value].args, self.type_of(value));
        // A constant is made anew anyway, so it is the one to overwrite.
        let (overwritten, other) = match [1, 2].map(|arm| self.body[args[arm]].op.is_constant()) {
            [true, false] => (args[1], args[2]),
            [_, true] => (args[2], args[1]),
            _ => self.target_first(args[2], args[1]),
        };
        let mut arms = [self.register(other), self.register(overwritten)];
        let mut chosen = self.result(value);
        if ty == Type::F64 {
            (arms, chosen) = (arms.map(|arm| self.float_bits(arm)), self.temporary(Type::I64));
        }
        let holds = self.flags(args[0], None);
        let (forms, _) = codes::conditional(if other == args[1] { holds } else { negated(holds) });
        self.x86(
            sized(forms, ty),
            [Arg::Tied(chosen, arms[1], width(ty)), read(arms[0], width(ty))],
        );
        if ty == Type::F64 {
            let result = write(self.result(value), Width::Quad);
            self.x86(Code::Movq_xmm_rm64, [result, read(chosen, Width::Quad)]);
        }
    }
}
