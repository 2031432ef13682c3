//! The conditions of `ct-if`, `ct-when` and `ct-unless`.

use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::rc::Rc;

use super::Placeholder;
use super::parse::{Parsed, Parser};
use super::run::Run;
use crate::error::Result;
use crate::read::{Token, literal};

pub enum Condition {
    Any(Vec<Condition>),
    All(Vec<Condition>),
    Not(Box<Condition>),
    /// With the orders of the two operands for which it holds.
    Compare(Box<[Condition; 2]>, &'static [Ordering]),
    Has(Rc<str>),
    First,
    Last,
    Constant(Value),
    Name(Placeholder),
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Number(i128),
    Text(String),
}

impl Value {
    fn of(token: &str) -> Value {
        token.parse().map_or_else(|_| Value::Text(literal::unquoted(token)), Value::Number)
    }
}

fn not(condition: Condition) -> Condition {
    Condition::Not(Box::new(condition))
}

impl Parser<'_> {
    /// ```text
    /// condition = all { ("or" | "||") all }
    /// all = negation { ("and" | "&&") negation }
    /// ```
    pub fn condition(&mut self) -> Parsed<Condition> {
        let all = |this: &mut Self| this.series(["and", "&&"], Self::negation, Condition::All);
        self.series(["or", "||"], all, Condition::Any)
    }

    fn series(
        &mut self,
        operators: [&str; 2],
        operand: impl Fn(&mut Self) -> Parsed<Condition>,
        combine: fn(Vec<Condition>) -> Condition,
    ) -> Parsed<Condition> {
        let mut operands = vec![operand(self)?];
        while operators.iter().any(|operator| self.skip(operator)) {
            operands.push(operand(self)?);
        }
        Ok(if operands.len() == 1 { operands.remove(0) } else { combine(operands) })
    }

    /// `negation = ("not" | "!") negation | operand [COMPARISON operand]`
    fn negation(&mut self) -> Parsed<Condition> {
        if self.skip("not") || self.skip("!") {
            return self.nested(Self::negation).map(not);
        }
        let left = self.operand()?;
        let orders: &[Ordering] = match self.peek() {
            "==" => &[Equal],
            "!=" => &[Less, Greater],
            "<" => &[Less],
            "<=" => &[Less, Equal],
            ">" => &[Greater],
            ">=" => &[Greater, Equal],
            _ => return Ok(left),
        };
        self.take("a comparison")?;
        Ok(Condition::Compare(Box::new([left, self.operand()?]), orders))
    }

    /// `single-test = { "not" } operand`
    pub fn single_test(&mut self) -> Parsed<Condition> {
        if self.skip("not") { self.nested(Self::single_test).map(not) } else { self.operand() }
    }

    /// `operand = "(" condition ")" | ("has" | "empty") NAME | "first" | "last" | literal | NAME`
    fn operand(&mut self) -> Parsed<Condition> {
        let word = self.peek();
        let is_keyword = ["(", "has", "empty", "first", "last", "true", "false"].contains(&word);
        if !is_keyword && !literal::is_string(word) && word.parse::<i128>().is_err() {
            return self.placeholder().map(Condition::Name);
        }
        self.take("a condition")?;
        Ok(match word {
            "(" => self.nested(Self::condition).and_then(|it| self.expect(")").map(|()| it))?,
            "has" => Condition::Has(self.placeholder()?.name),
            "empty" => not(Condition::Has(self.placeholder()?.name)),
            "first" => Condition::First,
            "last" => Condition::Last,
            "true" | "false" => Condition::Constant(Value::Number((word == "true").into())),
            _ => Condition::Constant(Value::of(word)),
        })
    }
}

impl Run<'_> {
    pub fn holds(&mut self, condition: &Condition, at: &Token) -> Result<bool> {
        self.pay(1)?;
        Ok(match condition {
            Condition::Any(operands) | Condition::All(operands) => {
                let decisive = matches!(condition, Condition::Any(_));
                for operand in operands {
                    if self.holds(operand, at)? == decisive {
                        return Ok(decisive);
                    }
                }
                !decisive
            }
            Condition::Not(operand) => !self.holds(operand, at)?,
            Condition::Compare(operands, orders) => {
                let (left, right) = (self.value(&operands[0], at)?, self.value(&operands[1], at)?);
                let is_ordering = orders.contains(&Less) != orders.contains(&Greater);
                if is_ordering && std::mem::discriminant(&left) != std::mem::discriminant(&right) {
                    return self.fail(at, "a number and a text cannot be ordered");
                }
                orders.contains(&left.cmp(&right))
            }
            Condition::Has(name) => self.bound(name).is_some_and(|it| it.tokens().next().is_some()),
            Condition::First | Condition::Last => match self.passes.last() {
                Some(&(index, _)) if matches!(condition, Condition::First) => index == 0,
                Some(&(index, count)) => index + 1 == count,
                None => return self.fail(at, "`first` and `last` need a loop around them"),
            },
            Condition::Constant(Value::Number(number)) => *number != 0,
            Condition::Constant(Value::Text(text)) => !text.is_empty(),
            Condition::Name(name) => !self.tokens_of(name, at)?.is_empty(),
        })
    }

    fn value(&mut self, operand: &Condition, at: &Token) -> Result<Value> {
        Ok(match operand {
            Condition::Constant(value) => value.clone(),
            Condition::Name(name) => match &self.tokens_of(name, at)?[..] {
                [token] => Value::of(&token.text),
                tokens => Value::Text(Token::spell(tokens, " ")),
            },
            _ => Value::Number(self.holds(operand, at)?.into()),
        })
    }
}
