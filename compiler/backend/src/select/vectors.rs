//! Operations on four lanes, in SSE up to 4.1. Their memory operands would have to be aligned, which
//! a spill slot is not, so they take registers only.

use iced_x86::Code::*;
use polyemu_ir::{Type, Value, VectorOp, Width};

use super::Selector;
use super::operands::{read, write};
use crate::machine::{Arg, Kind};

impl Selector<'_> {
    pub(super) fn vector(&mut self, value: Value, op: VectorOp) {
        use VectorOp::*;
        self.code.has_vectors = true;
        let (args, result) = (&self.body[value].args, self.result(value));
        let (code, immediate) = match op {
            Splat => {
                let (source, one) = (self.in_register(args[0]), self.temporary(Type::I32x4));
                self.x86(Movd_xmm_rm32, [write(one, Width::Quad), source]);
                let (target, source) = (write(result, Width::Quad), read(one, Width::Quad));
                return self.x86(Pshufd_xmm_xmmm128_imm8, [target, source, Arg::Immediate(0)]);
            }
            Shuffle(order) => {
                let order = order.iter().rev().fold(0, |all, &lane| all << 2 | i64::from(lane));
                let (target, source) = (write(result, Width::Quad), self.in_register(args[0]));
                return self.x86(Pshufd_xmm_xmmm128_imm8, [target, source, Arg::Immediate(order)]);
            }
            First => {
                let source = self.in_register(args[0]);
                return self.x86(Movd_rm32_xmm, [write(result, Width::Word), source]);
            }
            Insert(lane) => (Pinsrd_xmm_rm32_imm8, Some(lane)),
            Alternate => (Pblendw_xmm_xmmm128_imm8, Some(0b1100_1100)),
            Shl(count) => (Pslld_xmm_imm8, Some(count)),
            Shr(count) => (Psrld_xmm_imm8, Some(count)),
            Sar(count) => (Psrad_xmm_imm8, Some(count)),
            ShlPairs(count) => (Psllq_xmm_imm8, Some(count)),
            ShrPairs(count) => (Psrlq_xmm_imm8, Some(count)),
            Add => (Paddd_xmm_xmmm128, None),
            Sub => (Psubd_xmm_xmmm128, None),
            Mul => (Pmulld_xmm_xmmm128, None),
            MulEven => (Pmuldq_xmm_xmmm128, None),
            UMulEven => (Pmuludq_xmm_xmmm128, None),
            And => (Pand_xmm_xmmm128, None),
            AndNot => (Pandn_xmm_xmmm128, None),
            Or => (Por_xmm_xmmm128, None),
            Xor => (Pxor_xmm_xmmm128, None),
            Min => (Pminsd_xmm_xmmm128, None),
            Max => (Pmaxsd_xmm_xmmm128, None),
            UMin => (Pminud_xmm_xmmm128, None),
            Equal => (Pcmpeqd_xmm_xmmm128, None),
            Greater => (Pcmpgtd_xmm_xmmm128, None),
        };
        let source = args.get(1).map(|&second| self.in_register(second));
        let target = self.tied(result, args[0]);
        let immediate = immediate.map(|number| Arg::Immediate(number.into()));
        self.push(Kind::X86(code), [Some(target), source, immediate].into_iter().flatten());
    }
}
