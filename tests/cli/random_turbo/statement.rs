//! Random statements. Most loops end soon; the C twin finds out those that do not.

use super::code::Code;
use super::program::{Generator, Type};

const DEEPEST_BLOCK: usize = 4;

impl Generator {
    /// Statements in the present scope.
    pub fn statements(&mut self, count: usize) -> Code {
        let mut code = Code::default();
        for _ in 0..count {
            code.push(&self.statement());
        }
        code
    }

    fn block(&mut self, may_return: bool) -> Code {
        let outer = self.scope.clone();
        self.scope.nesting += 1;
        let count = 1 + self.random.below(3);
        let mut code = self.statements(count);
        if may_return && self.random.chance(15) {
            code.push(&self.return_statement());
        } else if self.random.chance(60) {
            code.push(&self.observe(outer.variables.len()));
        }
        self.scope = outer;
        code
    }

    fn statement(&mut self) -> Code {
        let ty = self.any_type();
        let depth = 1 + self.random.below(3);
        let may_nest = self.random.below(DEEPEST_BLOCK) >= self.scope.nesting;
        match (self.random.below(23), self.assignable(ty)) {
            (0..=3, _) if may_nest => self.conditional(),
            (4, _) if may_nest => self.dispatch(),
            (5 | 6, _) if may_nest => self.counted_loop(),
            (7 | 8, _) if may_nest => self.while_loop(),
            (22, _) if self.scope.nesting < 2 => self.accumulating_loop(),
            (9, _) => ty.print(&self.expression(ty, depth)),
            (10, _) => self.call(None, 1).map_or_else(Code::default, |call| call.statement()),
            (11, Some(variable)) => {
                let (condition, value) = (self.expression(Type::Bool, 1), self.expression(ty, 1));
                if_chain(&[(condition, variable.assign(&value))], None)
            }
            (12, Some(variable)) if ty == Type::Int => {
                let other = self.leaf(ty);
                let is_beyond = variable.binary(self.random.pick(&["<", ">", "<=", ">="]), &other);
                if_chain(&[(is_beyond, variable.assign(&other))], None)
            }
            (13, Some(first)) => {
                let second = self.assignable(ty).unwrap();
                let (mut code, spare) = self.declare(ty, &first, true);
                code.push(&first.assign(&second));
                code.push(&second.assign(&spare));
                code
            }
            (14..=16, _) | (_, None) => {
                let value = self.expression(ty, depth);
                self.declare(ty, &value, true).0
            }
            (17 | 18, Some(variable)) => variable.assign(&self.expression(ty, depth)),
            (_, Some(variable)) if ty == Type::Int => {
                let scaled = variable.with("*", self.random.pick(&[1, 1, 3, 31]));
                variable.assign(&scaled.binary("+", &self.int(depth)))
            }
            _ => self.expression(ty, depth).statement(),
        }
    }

    fn conditional(&mut self) -> Code {
        let count = self.random.pick(&[1, 1, 1, 2, 3]);
        let mut arm = || (self.expression(Type::Bool, 2), self.block(true));
        let arms: Vec<_> = (0..count).map(|_| arm()).collect();
        if_chain(&arms, self.random.chance(50).then(|| self.block(true)))
    }

    /// Tests of one value against nearby constants, as a `switch` would make them.
    fn dispatch(&mut self) -> Code {
        let selector = self.int(1).with("%", self.random.pick(&[4, 9, 13]));
        let (mut code, selector) = self.declare(Type::Int, &selector, true);
        self.scope.nesting += DEEPEST_BLOCK;
        let count = 2 + self.random.below(7);
        let mut arm = || (selector.with("==", self.random.below(11) as i32 - 2), self.block(true));
        let arms: Vec<_> = (0..count).map(|_| arm()).collect();
        code.push(&if_chain(&arms, self.random.chance(50).then(|| self.block(true))));
        self.scope.nesting -= DEEPEST_BLOCK;
        code
    }

    fn counted_loop(&mut self) -> Code {
        let (value, passes) = (self.leaf(Type::Int), 1 + self.random.below(9) as i32);
        let (start, stop) = match self.random.below(7) {
            0 => (value.clone(), value.with("+", passes)),
            1 => (Code::int(0), value.with("%", passes + 3)),
            2 => (value.with("%", 5), self.int(1).with("%", 11)),
            3 => (Code::int(i32::MAX - passes), Code::int(i32::MAX)),
            4 => (Code::int(-passes), Code::int(2)),
            _ => (Code::int(0), Code::int(passes)),
        };
        let outer = self.scope.clone();
        let counter = self.variable(Type::Int, false);
        let mut body = self.block(false);
        if self.random.chance(10) {
            let skip = counter.assign(&counter.with("+", 1));
            body.push(&if_chain(&[(self.expression(Type::Bool, 1), skip)], None));
        }
        self.scope = outer;
        Code::fill(
            "for {0} in {1} .. {2} {\n{3}}\n",
            "for (int {0} = {1}, stop = {2}; {0} < stop; {0}++) { step();\n{3}}\n",
            &[&counter, &start, &stop, &body],
        )
    }

    fn while_loop(&mut self) -> Code {
        let value = self.int(1);
        let step = 1 + self.random.below(3) as i32;
        let (start, (test, limit), (op, amount)) = match self.random.below(8) {
            0 => (value, ("!=", 0), ("/", self.random.pick(&[2, 10, -16, 1000]))),
            1 => (value, (">", 1), ("/", self.random.pick(&[2, 7, 256]))),
            2 => (value.with("%", 12), (">", 0), ("-", step)),
            3 => (value.with("%", 6), ("<=", 7), ("+", step)),
            4 => (Code::int(0), ("!=", 4 * step), ("+", step)),
            // These end only because the counter wraps around.
            5 => (value, ("!=", 0), ("*", 16)),
            6 => (value.with("%", 4).with("+", i32::MAX - 6), (">", 0), ("+", step)),
            _ => (value.with("%", 4).with("+", i32::MIN + 6), ("<", 0), ("-", step)),
        };
        let (mut code, counter) = self.declare(Type::Int, &start, false);
        let mut condition = counter.with(test, limit);
        if self.random.chance(25) {
            condition = condition.binary("&&", &self.expression(Type::Bool, 1));
        }
        let mut parts = [self.block(false), counter.assign(&counter.with(op, amount))];
        if self.random.chance(30) {
            parts.reverse();
        }
        code.push(&Code::fill(
            "while {0} {\n{1}{2}}\n",
            "while ({0}) { step();\n{1}{2}}\n",
            &[&condition, &parts[0], &parts[1]],
        ));
        code
    }
}

pub fn if_chain(arms: &[(Code, Code)], otherwise: Option<Code>) -> Code {
    let mut code = Code::default();
    for (index, (condition, body)) in arms.iter().enumerate() {
        let opening = if index == 0 { "if" } else { "else if" };
        code.push(&Code::alike(&format!("{opening} ({{0}}) {{\n{{1}}}}\n"), &[condition, body]));
    }
    if let Some(body) = otherwise {
        code.push(&Code::alike("else {\n{0}}\n", &[&body]));
    }
    code
}
