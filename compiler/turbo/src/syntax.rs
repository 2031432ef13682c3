//! The syntax tree of both dialects. The parser gives plain Turbo only its own part of it.
//!
//! Whatever can be long without being nested (`a + b + ...`, `else if`) is a list, so that no
//! walk over the tree recurses deeper than the parser's nesting limit allows.

use polyemu_diagnostics::Span;

#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

pub struct Item<'a> {
    pub name: Name<'a>,
    pub attributes: Attributes<'a>,
    pub kind: ItemKind<'a>,
}

pub enum ItemKind<'a> {
    Function(Function<'a>),
    Global(Global<'a>),
    Struct(Vec<Field<'a>>),
    /// An item with a syntax error in its head; its uses are not reported.
    Broken,
}

#[derive(Clone, Copy, Default)]
pub struct Attributes<'a> {
    pub external: bool,
    pub inline: bool,
    pub noinline: bool,
    pub cold: bool,
    pub entry: bool,
    pub marks: Marks<'a>,
}

/// What the optimiser may assume about some memory.
#[derive(Clone, Copy, Default)]
pub struct Marks<'a> {
    pub region: Option<&'a str>,
    pub immutable: bool,
}

impl<'a> Marks<'a> {
    /// These marks, completed by those of what holds the memory.
    pub fn within(self, outer: Marks<'a>) -> Marks<'a> {
        Marks { region: self.region.or(outer.region), immutable: self.immutable || outer.immutable }
    }
}

pub struct Function<'a> {
    pub keyword: Span,
    pub parameters: Vec<(Name<'a>, TypeName<'a>)>,
    pub result: Option<TypeName<'a>>,
    /// None for an `extern` function, and for a body with a syntax error.
    pub body: Option<Block<'a>>,
}

/// A `const` or a `var`.
pub struct Global<'a> {
    pub mutable: bool,
    pub ty: Option<TypeName<'a>>,
    pub value: Option<Expr<'a>>,
}

pub struct Field<'a> {
    pub marks: Marks<'a>,
    pub name: Name<'a>,
    pub ty: TypeName<'a>,
}

pub struct TypeName<'a> {
    pub span: Span,
    pub kind: TypeKind<'a>,
}

pub enum TypeKind<'a> {
    Named(&'a str),
    Pointer(Marks<'a>, Box<TypeName<'a>>),
    Array(Box<TypeName<'a>>, Option<Box<Expr<'a>>>),
    Function(Vec<TypeName<'a>>, Option<Box<TypeName<'a>>>),
    Tuple(Vec<TypeName<'a>>),
}

pub struct Block<'a> {
    pub statements: Vec<Statement<'a>>,
    /// The closing brace.
    pub end: Span,
}

pub enum Statement<'a> {
    Let { name: Name<'a>, ty: Option<TypeName<'a>>, value: Option<Expr<'a>> },
    LetTuple { names: Vec<Name<'a>>, value: Expr<'a> },
    Return(Span, Option<Expr<'a>>),
    If { branches: Vec<(Expr<'a>, Block<'a>)>, otherwise: Option<Block<'a>> },
    While { condition: Expr<'a>, body: Block<'a> },
    For { name: Name<'a>, start: Expr<'a>, end: Box<Expr<'a>>, body: Block<'a> },
    Match { value: Expr<'a>, arms: Vec<(Vec<Expr<'a>>, Block<'a>)> },
    Break(Span),
    Continue(Span),
    Expr(Expr<'a>),
}

pub struct Expr<'a> {
    pub span: Span,
    pub kind: ExprKind<'a>,
}

impl Expr<'_> {
    /// Whether this is `_`, which drops a result or matches anything.
    pub fn is_wildcard(&self) -> bool {
        matches!(self.kind, ExprKind::Name(Name { text: "_", .. }))
    }
}

pub enum ExprKind<'a> {
    Integer(i64),
    Float(f64),
    Bool(bool),
    Text(Vec<u8>),
    Name(Name<'a>),
    Unary(UnaryOp, Box<Expr<'a>>),
    /// Binary operators, applied from left to right.
    Chain(Box<Expr<'a>>, Vec<(Operator, Expr<'a>)>),
    Assign {
        target: Box<Expr<'a>>,
        operator: Option<Operator>,
        value: Box<Expr<'a>>,
    },
    Conditional(Box<[Expr<'a>; 3]>),
    Call(Box<Expr<'a>>, Vec<Expr<'a>>),
    Index(Box<Expr<'a>>, Box<Expr<'a>>),
    Field(Box<Expr<'a>>, Name<'a>),
    Cast(Box<Expr<'a>>, Box<TypeName<'a>>),
    SizeOf(Box<TypeName<'a>>),
    Tuple(Vec<Expr<'a>>),
    List(Vec<Expr<'a>>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum UnaryOp {
    Negate,
    Not,
    Complement,
    Dereference,
    AddressOf,
}

#[derive(Clone, Copy)]
pub struct Operator {
    pub op: BinaryOp,
    pub span: Span,
}

macro_rules! binary_operators {
    ($($name:ident $spelling:literal $precedence:literal,)*) => {
        #[derive(Clone, Copy, PartialEq)]
        pub enum BinaryOp {
            $($name,)*
        }

        impl BinaryOp {
            pub fn from_spelling(spelling: &str) -> Option<BinaryOp> {
                match spelling {
                    $($spelling => Some(BinaryOp::$name),)*
                    _ => None,
                }
            }

            pub fn spelling(self) -> &'static str {
                match self {
                    $(BinaryOp::$name => $spelling,)*
                }
            }

            /// A higher one binds tighter.
            pub fn precedence(self) -> u8 {
                match self {
                    $(BinaryOp::$name => $precedence,)*
                }
            }
        }
    };
}

binary_operators! {
    Or "||" 1,
    And "&&" 2,
    Equal "==" 3,
    NotEqual "!=" 3,
    Less "<" 3,
    Greater ">" 3,
    LessEqual "<=" 3,
    GreaterEqual ">=" 3,
    BitOr "|" 4,
    BitXor "^" 5,
    BitAnd "&" 6,
    ShiftLeft "<<" 7,
    ShiftRight ">>" 7,
    ShiftRightLogical ">>>" 7,
    Add "+" 8,
    Subtract "-" 8,
    Multiply "*" 9,
    Divide "/" 9,
    Remainder "%" 9,
}

impl BinaryOp {
    pub fn is_comparison(self) -> bool {
        self.precedence() == BinaryOp::Equal.precedence()
    }

    pub fn is_shift(self) -> bool {
        self.precedence() == BinaryOp::ShiftLeft.precedence()
    }
}
