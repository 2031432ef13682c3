//! Calls of functions, of `print` and of the intrinsics.

use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_ir::{BinaryOp, UnaryOp};

use super::{Checker, Definition};
use crate::syntax::{self, ExprKind, Name};
use crate::tree::{Callee, Constant, Expr, Intrinsic, Node};
use crate::types::{Signature, Type};

/// A system call's number, and six arguments.
const MOST_SYSCALL_WORDS: usize = 7;

impl<'a> Checker<'_, 'a> {
    pub(super) fn call(
        &mut self,
        callee: &syntax::Expr<'a>,
        arguments: &[syntax::Expr<'a>],
        span: Span,
    ) -> Expr<'a> {
        let name = match callee.kind {
            ExprKind::Name(name) => name,
            _ => return self.call_pointer(callee, arguments, span),
        };
        if let Some((_, Type::Function(_))) = self.scopes.find(name.text) {
            return self.call_pointer(callee, arguments, span);
        }
        let result = match self.program.find(name.text).map(|id| (id, self.program.definition(id)))
        {
            Some((id, Definition::Function(signature))) => {
                let defined = Some(self.program.item(id).name.span);
                let arguments = self.arguments(name.text, defined, signature, arguments, span);
                let node = Node::Call(Callee::Function(id), arguments);
                Some(Expr::new(signature.result.clone(), span, node))
            }
            Some((_, Definition::Broken)) => Some(Expr::error(span)),
            Some(_) => Some(self.call_pointer(callee, arguments, span)),
            None if self.program.is_systems() => self.intrinsic(name, arguments, span),
            None => (name.text == "print").then(|| self.print(arguments, span)),
        };
        result.unwrap_or_else(|| {
            self.program.report(|| {
                Diagnostic::error(name.span, format!("undefined function `{}`", name.text))
                    .suggest(name.text, self.program.names.keys().copied().chain(["print"]))
            });
            arguments.iter().for_each(|argument| drop(self.expression(argument)));
            Expr::error(span)
        })
    }

    fn call_pointer(
        &mut self,
        callee: &syntax::Expr<'a>,
        arguments: &[syntax::Expr<'a>],
        span: Span,
    ) -> Expr<'a> {
        let pointer = self.expression(callee);
        let signature = match &pointer.ty {
            Type::Function(signature) => signature.clone(),
            Type::Error => return pointer,
            other => return self.fault(callee.span, format!("cannot call `{other}`")),
        };
        let mut arguments =
            self.arguments(&pointer.ty.to_string(), None, &signature, arguments, span);
        arguments.push(pointer);
        Expr::new(signature.result.clone(), span, Node::Call(Callee::Pointer(signature), arguments))
    }

    fn arguments(
        &mut self,
        name: &str,
        defined: Option<Span>,
        signature: &Signature<'a>,
        arguments: &[syntax::Expr<'a>],
        span: Span,
    ) -> Vec<Expr<'a>> {
        let (wanted, given) = (signature.parameters.len(), arguments.len());
        if wanted == given {
            let pairs = arguments.iter().zip(&signature.parameters);
            return pairs.map(|(argument, ty)| self.expect(argument, ty)).collect();
        }
        self.program.report(|| {
            let plural = if wanted == 1 { "" } else { "s" };
            let message = format!("`{name}` takes {wanted} argument{plural}, but is given {given}");
            let error = Diagnostic::error(span, message);
            defined.into_iter().fold(error, |error, span| error.related(span, "defined here"))
        });
        arguments.iter().map(|argument| self.expression(argument)).collect()
    }

    fn print(&mut self, arguments: &[syntax::Expr<'a>], span: Span) -> Expr<'a> {
        let takes_any = Signature { parameters: vec![Type::Error], result: Type::Void };
        let Ok([value]) =
            <[_; 1]>::try_from(self.arguments("print", None, &takes_any, arguments, span))
        else {
            return Expr::error(span);
        };
        let (name, value) = match value.ty {
            Type::Bool => ("print_bool", value),
            Type::Void => {
                return self.fault(value.span, "`print` takes an `int` or a `bool`, not `void`");
            }
            _ => ("print_int", value.unary(UnaryOp::SignExtend, Type::Int)),
        };
        Expr::new(Type::Void, span, Node::Call(Callee::Support(name), vec![value]))
    }

    fn intrinsic(
        &mut self,
        name: Name,
        arguments: &[syntax::Expr<'a>],
        span: Span,
    ) -> Option<Expr<'a>> {
        let (intrinsic, signature) = match (name.text, arguments) {
            ("offset_of", [field]) => return Some(self.offset_of(field)),
            ("length_of", [array]) => return Some(self.length_of(array)),
            ("call_on_stack", [function, top]) => {
                return Some(self.call_on_stack(function, top, span));
            }
            _ => intrinsic(name.text, arguments.len())?,
        };
        let mut arguments = self.arguments(name.text, None, &signature, arguments, span);
        let node = match intrinsic {
            Intrinsic::Unary(op) => {
                Node::Unary(op, arguments.pop().unwrap_or(Expr::error(span)).into())
            }
            _ => Node::Call(Callee::Intrinsic(intrinsic), arguments),
        };
        Some(Expr::new(signature.result, span, node))
    }

    fn offset_of(&mut self, path: &syntax::Expr<'a>) -> Expr<'a> {
        if let ExprKind::Field(owner, name) = &path.kind
            && let ExprKind::Name(owner) = owner.kind
            && let Some(owner) = self.program.named_type(owner.text)
        {
            let offset = self.field(&owner, *name).map_or(0, |(_, offset, _)| offset);
            return Expr::bits(Type::Int, path.span, offset.into());
        }
        self.fault(path.span, "expected `Struct.field`")
    }

    fn length_of(&mut self, array: &syntax::Expr<'a>) -> Expr<'a> {
        let length = match self.expression(array).node {
            Node::Constant(Constant::Text(bytes)) => bytes.len() as u64,
            _ => match self.place(array).map(|place| place.ty) {
                Some(Type::Array(_, Some(length))) => length,
                _ => return self.fault(array.span, "expected a string, or an array with a length"),
            },
        };
        Expr::bits(Type::Int, array.span, length as i64)
    }

    fn call_on_stack(
        &mut self,
        function: &syntax::Expr<'a>,
        top: &syntax::Expr<'a>,
        span: Span,
    ) -> Expr<'a> {
        let ty = Type::Function(Signature { parameters: Vec::new(), result: Type::Never }.into());
        let Node::Constant(Constant::Address(id)) = self.expect(function, &ty).node else {
            return self.fault(function.span, "expected `&function`");
        };
        let callee = Callee::Intrinsic(Intrinsic::CallOnStack(id));
        Expr::new(Type::Never, span, Node::Call(callee, vec![self.expect(top, &Type::Int)]))
    }
}

/// The intrinsics that are called like ordinary functions.
fn intrinsic<'a>(name: &str, given: usize) -> Option<(Intrinsic, Signature<'a>)> {
    use Type::{Bool, Float, Int, Never, Uint, Void};
    let unary = |op, from, to| (Intrinsic::Unary(op), vec![from], to);
    let overflowing =
        |op| (Intrinsic::Overflowing(op), vec![Int; 2], Type::Tuple([Int, Bool].into()));
    let wide = || Type::Tuple([Uint, Uint].into());
    let (intrinsic, parameters, result) = match name {
        "add_overflow" => overflowing(BinaryOp::Add),
        "sub_overflow" => overflowing(BinaryOp::Sub),
        "mul_overflow" => overflowing(BinaryOp::Mul),
        "mul_wide" => (Intrinsic::MultiplyWide, vec![Uint; 2], wide()),
        "div_wide" => (Intrinsic::DivideWide, vec![Uint; 3], wide()),
        "leading_zeros" => unary(UnaryOp::LeadingZeros, Int, Int),
        "trailing_zeros" => unary(UnaryOp::TrailingZeros, Int, Int),
        "count_ones" => unary(UnaryOp::PopCount, Int, Int),
        "swap_bytes" => unary(UnaryOp::ByteSwap, Uint, Uint),
        "sqrt" => unary(UnaryOp::FSqrt, Float, Float),
        "floor" => unary(UnaryOp::FFloor, Float, Float),
        "ceil" => unary(UnaryOp::FCeil, Float, Float),
        "fabs" => unary(UnaryOp::FAbs, Float, Float),
        "float_bits" => unary(UnaryOp::FloatToBits, Float, Int),
        "float_from_bits" => unary(UnaryOp::BitsToFloat, Int, Float),
        "copy_forward" => (Intrinsic::CopyForward, vec![Int; 3], Void),
        "fill_bytes" => (Intrinsic::Fill, vec![Int; 3], Void),
        "syscall" => (Intrinsic::Syscall, vec![Int; given.clamp(1, MOST_SYSCALL_WORDS)], Int),
        "spill_registers" => (Intrinsic::SpillRegisters, Vec::new(), Int),
        "unreachable" => (Intrinsic::Unreachable, Vec::new(), Never),
        _ => return None,
    };
    Some((intrinsic, Signature { parameters, result }))
}
