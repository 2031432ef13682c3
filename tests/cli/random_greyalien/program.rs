//! Functions and statements. Every program compiles and ends: loops are short, and a function
//! calls only earlier ones, or itself with less fuel.

use super::expression::{KINDS, Kind};
use crate::random::Random;

const PRELUDE: &str = "\
enum Colour { Red, Green, Blue }
enum Tree { Leaf, Bare, Count(Int), Flag(Bool), Paint(Colour), Branch(Tree) }
fn any(value) { return value; }
fn rem(a, m) { return a - a / m * m; }
fn nonzero(n: Int) -> Int { return if n == 0 { 7; } else { n; }; }
";

/// About how many statements one call may run.
const MOST_WORK: usize = 3000;
const MOST_TRIPS: usize = 6;

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub parameters: Vec<Kind>,
    pub result: Kind,
    pub has_fuel: bool,
    work: usize,
}

pub struct Generator {
    pub random: Random,
    functions: Vec<Function>,
    pub variables: Vec<(String, Kind)>,
    names: usize,
    result: Option<Kind>,
    in_loop: bool,
    /// How many times the code being written runs in one call, and the work of a call so far.
    repeats: usize,
    work: usize,
    /// In how many of a hundred places an Int is near or past the limit of small ones, and in how
    /// many a value's type is hidden from inference. Programs differ in both.
    pub big_percent: usize,
    pub hidden_percent: usize,
}

pub fn generate(seed: u64) -> String {
    let mut random = Random::new(seed);
    let mut generator = Generator {
        big_percent: random.pick(&[0, 2, 10, 40]),
        hidden_percent: random.pick(&[0, 0, 3, 15]),
        random,
        functions: Vec::new(),
        variables: Vec::new(),
        names: 0,
        result: None,
        in_loop: false,
        repeats: 1,
        work: 0,
    };
    let functions: String =
        (0..2 + generator.random.below(4)).map(|_| generator.function()).collect();
    format!("{PRELUDE}{functions}{}", generator.main())
}

impl Generator {
    pub fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn define(&mut self, kind: Kind) -> String {
        let name = self.name("v");
        self.variables.push((name.clone(), kind));
        name
    }

    fn annotation(&mut self, mark: &str, kind: Kind) -> String {
        kind.type_name()
            .filter(|_| self.random.chance(40))
            .map_or(String::new(), |name| format!("{mark} {name}"))
    }

    /// A function that gives this kind and is cheap enough to call here.
    pub fn callee(&mut self, kind: Kind) -> Option<Function> {
        let fits =
            |it: &&Function| it.result == kind && self.work + self.repeats * it.work < MOST_WORK;
        let choices: Vec<_> = self.functions.iter().filter(fits).cloned().collect();
        let callee = (!choices.is_empty()).then(|| self.random.pick(&choices))?;
        self.work += self.repeats * callee.work;
        Some(callee)
    }

    fn function(&mut self) -> String {
        let (name, result, has_fuel) =
            (self.name("f"), self.random.pick(KINDS), self.random.chance(30));
        let parameters: Vec<_> =
            (0..self.random.below(8)).map(|_| self.random.pick(KINDS)).collect();
        (self.result, self.work, self.repeats) = (Some(result), 0, if has_fuel { 4 } else { 1 });
        self.variables.clear();
        let declared =
            parameters.iter().map(|&kind| self.define(kind) + &self.annotation(":", kind));
        let list: Vec<_> =
            has_fuel.then(|| "fuel".to_owned()).into_iter().chain(declared).collect();
        let mut body = self.statements(2);
        if has_fuel {
            let (last, arguments) = (self.expression(result, 2), self.arguments(&parameters, 1));
            let call =
                format!("{name}({})", [vec!["fuel - 1".into()], arguments].concat().join(", "));
            body += &format!(
                "if fuel <= 0 {{ return {last}; }}\nlet {} = {call};\n",
                self.define(result)
            );
        }
        let (value, arrow) = (self.expression(result, 3), self.annotation(" ->", result));
        let text = format!("fn {name}({}){arrow} {{\n{body}return {value};\n}}\n", list.join(", "));
        self.functions.push(Function { name, parameters, result, has_fuel, work: self.work + 1 });
        text
    }

    fn main(&mut self) -> String {
        (self.result, self.work, self.repeats) = (None, 0, 1);
        self.variables.clear();
        let mut body = self.statements(3);
        for function in self.functions.clone() {
            let counter = self.define(Kind::Int);
            let print = format!("print({});", self.call(&function, 2));
            self.variables.pop();
            // Only a function that is called often bets on small Ints outside its loops.
            body += &match self.random.chance(80) {
                true => format!("for {counter} in -1 ..= 2 {{ {print} }}\n"),
                false => format!("let {counter} = 5; {print}\n"),
            };
        }
        format!("fn main() {{\n{body}{}{}}}\n", self.statements(2), self.print_variables())
    }

    fn print_variables(&self) -> String {
        let names: Vec<_> = self.variables.iter().map(|variable| &*variable.0).collect();
        format!("print({});\n", names.join(", "))
    }

    fn statements(&mut self, depth: usize) -> String {
        (0..1 + self.random.below(2 + 2 * depth)).map(|_| self.statement(depth)).collect()
    }

    /// A block in a scope of its own, perhaps with a value.
    pub fn block(&mut self, depth: usize, value: Option<Kind>) -> String {
        let outer = self.variables.len();
        let mut text = if value.is_none() || self.random.chance(15) {
            self.statements(depth)
        } else {
            String::new()
        };
        if let Some(kind) = value {
            text += &format!("{};", self.expression(kind, depth));
        }
        self.variables.truncate(outer);
        format!("{{ {text} }}")
    }

    fn statement(&mut self, depth: usize) -> String {
        self.work += self.repeats;
        let kind = self.random.pick(KINDS);
        let can_loop = depth > 0 && self.repeats * MOST_TRIPS * 10 + self.work < MOST_WORK;
        let size = self.random.below(2) + depth.min(2);
        match self.random.below(14) {
            0..=3 if !self.variables.is_empty() => {
                let (name, kind) = self.random.pick(&self.variables);
                format!("set {name} = {};\n", self.expression(kind, size))
            }
            4 => format!("print({});\n", self.expression(kind, size)),
            5 if depth > 0 => self.choice(depth - 1, None) + "\n",
            6 if can_loop => self.while_loop(depth - 1),
            7 | 8 if can_loop => self.for_loop(depth - 1),
            9 if self.in_loop => {
                let keyword = self.random.pick(&["break", "continue"]);
                format!("if {} {{ {keyword}; }}\n", self.expression(Kind::Bool, size))
            }
            10 if self.random.chance(30) => match self.result {
                Some(kind) => format!(
                    "if {} {{ return {}; }}\n",
                    self.expression(Kind::Bool, size),
                    self.expression(kind, size)
                ),
                None => self.print_variables(),
            },
            _ => {
                let (value, annotation) = (self.expression(kind, size), self.annotation(":", kind));
                format!("let {}{annotation} = {value};\n", self.define(kind))
            }
        }
    }

    fn loop_body(&mut self, depth: usize) -> String {
        let outer = (self.in_loop, self.repeats);
        (self.in_loop, self.repeats) = (true, self.repeats * MOST_TRIPS);
        let body = self.statements(depth);
        (self.in_loop, self.repeats) = outer;
        body
    }

    fn while_loop(&mut self, depth: usize) -> String {
        let (counter, trips) = (self.name("n"), self.random.below(MOST_TRIPS + 1));
        let first = self.expression(Kind::Int, 1);
        // This variable is defined in the loop, and is used after it if it was surely bound.
        let (outer, leaked) = (self.variables.len(), self.define(Kind::Int));
        let body = self.loop_body(depth);
        self.variables.truncate(outer + usize::from(trips > 0));
        // It counts first, since any expression may hold a `continue`.
        format!(
            "let {counter} = {trips};\nwhile {counter} {{\nset {counter} = {counter} - 1;\n\
             let {leaked} = {first};\n{body}}}\n"
        )
    }

    fn for_loop(&mut self, depth: usize) -> String {
        let (start, value) = (self.name("n"), self.expression(Kind::Int, 1));
        let distance = format!("rem({}, {MOST_TRIPS})", self.expression(Kind::Int, 1));
        let step = match self.random.below(4) {
            0 => format!(" by {}", self.random.pick(&[1, -1, 2, -3])),
            1 => format!(" by nonzero({})", self.expression(Kind::Int, 1)),
            _ => String::new(),
        };
        let (outer, counter) = (self.variables.len(), self.define(Kind::Int));
        let (dots, body) = (self.random.pick(&["..", "..="]), self.loop_body(depth));
        self.variables.truncate(outer);
        format!(
            "let {start} = {value};\nfor {counter} in {start} {dots} {start} + {distance}{step} {{\n{body}}}\n"
        )
    }
}
