//! Integer and floating-point operations.

use iced_x86::{Code, ConditionCode};
use polyemu_ir::{BinaryOp, Op, Type, UnaryOp, Value, Width};
use regalloc2::{Operand, VReg};

use super::Selector;
use super::codes::{self, Forms, sized, width};
use super::operands::{read, read_fixed, write, write_fixed};
use crate::abi::{RAX, RCX, RDX};
use crate::machine::Arg;

impl Selector<'_> {
    pub(super) fn binary(&mut self, value: Value, op: BinaryOp, left: Value, right: Value) {
        use BinaryOp::*;
        let (ty, result) = (self.type_of(value), self.result(value));
        let constant = self.body.as_const(right);
        let reads_memory = self.is_memory_operand(left) || self.is_memory_operand(right);
        match (op, constant) {
            (Add | Mul, _)
                if !reads_memory && let Some(sum) = self.effective_address(op, left, right) =>
            {
                self.x86(sized(codes::LEA, ty), [write(result, width(ty)), Arg::Memory(sum)]);
            }
            (Shl, Some(count @ 1..=3)) if count == 1 || !self.is_spare(left) => {
                let scaled =
                    self.effective_address(op, left, right).expect("a scale is an address");
                self.x86(sized(codes::LEA, ty), [write(result, width(ty)), Arg::Memory(scaled)]);
            }
            (Mul, Some(factor)) if factor > 1 && factor.count_ones() == 1 => {
                self.shift_by(Shl, result, left, factor.trailing_zeros().into());
            }
            (And, Some(mask @ (0xFF | 0xFFFF | 0xFFFF_FFFF))) => {
                let (code, kept) = match mask {
                    0xFF => (Code::Movzx_r32_rm8, Width::Byte),
                    0xFFFF => (Code::Movzx_r32_rm16, Width::Half),
                    _ => (Code::Mov_r32_rm32, Width::Word),
                };
                let source = Arg::Register(Operand::any_use(self.register(left)), kept);
                self.x86(code, [write(result, Width::Word), source]);
            }
            (Add | Sub | Mul | And | Or | Xor, _) => self.with_flags(op, result, left, right),
            (Shl | Shr | Sar | Rol | Ror, Some(count)) => self.shift_by(op, result, left, count),
            (Shl | Shr | Sar | Rol | Ror, None) => {
                let count = Operand::reg_fixed_use(self.register(right), RCX);
                let target = self.tied(result, left);
                self.x86(
                    sized(codes::shift(op).1, ty),
                    [target, Arg::Register(count, Width::Byte)],
                );
            }
            (MulHigh | UMulHigh, _) => self.multiply_high(op, result, left, right),
            (Div | Rem | UDiv | URem, _) => self.divide(op, result, left, right),
            (FAdd, _) => self.float(Code::Addsd_xmm_xmmm64, result, left, right),
            (FSub, _) => self.float(Code::Subsd_xmm_xmmm64, result, left, right),
            (FMul, _) => self.float(Code::Mulsd_xmm_xmmm64, result, left, right),
            (FDiv, _) => self.float(Code::Divsd_xmm_xmmm64, result, left, right),
        }
    }

    /// The plain instruction for the operation, which leaves the overflow flag right.
    pub(super) fn with_flags(&mut self, op: BinaryOp, result: VReg, left: Value, right: Value) {
        let ty = self.type_of(left);
        let (left, right) =
            if op.is_commutative() { self.target_first(left, right) } else { (left, right) };
        let (code, source) = match (Forms::of(op), self.immediate(right)) {
            (Some(forms), _) => {
                let source = self.source(right);
                (forms.with_source(source, ty), source)
            }
            (None, Some(Arg::Immediate(2))) => {
                return self.with_flags(BinaryOp::Add, result, left, left);
            }
            (None, Some(Arg::Immediate(factor))) => {
                let forms = match factor {
                    -128..=127 => [Code::Imul_r32_rm32_imm8, Code::Imul_r64_rm64_imm8],
                    _ => [Code::Imul_r32_rm32_imm32, Code::Imul_r64_rm64_imm32],
                };
                let args = [write(result, width(ty)), self.any(left), Arg::Immediate(factor)];
                return self.x86(sized(forms, ty), args);
            }
            (None, _) => (sized([Code::Imul_r32_rm32, Code::Imul_r64_rm64], ty), self.any(right)),
        };
        let target = self.tied(result, left);
        self.x86(code, [target, source]);
    }

    fn shift_by(&mut self, op: BinaryOp, result: VReg, input: Value, count: i64) {
        let ty = self.type_of(input);
        let args = [self.tied(result, input), Arg::Immediate(count & i64::from(ty.bits() - 1))];
        self.x86(sized(codes::shift(op).0, ty), args);
    }

    fn multiply_high(&mut self, op: BinaryOp, result: VReg, left: Value, right: Value) {
        let forms = match op {
            BinaryOp::MulHigh => [Code::Imul_rm32, Code::Imul_rm64],
            _ => [Code::Mul_rm32, Code::Mul_rm64],
        };
        let (ty, low) = (self.type_of(left), self.temporary(Type::I64));
        // A constant is made in `rax` directly, and the other factor survives.
        let (factor, accumulator) = (self.any(left), read_fixed(self.register(right), RAX));
        self.x86(
            sized(forms, ty),
            [factor, accumulator, write_fixed(low, RAX), write_fixed(result, RDX)],
        );
    }

    fn divide(&mut self, op: BinaryOp, result: VReg, left: Value, right: Value) {
        let ty = self.type_of(left);
        let (low, divisor) = (self.register(left), self.any(right));
        let (forms, high) = if matches!(op, BinaryOp::Div | BinaryOp::Rem) {
            let high = self.temporary(ty);
            self.x86(
                sized([Code::Cdq, Code::Cqo], ty),
                [read_fixed(low, RAX), write_fixed(high, RDX)],
            );
            ([Code::Idiv_rm32, Code::Idiv_rm64], high)
        } else {
            ([Code::Div_rm32, Code::Div_rm64], self.constant(Op::Const(0), ty))
        };
        let unused = self.temporary(ty);
        let results = match op {
            BinaryOp::Div | BinaryOp::UDiv => [result, unused],
            _ => [unused, result],
        };
        self.division(sized(forms, ty), [low, high], divisor, results);
    }

    pub(super) fn divide_wide(&mut self, value: Value) {
        let args = &self.body[value].args;
        let (dividend, divisor) =
            ([self.register(args[1]), self.register(args[0])], self.any(args[2]));
        let results = [self.result(value), self.temporary(Type::I64)];
        self.division(Code::Div_rm64, dividend, divisor, results);
    }

    fn division(
        &mut self,
        code: Code,
        [low, high]: [VReg; 2],
        divisor: Arg,
        [quotient, rest]: [VReg; 2],
    ) {
        let (low, high) = (read_fixed(low, RAX), read_fixed(high, RDX));
        self.x86(code, [divisor, low, high, write_fixed(quotient, RAX), write_fixed(rest, RDX)]);
    }

    fn float(&mut self, code: Code, result: VReg, left: Value, right: Value) {
        let args = [self.tied(result, left), self.any(right)];
        self.x86(code, args);
    }

    pub(super) fn unary(&mut self, value: Value, op: UnaryOp, operand: Value) {
        use UnaryOp::*;
        let (ty, result) = (self.type_of(value), self.result(value));
        let target = write(result, width(ty));
        let mut in_place = |forms| {
            let target = self.tied(result, operand);
            self.x86(sized(forms, ty), [target]);
        };
        let code = match op {
            Neg => return in_place([Code::Neg_rm32, Code::Neg_rm64]),
            Not => return in_place([Code::Not_rm32, Code::Not_rm64]),
            ByteSwap => return in_place([Code::Bswap_r32, Code::Bswap_r64]),
            LeadingZeros | TrailingZeros => return self.count_zeros(op, result, operand),
            ZeroExtend => {
                let source = self.any(operand);
                return self.x86(Code::Mov_r32_rm32, [write(result, Width::Word), source]);
            }
            FNeg | FAbs => {
                let (code, mask) = match op {
                    FNeg => (Code::Xorps_xmm_xmmm128, i64::MIN),
                    _ => (Code::Andps_xmm_xmmm128, i64::MAX),
                };
                let mask = read(self.constant(Op::Const(mask), ty), Width::Quad);
                let target = self.tied(result, operand);
                return self.x86(code, [target, mask]);
            }
            FFloor | FCeil => {
                let mode = Arg::Immediate(if op == FFloor { 9 } else { 10 });
                let source = self.any(operand);
                return self.x86(Code::Roundsd_xmm_xmmm64_imm8, [target, source, mode]);
            }
            // These keep the target's other bits, so they start from zero.
            IntToFloat | Demote => {
                let code =
                    if op == Demote { Code::Cvtsd2ss_xmm_xmmm64 } else { Code::Cvtsi2sd_xmm_rm64 };
                let (source, zero) = (self.any(operand), self.constant(Op::Const(0), ty));
                return self.x86(code, [Arg::Tied(result, zero, Width::Quad), source]);
            }
            FloatToBits => {
                let source = self.in_register(operand);
                return self.x86(Code::Movq_rm64_xmm, [target, source]);
            }
            PopCount => sized([Code::Popcnt_r32_rm32, Code::Popcnt_r64_rm64], ty),
            SignExtend => Code::Movsxd_r64_rm32,
            FSqrt => Code::Sqrtsd_xmm_xmmm64,
            FloatToInt => Code::Cvttsd2si_r64_xmmm64,
            BitsToFloat => Code::Movq_xmm_rm64,
            Promote => Code::Cvtss2sd_xmm_xmmm32,
            Truncate => unreachable!("a truncation shares its operand's register"),
        };
        let source = self.any(operand);
        self.x86(code, [target, source]);
    }

    /// By `bsr` and `bsf`, as x86-64-v2 has no `lzcnt`.
    fn count_zeros(&mut self, op: UnaryOp, result: VReg, operand: Value) {
        let ty = self.type_of(operand);
        let (bits, size, is_leading) =
            (i64::from(ty.bits()), width(ty), op == UnaryOp::LeadingZeros);
        let (scan, for_zero, index) = match is_leading {
            true => ([Code::Bsr_r32_rm32, Code::Bsr_r64_rm64], 2 * bits - 1, self.temporary(ty)),
            false => ([Code::Bsf_r32_rm32, Code::Bsf_r64_rm64], bits, result),
        };
        let (source, for_zero) = (self.any(operand), self.constant(Op::Const(for_zero), ty));
        let found = self.temporary(ty);
        self.x86(sized(scan, ty), [write(found, size), source]);
        let if_zero = sized(codes::conditional(ConditionCode::e).0, ty);
        self.x86(if_zero, [Arg::Tied(index, found, size), read(for_zero, size)]);
        if is_leading {
            let flip = Arg::Immediate(bits - 1);
            self.x86(codes::XOR.with_source(flip, ty), [Arg::Tied(result, index, size), flip]);
        }
    }
}
