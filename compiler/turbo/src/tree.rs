//! A checked function: names are resolved, and operators have become the IR's operations.

use std::rc::Rc;

use polyemu_diagnostics::Span;
use polyemu_ir as ir;

use crate::syntax::Marks;
use crate::types::{ItemId, Signature, Type};

/// An index into [`Body::locals`].
#[derive(Clone, Copy)]
pub struct Local(pub usize);

pub struct Body<'a> {
    /// The parameters come first.
    pub locals: Vec<ir::Type>,
    pub names: Vec<Named<'a>>,
    pub statements: Block<'a>,
}

/// A local that the source declares.
pub struct Named<'a> {
    pub name: &'a str,
    pub local: Local,
    pub ty: Type<'a>,
    /// Where it has a value.
    pub scope: Span,
}

pub type Block<'a> = Vec<Statement<'a>>;

pub enum Statement<'a> {
    Evaluate(Expr<'a>),
    /// Puts each result of an expression in a local.
    Unpack(Vec<Local>, Expr<'a>),
    Return(Span, Option<Expr<'a>>),
    If(Vec<(Expr<'a>, Block<'a>)>, Block<'a>),
    Loop {
        condition: Expr<'a>,
        body: Block<'a>,
        step: Block<'a>,
    },
    Match {
        value: Expr<'a>,
        arms: Vec<(Vec<i64>, Block<'a>)>,
        otherwise: Block<'a>,
    },
    Break,
    Continue,
}

pub struct Expr<'a> {
    pub ty: Type<'a>,
    pub span: Span,
    pub node: Node<'a>,
}

pub enum Node<'a> {
    Constant(Constant),
    /// An `extern const`, whose value is known only when the code is generated.
    Supplied(ItemId),
    Get(Local),
    Set(Local, Box<Expr<'a>>),
    /// The address of this many new bytes in the frame.
    Buffer(u32),
    Load(Box<Place<'a>>),
    Store(Box<Place<'a>>, Box<Expr<'a>>),
    Not(Box<Expr<'a>>),
    Unary(ir::UnaryOp, Box<Expr<'a>>),
    Chain(Box<Expr<'a>>, Vec<Step<'a>>),
    /// `&&` or `||`: stops at the first operand that equals `stop_at`.
    Logic {
        stop_at: bool,
        operands: Vec<Expr<'a>>,
    },
    Conditional(Box<[Expr<'a>; 3]>),
    Call(Callee<'a>, Vec<Expr<'a>>),
    Tuple(Vec<Expr<'a>>),
}

#[derive(Clone)]
pub enum Constant {
    /// An integer, a truth value or a float's bits.
    Bits(i64),
    Text(Rc<[u8]>),
    /// The address of a function or a global.
    Address(ItemId),
}

/// Some memory, and the type that it holds.
pub struct Place<'a> {
    pub address: Expr<'a>,
    pub offset: i32,
    pub ty: Type<'a>,
    pub marks: Marks<'a>,
}

pub struct Step<'a> {
    pub operation: Operation,
    pub span: Span,
    pub operand: Expr<'a>,
}

#[derive(Clone, Copy)]
pub enum Operation {
    Binary(ir::BinaryOp),
    Compare(ir::Cond),
    /// Turbo's `/` or `%`, which is defined for all operands.
    CheckedDivision(ir::BinaryOp),
}

pub enum Callee<'a> {
    Function(ItemId),
    /// The address is the last argument.
    Pointer(Rc<Signature<'a>>),
    /// A function of Turbo's runtime.
    Support(&'static str),
    Intrinsic(Intrinsic),
}

#[derive(Clone, Copy)]
pub enum Intrinsic {
    Unary(ir::UnaryOp),
    Overflowing(ir::BinaryOp),
    MultiplyWide,
    DivideWide,
    CopyForward,
    Fill,
    Syscall,
    SpillRegisters,
    CallOnStack(ItemId),
    Unreachable,
}

impl<'a> Expr<'a> {
    pub fn new(ty: Type<'a>, span: Span, node: Node<'a>) -> Expr<'a> {
        Expr { ty, span, node }
    }

    pub fn bits(ty: Type<'a>, span: Span, bits: i64) -> Expr<'a> {
        Expr::new(ty, span, Node::Constant(Constant::Bits(bits)))
    }

    /// Stands in for an expression whose fault has been reported.
    pub fn error(span: Span) -> Expr<'a> {
        Expr::bits(Type::Error, span, 0)
    }

    pub fn unary(self, op: ir::UnaryOp, ty: Type<'a>) -> Expr<'a> {
        Expr::new(ty, self.span, Node::Unary(op, self.into()))
    }

    /// This value combined with the step's operand, in one flat chain.
    pub fn then(mut self, step: Step<'a>, ty: Type<'a>) -> Expr<'a> {
        let span = self.span.to(step.operand.span);
        if let Node::Chain(_, steps) = &mut self.node {
            steps.push(step);
            return Expr { ty, span, ..self };
        }
        Expr::new(ty, span, Node::Chain(self.into(), vec![step]))
    }

    pub fn binary(self, op: ir::BinaryOp, operand: Expr<'a>) -> Expr<'a> {
        let (ty, span) = (self.ty.clone(), self.span);
        self.then(Step { operation: Operation::Binary(op), span, operand }, ty)
    }

    pub fn binary_with(self, op: ir::BinaryOp, constant: i64) -> Expr<'a> {
        let operand = Expr::bits(self.ty.clone(), self.span, constant);
        self.binary(op, operand)
    }

    pub fn stored_in(self, local: Local) -> Expr<'a> {
        Expr::new(self.ty.clone(), self.span, Node::Set(local, self.into()))
    }
}
