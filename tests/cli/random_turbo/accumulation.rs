//! Long loops that only count and accumulate, which the optimiser skips, or runs four turns at a time.

use super::code::Code;
use super::program::{Generator, Type};
use super::statement::if_chain;

impl Generator {
    pub fn accumulating_loop(&mut self) -> Code {
        let mut code = Code::default();
        let mut variables = |generator: &mut Generator, count: usize| -> Vec<Code> {
            let declare = |_| {
                let start = generator.leaf(Type::Int);
                let (declaration, name) = generator.declare(Type::Int, &start, true);
                code.push(&declaration);
                name
            };
            (0..count).map(declare).collect()
        };
        // The widest of these need more vector registers than there are.
        let counts = [self.random.pick(&[1, 1, 2, 3, 9]), self.random.pick(&[1, 1, 2, 4])];
        let [totals, counters] = counts.map(|count| variables(self, count));
        let [fixed, bound] = variables(self, 2).try_into().ok().unwrap();
        let inputs = [&counters[..], &[counters[0].clone(), fixed.clone()]].concat();

        let mut body = Code::default();
        let depth = if totals.len() > 3 { 1 } else { 2 };
        // Sums of bare counters have a formula, whether they come before the steps or after.
        let (has_formula, mut late) = (self.random.chance(30), Code::default());
        for total in &totals {
            let sum = total.assign(&total.binary("+", &self.random.pick(&inputs)));
            match has_formula {
                true if self.random.chance(50) => late.push(&sum),
                true => body.push(&sum),
                false => body.push(&self.accumulation(total, &inputs, depth)),
            }
        }
        let step: i32 = self.random.pick(&[1, 1, 1, -1, -1, 2, -4, 3]);
        body.push(&counters[0].assign(&counters[0].with("+", step)));
        for counter in &counters[1..] {
            let by =
                if self.random.chance(50) { fixed.clone() } else { Code::int(self.constant()) };
            body.push(&counter.assign(&counter.binary("+", &by)));
        }
        body.push(&late);
        let distance =
            fixed.with("%", 9).with("+", 20 + self.random.below(20) as i32).with("*", step);
        code.push(&bound.assign(&counters[0].binary("+", &distance)));
        let tests = if step > 0 { ["<", "<", "<=", "!="] } else { [">", ">", ">=", "!="] };
        code.push(&Code::fill(
            "while {0} {\n{1}}\n",
            "while ({0}) { step();\n{1}}\n",
            &[&counters[0].binary(self.random.pick(&tests), &bound), &body],
        ));
        totals.iter().chain(&counters).for_each(|value| code.push(&Type::Int.print(value)));
        code
    }

    fn accumulation(&mut self, total: &Code, inputs: &[Code], depth: usize) -> Code {
        let term = self.term(inputs, depth);
        let op = self.random.pick(&["+", "+", "+", "-", "*"]);
        let gather = |term: &Code| match op {
            // An even factor would soon leave nothing but zeros.
            "*" => total.assign(&total.binary(op, &term.with("*", 2).with("+", 1))),
            _ => total.assign(&total.binary(op, term)),
        };
        match self.random.below(12) {
            0 | 1 => {
                let is_beyond = term.binary(self.random.pick(&["<", ">", "<=", ">="]), total);
                if_chain(&[(is_beyond, total.assign(&term))], None)
            }
            2 | 3 => {
                if_chain(&[(self.test(inputs, depth), total.assign(&total.with("+", 1)))], None)
            }
            4 | 5 => {
                let otherwise = self.random.chance(40).then(|| gather(&self.term(inputs, 0)));
                if_chain(&[(self.test(inputs, depth), gather(&self.term(inputs, 0)))], otherwise)
            }
            6 => Code::alike("{0}{1}", &[&gather(&term), &gather(&self.term(inputs, 1))]),
            // These look much the same, but depend on the order of the turns.
            7 if depth > 1 => match self.random.below(3) {
                0 => total.assign(&term.binary("-", total)),
                1 => total.assign(&total.binary("+", &term).with("*", 3)),
                _ => if_chain(&[(total.with("<", self.constant()), gather(&term))], None),
            },
            _ => gather(&term),
        }
    }

    fn term(&mut self, inputs: &[Code], depth: usize) -> Code {
        if depth == 0 {
            return self.random.pick(inputs);
        }
        let (left, op) = (self.term(inputs, depth - 1), self.random.pick(&["+", "-", "*"]));
        match self.random.below(8) {
            0 => Code::alike("(- {0})", &[&left]),
            1 | 2 => left.with(op, self.constant()),
            3..=5 => left.with(self.random.pick(&["/", "%"]), self.divisor()),
            _ => left.binary(op, &self.term(inputs, depth - 1)),
        }
    }

    fn test(&mut self, inputs: &[Code], depth: usize) -> Code {
        let value = self.term(inputs, depth - 1);
        let comparison = self.random.pick(&["==", "!=", "<", "<=", ">", ">="]);
        match self.random.below(4) {
            0 => value.with("%", self.divisor()).with(self.random.pick(&["==", "!="]), 0),
            1 => value.with("%", 5).with(comparison, self.random.below(5) as i32 - 2),
            2 => value.with(">=", self.landmark).binary("&&", &value.with("<", self.constant())),
            _ => value.binary(comparison, &self.term(inputs, 0)),
        }
    }
}
