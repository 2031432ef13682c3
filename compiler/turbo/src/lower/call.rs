//! Calls and intrinsics.

use polyemu_diagnostics::Span;
use polyemu_ir::{BinaryOp, FuncId, Value};

use super::Lowering;
use crate::tree::{Callee, Expr, Intrinsic};
use crate::types::{ItemId, Type};

impl<'a> Lowering<'_, 'a> {
    pub(super) fn call(
        &mut self,
        callee: &Callee<'a>,
        arguments: &[Value],
        call: &Expr<'a>,
    ) -> Vec<Value> {
        self.b.at(call.span);
        let callee = match callee {
            Callee::Function(id) => self.function(*id).into(),
            Callee::Pointer(signature) => self.out.module.indirect(signature.machine()),
            Callee::Support(name) => self.support(name).into(),
            Callee::Intrinsic(intrinsic) => return self.intrinsic(*intrinsic, arguments),
        };
        let results = self.b.call(self.out.module, callee, arguments);
        if let Type::Never = call.ty {
            self.b.unreachable();
        }
        results
    }

    fn function(&mut self, id: ItemId) -> FuncId {
        self.out.symbols.function(self.out.program, self.out.module, id)
    }

    pub(super) fn support(&mut self, name: &str) -> FuncId {
        let (support, _) = self.out.checks.as_mut().expect("only Turbo calls its runtime");
        support.function(self.out.module, name)
    }

    pub(super) fn site(&mut self, span: Span) -> Value {
        let (support, sources) = self.out.checks.as_mut().expect("only Turbo has run-time checks");
        self.b.i64(support.site(sources, span))
    }

    fn intrinsic(&mut self, intrinsic: Intrinsic, arguments: &[Value]) -> Vec<Value> {
        let b = &mut self.b;
        match (intrinsic, arguments) {
            (Intrinsic::Overflowing(op), &[left, right]) => {
                let overflows = b.overflows(op, left, right);
                return vec![b.binary(op, left, right), overflows];
            }
            (Intrinsic::MultiplyWide, &[left, right]) => {
                return [BinaryOp::Mul, BinaryOp::UMulHigh]
                    .map(|op| b.binary(op, left, right))
                    .into();
            }
            (Intrinsic::DivideWide, &[high, low, divisor]) => {
                let quotient = b.divide_wide(high, low, divisor);
                let product = b.binary(BinaryOp::Mul, quotient, divisor);
                return vec![quotient, b.binary(BinaryOp::Sub, low, product)];
            }
            (Intrinsic::Syscall, [number, rest @ ..]) => return vec![b.syscall(*number, rest)],
            (Intrinsic::SpillRegisters, []) => return vec![b.spill_registers()],
            (Intrinsic::CopyForward, &[to, from, length]) => b.copy_bytes(to, from, length),
            (Intrinsic::Fill, &[to, byte, length]) => b.fill_bytes(to, byte, length),
            (Intrinsic::Unreachable, []) => b.unreachable(),
            (Intrinsic::CallOnStack(id), &[top]) => {
                let function = self.function(id);
                self.b.call_on_stack(function, &[], top);
            }
            _ => unreachable!("the checker counted the arguments"),
        }
        Vec::new()
    }
}
