//! The syntax tree. Runs of operators, suffixes and `else if`s are vectors, so the tree is only as
//! deep as the source's brackets.

use num_bigint::BigInt;
use polyemu_diagnostics::Span;

#[derive(Clone)]
pub struct Name {
    pub text: Box<str>,
    pub span: Span,
}

/// `name` or `alias.name`.
pub struct Path {
    pub alias: Option<Name>,
    pub name: Name,
}

impl Path {
    pub fn span(&self) -> Span {
        self.alias.as_ref().map_or(self.name.span, |alias| alias.span.to(self.name.span))
    }
}

#[derive(Default)]
pub struct File {
    pub module: Option<Name>,
    pub imports: Vec<Import>,
    pub exports: Vec<Export>,
    pub enums: Vec<Enum>,
    pub functions: Vec<Function>,
}

pub struct Import {
    pub span: Span,
    pub module: Name,
    pub alias: Name,
}

pub struct Export {
    pub keyword: Span,
    pub names: Vec<Name>,
}

pub struct Enum {
    pub name: Name,
    /// Each with its payload's type.
    pub variants: Vec<Declared>,
}

/// A name, perhaps with a type.
pub struct Declared {
    pub name: Name,
    pub ty: Option<Path>,
}

pub struct Function {
    pub keyword: Span,
    pub name: Name,
    pub params: Vec<Declared>,
    pub result: Option<Path>,
    pub body: Block,
    /// The names that follow `set` anywhere in the body.
    pub assigned: Vec<Box<str>>,
}

pub type Block = Vec<Statement>;

pub struct Statement {
    /// The first token.
    pub span: Span,
    pub kind: StatementKind,
}

pub enum StatementKind {
    Let(Declared, Expr),
    Set(Name, Expr),
    Return(Expr),
    While(Expr, Block),
    For(Box<For>),
    Break,
    Continue,
    Expr(Expr),
}

pub struct For {
    pub variable: Name,
    pub start: Expr,
    pub end: Expr,
    pub inclusive: bool,
    pub step: Option<Expr>,
    pub body: Block,
}

pub struct Expr {
    pub span: Span,
    pub kind: ExprKind,
}

pub enum ExprKind {
    Literal(Literal),
    Name(Name),
    Record(Vec<(Name, Expr)>),
    List(Vec<Expr>),
    Negate(Span, Box<Expr>),
    Not(Span, Box<Expr>),
    /// Operators of one precedence, applied from left to right.
    Chain(Box<Expr>, Vec<Link>),
    Postfix(Box<Expr>, Vec<Suffix>),
    If(Vec<Branch>, Option<Block>),
    Match(Box<Match>),
}

pub enum Literal {
    Int(BigInt),
    Bool(bool),
    String(String),
}

pub struct Link {
    pub operator: Operator,
    pub span: Span,
    pub operand: Expr,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Plus,
    Minus,
    Times,
    Divide,
}

/// Each operator's text and precedence, in the order of [`Operator`].
pub const OPERATORS: [(Operator, &str, u8); 12] = [
    (Operator::Or, "||", 0),
    (Operator::And, "&&", 1),
    (Operator::Equal, "==", 2),
    (Operator::NotEqual, "!=", 2),
    (Operator::Less, "<", 3),
    (Operator::LessOrEqual, "<=", 3),
    (Operator::Greater, ">", 3),
    (Operator::GreaterOrEqual, ">=", 3),
    (Operator::Plus, "+", 4),
    (Operator::Minus, "-", 4),
    (Operator::Times, "*", 5),
    (Operator::Divide, "/", 5),
];

impl Operator {
    pub fn text(self) -> &'static str {
        OPERATORS[self as usize].1
    }

    pub fn precedence(self) -> u8 {
        OPERATORS[self as usize].2
    }
}

pub enum Suffix {
    /// With the span of the parentheses.
    Call(Span, Vec<Expr>),
    Field(Name),
    /// With the span of the brackets.
    Index(Span, Expr),
}

pub struct Branch {
    pub keyword: Span,
    pub condition: Expr,
    pub body: Block,
}

pub struct Match {
    pub keyword: Span,
    pub subject: Expr,
    pub arms: Vec<(Pattern, Block)>,
}

pub enum Pattern {
    Wildcard,
    Literal(Literal, Span),
    /// A variant, or else a binding if it is a bare name.
    Path(Path, Option<Box<Pattern>>),
}
