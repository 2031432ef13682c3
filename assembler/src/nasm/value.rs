//! Evaluates expressions.

use iced_x86::Register;
use polyemu_diagnostics::{Diagnostic, Span};
use smallvec::SmallVec;

use super::Result;
use super::context::Context;
use super::names::Name;
use super::sum::{Hint, Sum, Term, arithmetic, binary};
use super::symbols::{Base, Place};
use super::syntax::{Binary, Expression, Logarithm, Node, Wrt};
use super::warnings::Class;

/// A value without registers: a number, or an address that the linker completes.
#[derive(Clone, Copy, Default)]
pub struct Value {
    pub place: Place,
    /// The start of the current section is subtracted, as in `target - $`.
    pub is_from_section: bool,
    pub wrt: Option<Wrt>,
    /// The last label in the expression, for relocations that need a symbol.
    pub label: Option<Name>,
    /// It uses a symbol that no pass has defined yet.
    pub is_unknown: bool,
    /// It uses one whose `equ` did.
    pub is_guess: bool,
    /// Another pass may give another value.
    pub may_change: bool,
    pub span: Span,
}

impl Value {
    pub fn number(&self) -> Option<i64> {
        let is_plain = self.place.base == Base::None && !self.is_from_section;
        (is_plain && !self.is_unknown).then_some(self.place.offset)
    }
}

#[derive(Default)]
pub struct Registers {
    pub multiples: SmallVec<[(Register, i64); 2]>,
    pub hint: Hint,
}

impl Context<'_> {
    /// A plain number, and 0 while it is unknown.
    pub fn number(&mut self, expression: &Expression) -> Result<i64> {
        let value = self.value(expression)?;
        value.number().or(value.is_unknown.then_some(0)).ok_or_else(|| not_a_number(value.span))
    }

    /// A plain number that is needed at once, so that it cannot depend on later lines.
    pub fn known_number(&mut self, expression: &Expression) -> Result<i64> {
        for node in &expression.nodes {
            if let Node::Symbol(name, span) = *node
                && self.symbols.place(name).is_none()
            {
                let message =
                    format!("`{}` is not defined before this line", self.names.text(name));
                return Err(Diagnostic::error(span, message));
            }
        }
        let value = self.value(expression)?;
        self.must_reread |= value.may_change;
        value.number().ok_or_else(|| not_a_number(value.span))
    }

    pub fn value(&mut self, expression: &Expression) -> Result<Value> {
        let (value, registers) = self.address(expression)?;
        if registers.multiples.is_empty() {
            return Ok(value);
        }
        Err(Diagnostic::error(value.span, "a register cannot be part of this expression")
            .help("only an address in brackets, as in `[rbx + 8]`, can compute with registers"))
    }

    pub fn address(&mut self, expression: &Expression) -> Result<(Value, Registers)> {
        let mut value = Value { wrt: expression.wrt, span: expression.span, ..Value::default() };
        let mut registers = Registers::default();
        self.budget.work(expression.nodes.len());
        if let Some(number) = constant(&expression.nodes) {
            value.place.offset = number;
            return Ok((value, registers));
        }
        let sum = self.sum(expression, &mut value, &mut registers.hint)?;
        (value.place.offset, value.is_unknown) = (sum.number.unwrap_or(0), sum.is_unknown);
        for term in sum.terms {
            match term {
                (Term::Register(register), times) => registers.multiples.push((register, times)),
                _ if sum.is_unknown => {}
                (Term::Base(base), 1) if value.place.base == Base::None => value.place.base = base,
                (Term::Base(base), -1) if base == self.here.base => value.is_from_section = true,
                _ => {
                    let message = "the linker cannot compute this combination of addresses";
                    return Err(Diagnostic::error(value.span, message).help(
                        "expected a label plus a number, or the difference of labels in one section",
                    ));
                }
            }
        }
        Ok((value, registers))
    }

    fn sum(&mut self, expression: &Expression, value: &mut Value, hint: &mut Hint) -> Result<Sum> {
        let mut stack: SmallVec<[Sum; 4]> = SmallVec::new();
        for node in &expression.nodes {
            let mut pop = || stack.pop().expect("the parser gives each operator its operands");
            let result = match *node {
                Node::Number(number) => Ok(Sum::of(number)),
                Node::Register(register) => {
                    if *hint == Hint::None {
                        *hint = Hint::Plain(register);
                    }
                    let terms = smallvec::smallvec![(Term::Register(register), 1)];
                    Ok(Sum { terms, ..Sum::default() })
                }
                Node::Symbol(name, span) => Ok(self.symbol(name, span, value)?),
                Node::Here | Node::SectionStart => {
                    value.may_change = true;
                    let offset = if let Node::Here = node { self.here.offset } else { 0 };
                    Ok(Sum::at(Place { offset, ..self.here }))
                }
                Node::Negate => Ok(pop().times(-1)),
                Node::Complement => binary(Binary::Xor, pop(), Sum::of(-1), hint),
                Node::Not => binary(Binary::Equal, pop(), Sum::of(0), hint),
                Node::Logarithm(way) => match binary(Binary::Or, pop(), Sum::of(0), hint) {
                    Ok(Sum { number: Some(number), .. }) => {
                        self.logarithm(way, number as u64, value)
                    }
                    other => other,
                },
                Node::Binary(operator) => {
                    let right = pop();
                    binary(operator, pop(), right, hint)
                }
                Node::Choose => {
                    let (no, yes) = (pop(), pop());
                    let test = binary(Binary::Both, pop(), Sum::of(1), hint);
                    test.map(|test| match test.number {
                        _ if test.is_unknown => test,
                        Some(0) => no,
                        _ => yes,
                    })
                }
            };
            stack.push(result.map_err(|message| Diagnostic::error(expression.span, message))?);
        }
        Ok(stack.pop().unwrap_or_default())
    }

    fn logarithm(
        &mut self,
        way: Logarithm,
        number: u64,
        value: &Value,
    ) -> Result<Sum, &'static str> {
        const MESSAGE: &str = "this logarithm is of a number that is no power of two";
        let floor = i64::from(number.max(1).ilog2());
        let (rounded, warns) = match way {
            _ if number.is_power_of_two() => (floor, false),
            Logarithm::Exact => return Err(MESSAGE),
            Logarithm::Floor { warns } => (floor, warns),
            Logarithm::Ceiling { warns } => (floor + i64::from(number > 0), warns),
        };
        if warns && (self.is_final || !value.may_change) {
            self.warn(Class::Other, Diagnostic::warning(value.span, MESSAGE));
        }
        Ok(Sum::of(rounded))
    }

    fn symbol(&mut self, name: Name, span: Span, value: &mut Value) -> Result<Sum> {
        let symbol = self.symbols.entry(name);
        symbol.is_used = true;
        value.may_change |= !symbol.is_constant;
        value.is_guess |= symbol.is_guess;
        let is_circular = symbol.is_guess && self.is_final;
        match self.symbols.place(name).filter(|_| !is_circular) {
            Some(place) => {
                if place.base != Base::None {
                    value.label = Some(name);
                }
                Ok(Sum::at(place))
            }
            None if self.is_final => Err(self.undefined(name, span)),
            None => Ok(Sum::unknown()),
        }
    }

    fn undefined(&mut self, name: Name, span: Span) -> Diagnostic {
        let (symbol, text) = (*self.symbols.entry(name), self.names.text(name));
        if symbol.pass != 0 {
            let message = format!("`{text}` has no value: its `equ` is circular or in error");
            return Diagnostic::error(span, message);
        }
        let known = self.symbols.iter().filter(|(_, it)| it.pass != 0 || it.is_extern);
        let error = Diagnostic::error(span, format!("undefined symbol `{text}`"));
        let lower_case = self.names.lower_case_text(name);
        if lower_case == "rip" {
            return error.help("write `[rel label]` for an address that is relative to `rip`");
        }
        if ["xmm", "ymm", "zmm"].iter().any(|family| lower_case.starts_with(family)) {
            return error.help("the vector registers are numbered 0 to 31");
        }
        if lower_case.starts_with("__") && ["date", "time"].iter().any(|it| lower_case.contains(it))
        {
            return error.help(
                "the clock is not read unless you set SOURCE_DATE_EPOCH or pass `--host-env`",
            );
        }
        let error = error.suggest(text, known.map(|(name, _)| self.names.text(name)));
        if error.help.is_empty() && !text.contains('.') {
            return error
                .help(format!("if another file or a library defines it, add `extern {text}`"));
        }
        error
    }
}

fn not_a_number(span: Span) -> Diagnostic {
    Diagnostic::error(span, "expected a number, found an address").help(
        "a label's address is not known until linking; subtract another label of its section, or `$$`",
    )
}

/// The value of an expression of plain numbers, as most are that macros compute with.
fn constant(nodes: &[Node]) -> Option<i64> {
    let mut stack = SmallVec::<[i64; 16]>::new();
    for node in nodes {
        let result = match *node {
            Node::Number(number) => number,
            Node::Negate => stack.pop()?.wrapping_neg(),
            Node::Complement => !stack.pop()?,
            Node::Not => (stack.pop()? == 0).into(),
            Node::Binary(operator) => {
                let right = stack.pop()?;
                arithmetic(operator, stack.pop()?, right).ok()?
            }
            _ => return None,
        };
        stack.push(result);
    }
    stack.pop()
}
