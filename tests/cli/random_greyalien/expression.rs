//! Expressions. At most one operand of a product, a join or an object is unbounded, so values grow
//! only in step with the work done.

use super::program::{Function, Generator};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Int,
    Bool,
    String,
    Colour,
    Tree,
    /// Of three or more Ints.
    List,
    /// With an Int `x`, a String `label`, and perhaps more.
    Record,
    Any,
}

/// Weighted.
pub const KINDS: &[Kind] = {
    use Kind::*;
    &[Int, Int, Int, Int, Int, Int, Bool, String, Colour, Tree, List, Record, Record, Any]
};

const LARGE_INTS: &[&str] = &[
    "2147483648",
    "3037000500",
    "2305843009213693952",
    "4611686018427387900",
    "4611686018427387903",
    "4611686018427387904",
    "9223372036854775807",
    "9223372036854775808",
    "18446744073709551616",
    "340282366920938463463374607431768211455",
];

impl Kind {
    pub fn type_name(self) -> Option<&'static str> {
        ["Int", "Bool", "String", "Colour", "Tree"].get(self as usize).copied()
    }
}

impl Generator {
    /// An operand: whatever needs parentheses has them.
    pub fn expression(&mut self, kind: Kind, depth: usize) -> String {
        if self.random.chance(self.hidden_percent) {
            // Now and then the hidden value has the wrong type.
            let kind = if self.random.below(150) == 0 { Kind::Any } else { kind };
            return format!("any({})", self.expression(kind, depth));
        }
        let named = self.variables.iter().filter(|variable| variable.1 == kind);
        let named: Vec<_> = named.map(|variable| variable.0.clone()).collect();
        if !named.is_empty() && self.random.chance(if depth == 0 { 75 } else { 20 }) {
            return self.random.pick(&named);
        }
        let Some(depth) = depth.checked_sub(1) else { return self.literal(kind) };
        if self.random.chance(12) {
            return format!("({})", self.choice(depth, Some(kind)));
        }
        if self.random.chance(20)
            && let Some(callee) = self.callee(kind)
        {
            return self.call(&callee, depth);
        }
        self.operation(kind, depth)
    }

    pub fn arguments(&mut self, kinds: &[Kind], depth: usize) -> Vec<String> {
        kinds.iter().map(|&kind| self.expression(kind, depth)).collect()
    }

    pub fn call(&mut self, callee: &Function, depth: usize) -> String {
        let fuel = callee.has_fuel.then(|| self.random.below(4).to_string());
        let arguments: Vec<_> =
            fuel.into_iter().chain(self.arguments(&callee.parameters, depth)).collect();
        format!("{}({})", callee.name, arguments.join(", "))
    }

    fn nonzero_literal(&mut self) -> String {
        let sign = self.random.pick(&["", "", "-"]);
        let choices = match self.random.chance(self.big_percent) {
            true => LARGE_INTS,
            false => &["1", "1", "2", "2", "3", "4", "7", "10", "64", "1000", "1000003"],
        };
        format!("{sign}{}", self.random.pick(choices))
    }

    fn literal(&mut self, kind: Kind) -> String {
        let choices: &[&str] = match kind {
            Kind::Int if self.random.chance(88) => return self.nonzero_literal(),
            Kind::Int => &["0"],
            Kind::Bool => &["true", "false"],
            Kind::String if self.random.chance(20) => return format!("\"{}\"", "long ".repeat(30)),
            Kind::String => &["\"\"", "\"a\"", "\"é\"", "\"some words\""],
            Kind::Colour => &["Red", "Green", "Blue"],
            Kind::Tree => &["Leaf", "Bare", "Count(1)", "Branch(Flag(true))"],
            Kind::List | Kind::Record => return self.operation(kind, 0),
            Kind::Any => &["any(0)", "any([])", "any({})", "any(false)", "any(\"\")", "any(Leaf)"],
        };
        self.random.pick(choices).into()
    }

    fn operation(&mut self, kind: Kind, depth: usize) -> String {
        let choice = self.random.below(12);
        let mut operand = |kind| self.expression(kind, depth);
        match (kind, choice) {
            (Kind::Int, _) => self.arithmetic(depth),
            (Kind::Bool, 0) => format!("!{}", operand(kind)),
            (Kind::Bool, 1) => format!("({} && {})", operand(kind), operand(kind)),
            (Kind::Bool, 2) => format!("({} || {})", operand(kind), operand(kind)),
            (Kind::Bool, 3) => format!("([{}] == [{}])", operand(Kind::Any), operand(Kind::Any)),
            (Kind::Bool, _) => self.comparison(depth),
            (Kind::String, 0 | 1) => format!("{}.label", operand(Kind::Record)),
            (Kind::String, 2) => format!("(\"\" + {})", operand(Kind::Any)),
            (Kind::String, 3 | 4) => format!("({} + {})", operand(Kind::Int), operand(kind)),
            (Kind::String, 5 | 6) => format!("({} + {})", operand(kind), operand(Kind::Int)),
            (Kind::String, 7) => format!("({} + {})", operand(kind), operand(Kind::Bool)),
            (Kind::String, 8) => format!(
                "({} + \"-\" + {} + {})",
                operand(kind),
                operand(Kind::Int),
                operand(Kind::Colour)
            ),
            (Kind::String, 9) => format!("({1} + {0})", operand(kind), self.literal(kind)),
            (Kind::String, _) => format!("({} + {})", operand(kind), self.literal(kind)),
            (Kind::Colour, _) => self.literal(kind),
            (Kind::Tree, 0..=4) => format!("Count({})", operand(Kind::Int)),
            (Kind::Tree, 5) => format!("Flag({})", operand(Kind::Bool)),
            (Kind::Tree, 6) => format!("Paint({})", operand(Kind::Colour)),
            (Kind::Tree, _) => format!("Branch({})", operand(kind)),
            (Kind::List, _) => {
                let length = if choice == 0 { 17 } else { 3 + choice % 2 };
                format!("[{}]", self.arguments(&vec![Kind::Int; length], 0).join(", "))
            }
            (Kind::Record, _) => self.record(depth),
            (Kind::Any, 0) => format!("any([{}])", operand(kind)),
            (Kind::Any, 1) => format!("any({{inner: {}}})", operand(kind)),
            (Kind::Any, _) => {
                let kind = self.random.pick(KINDS);
                format!("any({})", self.expression(kind, depth))
            }
        }
    }

    fn arithmetic(&mut self, depth: usize) -> String {
        let (constant, choice) = (self.nonzero_literal(), self.random.below(16));
        let simple = self.expression(Kind::Int, 0);
        let mut operand = |kind| self.expression(kind, depth);
        let left = operand(Kind::Int);
        match choice {
            0..=2 => format!("({left} + {})", operand(Kind::Int)),
            3 | 4 => format!("({left} - {})", operand(Kind::Int)),
            5 => format!("({left} * {constant})"),
            6 => format!("(rem({}, {constant}) * {left})", operand(Kind::Int)),
            7 => format!("({left} / {constant})"),
            8 => format!("({left} / nonzero({}))", operand(Kind::Int)),
            9 => format!("rem({left}, nonzero({}))", operand(Kind::Int)),
            10 => format!("({simple} - {simple} / {constant} * {constant})"),
            11 => format!("(-{left})"),
            12 | 13 => format!("{}.x", operand(Kind::Record)),
            14 => format!("{}[rem({left}, 2) + 1]", operand(Kind::List)),
            _ => match self.random.below(60) {
                0 => format!("({constant} / {left})"),
                1 => format!("{}[{left}]", self.expression(Kind::List, depth)),
                2 => format!("{}.a", self.expression(Kind::Record, depth)),
                _ => format!("({constant} - {left})"),
            },
        }
    }

    fn comparison(&mut self, depth: usize) -> String {
        if self.random.chance(10) {
            let (number, divisor) = (self.expression(Kind::Int, 0), self.nonzero_literal());
            return format!("({number} / {divisor} * {divisor} == {number})");
        }
        let (kind, operator) = match self.random.pick(KINDS) {
            Kind::Int | Kind::Any => {
                (Kind::Int, self.random.pick(&["<", "<=", ">", ">=", "==", "!="]))
            }
            other => (other, self.random.pick(&["==", "!="])),
        };
        format!("({} {operator} {})", self.expression(kind, depth), self.expression(kind, depth))
    }

    fn record(&mut self, depth: usize) -> String {
        let mut fields = vec![format!("x: {}", self.expression(Kind::Int, depth))];
        let others =
            [("label", Kind::String), ("a", Kind::Int), ("b", Kind::Bool), ("c", Kind::Colour)];
        for (name, kind) in others {
            if name == "label" || self.random.chance(20) {
                let field = format!("{name}: {}", self.expression(kind, 0));
                fields.insert(self.random.below(fields.len() + 1), field);
            }
        }
        format!("{{{}}}", fields.join(", "))
    }

    /// An `if` or a `match`.
    pub fn choice(&mut self, depth: usize, value: Option<Kind>) -> String {
        let kind = self.random.pick(KINDS);
        let patterns: &[&str] = match kind {
            Kind::Int if self.random.chance(25) => {
                &["0", "1", "2", "3", "5", "4611686018427387904"]
            }
            Kind::String => &["\"\"", "\"a\"", "\"a1\""],
            Kind::Colour => &["Red", "Green", "Blue"],
            Kind::Tree => {
                &["Leaf", "Bare", "Count(1)", "Count(@)", "Flag(true)", "Paint", "Branch(Count(@))"]
            }
            Kind::Any => {
                &["0", "1", "true", "\"\"", "Leaf", "Count(@)", "Branch(_)", "Flag", "Red"]
            }
            _ => {
                let kind =
                    if self.random.chance(80) { Kind::Bool } else { self.random.pick(KINDS) };
                let condition = self.expression(kind, depth + 1);
                return format!(
                    "if {condition} {} else {}",
                    self.block(depth, value),
                    self.block(depth, value)
                );
            }
        };
        let subject = self.expression(kind, depth);
        let arms: String =
            (0..self.random.below(7)).map(|_| self.arm(patterns, depth, value)).collect();
        let is_open = !arms.is_empty() && self.random.below(200) == 0;
        let last = if is_open { String::new() } else { self.arm(&["_"], depth, value) };
        format!("match {subject} {{ {arms}{last}}}")
    }

    /// In a pattern, `@` stands for a new Int variable.
    fn arm(&mut self, patterns: &[&str], depth: usize, value: Option<Kind>) -> String {
        let (pattern, name, outer) =
            (self.random.pick(patterns), self.name("v"), self.variables.len());
        self.variables.extend(pattern.contains('@').then(|| (name.clone(), Kind::Int)));
        let body = self.block(depth.min(1), value);
        self.variables.truncate(outer);
        format!("{} => {body} ", pattern.replace('@', &name))
    }
}
