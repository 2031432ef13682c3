//! Random functions, and a `main` that calls them with values that no compiler can foresee.
//!
//! A function calls those before it. Recursive ones also call each other, with a first argument
//! that falls toward their base case.

use super::code::Code;
use super::statement::if_chain;
use crate::random::Random;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Int,
    Bool,
}

impl Type {
    fn name(self) -> &'static str {
        if self == Type::Int { "int" } else { "bool" }
    }

    pub fn print(self, value: &Code) -> Code {
        Code::fill("print({0});\n", &format!("print_{}({{0}});\n", self.name()), &[value])
    }
}

#[derive(Clone)]
pub struct Variable {
    pub name: Code,
    pub ty: Type,
    /// Loop counters are not, or few loops would end.
    is_assignable: bool,
}

#[derive(Clone, Default)]
pub struct Scope {
    pub variables: Vec<Variable>,
    /// Expressions to repeat.
    pub computed: Vec<(Type, Code)>,
    pub nesting: usize,
    /// Takes in the function's values, since a fault in a value that nothing uses goes unseen.
    checksum: Option<Code>,
}

#[derive(Clone)]
struct Function {
    name: Code,
    parameters: Vec<Type>,
    result: Option<Type>,
    is_recursive: bool,
}

pub struct Generator {
    pub random: Random,
    pub scope: Scope,
    /// Constants and inputs gather round it, so that they meet.
    pub landmark: i32,
    functions: Vec<Function>,
    /// The index of the function that is being written; past the last for `main`.
    current: usize,
    /// How many more recursive calls it may hold.
    recursions_left: usize,
    variable_count: usize,
}

/// The program of a seed. In C its `main` is `main_SEED`, so that many fit in one file.
pub fn generate(seed: u64) -> Code {
    let mut generator = Generator {
        random: Random::new(seed),
        scope: Scope::default(),
        landmark: 0,
        functions: Vec::new(),
        current: 0,
        recursions_left: 0,
        variable_count: 0,
    };
    generator.landmark = generator.constant();
    let mut code = Code::default();
    for index in 0..2 + generator.random.below(5) {
        let function =
            generator.signature(Code::new(format!("f{index}"), format!("f{index}_{seed}")));
        code.c += &format!("static int {}();\n", function.name.c);
        generator.functions.push(function);
    }
    for function in generator.functions.clone() {
        code.push(&generator.function(&function));
        generator.current += 1;
    }
    let head = format!("static int main_{seed}(void) {{\n{{0}}}}\n");
    code.push(&Code::fill("fn main() -> int {\n{0}}\n", &head, &[&generator.main_body()]));
    code
}

impl Generator {
    pub fn any_type(&mut self) -> Type {
        if self.random.chance(82) { Type::Int } else { Type::Bool }
    }

    fn signature(&mut self, name: Code) -> Function {
        let count = self.random.pick(&[0, 1, 1, 1, 2, 2, 3, 5, 8, 13]);
        let parameters = (0..count).map(|_| self.any_type());
        let parameters = [Type::Int].into_iter().chain(parameters).collect();
        let result = self.random.chance(90).then(|| self.any_type());
        Function { name, parameters, result, is_recursive: self.random.chance(30) }
    }

    fn function(&mut self, function: &Function) -> Code {
        self.scope = Scope::default();
        let (mut turbo, mut c) = (Vec::new(), Vec::new());
        for (index, &ty) in function.parameters.iter().enumerate() {
            let name = self.variable(ty, index > 0 || !function.is_recursive);
            turbo.push(format!("{}: {}", name.turbo, ty.name()));
            c.push(format!("int {}", name.c));
        }
        let mut types = function.parameters.iter().copied().map(Some).chain([function.result]);
        let is_all_ints = types.all(|ty| ty == Some(Type::Int));
        let body = if function.is_recursive && is_all_ints && self.random.chance(50) {
            let names: Vec<_> = self.scope.variables.iter().map(|it| it.name.clone()).collect();
            self.overlapping_recursion(&function.name, &names)
        } else {
            self.body(function)
        };
        let result = function.result.map_or("void", Type::name);
        Code::fill(
            &format!("fn {{0}}({}) -> {result} {{\n{{1}}}}\n", turbo.join(", ")),
            &format!("static int {{0}}({}) {{ ENTER\n{{1}}}}\n", c.join(", ")),
            &[&function.name, &body],
        )
    }

    fn body(&mut self, function: &Function) -> Code {
        let mut body = Code::default();
        self.recursions_left = 0;
        if function.is_recursive {
            let is_base = self.scope.variables[0].name.with("<=", self.random.below(2) as i32);
            body = if_chain(&[(is_base, self.return_statement())], None);
            self.recursions_left = 3;
        }
        let count = self.random.pick(&[0, 0, 1, 2, 3, 5, 8, 14]);
        if count > 0 && self.random.chance(75) {
            body.push(&Code::new("let sum: int = 0;\n", "int sum = 0;\n"));
            self.scope.checksum = Some(Code::alike("sum", &[]));
        }
        body.push(&self.statements(count));
        body.push(&self.return_statement());
        body
    }

    fn main_body(&mut self) -> Code {
        self.scope = Scope::default();
        let start = Code::int(self.constant());
        let (mut code, state) = self.declare(Type::Int, &start, false);
        let pass = self.variable(Type::Int, false);
        let mut body = state.assign(&state.with("*", 1_103_515_245).with("+", 12345));
        // Small and extreme values are where range analysis goes wrong.
        let small = state.with("/", 65536).with("%", 9);
        let extreme = small.with("/", 4).with("+", i32::MIN);
        for value in [extreme, pass.with("%", 5).with("-", 2).with("+", self.landmark), small] {
            body.push(&self.declare(Type::Int, &value, false).0);
        }
        for function in self.functions.clone() {
            let call = self.call_of(&function, 0);
            body.push(&function.result.map_or_else(|| call.statement(), |ty| ty.print(&call)));
        }
        code.push(&Code::fill(
            "for {0} in 0 .. 30 {\n{1}}\nreturn {2};\n",
            "for (int {0} = 0; {0} < 30; {0}++) {\n{1}}\nreturn {2};\n",
            &[&pass, &body, &state],
        ));
        code
    }

    pub fn return_statement(&mut self) -> Code {
        let function = self.functions[self.current].clone();
        let mut code = self.observe(0);
        if let Some(sum) = self.scope.checksum.clone() {
            if function.result == Some(Type::Int) && self.random.chance(60) {
                let value = self.int(2).binary("+", &sum);
                return Code::alike("{0}return {1};\n", &[&code, &value]);
            }
            code.push(&Type::Int.print(&sum));
        }
        let value = match function.result {
            _ if self.recursions_left > 0 && self.random.chance(70) => self.recursion(&function),
            None => Code::new("", "0"),
            // Much of what was computed then matters, and is live at once.
            Some(Type::Int) if self.random.chance(60) => {
                let ints = self.scope.variables.iter().filter(|found| found.ty == Type::Int);
                ints.fold(Code::int(1), |sum, next| sum.with("*", 33).binary("+", &next.name))
            }
            Some(ty) => self.expression(ty, 3),
        };
        code.push(&Code::alike("return {0};\n", &[&value]));
        code
    }

    /// Adds the variables from the `first` on to the checksum, if the function has one.
    pub fn observe(&self, first: usize) -> Code {
        let Some(sum) = &self.scope.checksum else { return Code::default() };
        let mut code = sum.assign(&sum.with("*", 3).with("+", self.variable_count as i32));
        for Variable { name, ty, .. } in &self.scope.variables[first..] {
            code.push(&match ty {
                Type::Int => sum.assign(&sum.with("*", 5).binary("+", name)),
                Type::Bool => if_chain(&[(name.clone(), sum.assign(&sum.with("+", 7)))], None),
            });
        }
        code
    }

    /// A tail call, or one that would be but for a sum or a product.
    fn recursion(&mut self, function: &Function) -> Code {
        let call = self.call_of(function, 1);
        if function.result != Some(Type::Int) {
            return call;
        }
        let op = self.random.pick(&["+", "+", "*", "-"]);
        match self.random.below(4) {
            0 => call,
            1 => call.binary(op, &self.int(1)),
            2 => self.int(1).binary(op, &call),
            _ => call.binary(op, &self.call_of(function, 1)),
        }
    }

    /// A call of a function with this result, or of any function.
    pub fn call(&mut self, result: Option<Type>, depth: usize) -> Option<Code> {
        let may_call = |&(index, function): &(usize, &Function)| {
            let is_in_reach = match function.is_recursive && self.is_in_recursion() {
                true => self.recursions_left > 0,
                false => index < self.current,
            };
            is_in_reach && (result.is_none() || function.result == result)
        };
        let callees: Vec<_> = self.functions.iter().enumerate().filter(may_call).collect();
        let callee = (!callees.is_empty()).then(|| self.random.pick(&callees).1.clone())?;
        Some(self.call_of(&callee, depth))
    }

    fn is_in_recursion(&self) -> bool {
        self.functions.get(self.current).is_some_and(|function| function.is_recursive)
    }

    fn call_of(&mut self, callee: &Function, depth: usize) -> Code {
        let arguments = callee.parameters.iter().map(|&ty| self.expression(ty, depth.min(1)));
        let mut arguments: Vec<_> = arguments.collect();
        if callee.is_recursive && self.is_in_recursion() {
            self.recursions_left = self.recursions_left.saturating_sub(1);
            arguments[0] = self.scope.variables[0].name.with("-", self.random.pick(&[1, 1, 2]));
        } else if callee.is_recursive {
            arguments[0] = arguments[0].with("%", 6);
        }
        callee.name.call(&arguments)
    }

    pub fn variable(&mut self, ty: Type, is_assignable: bool) -> Code {
        self.variable_count += 1;
        let name = Code::alike(&format!("v{}", self.variable_count), &[]);
        self.scope.variables.push(Variable { name: name.clone(), ty, is_assignable });
        name
    }

    /// A `let` statement, and its variable.
    pub fn declare(&mut self, ty: Type, value: &Code, is_assignable: bool) -> (Code, Code) {
        let name = self.variable(ty, is_assignable);
        let turbo = format!("let {{0}}: {} = {{1}};\n", ty.name());
        (Code::fill(&turbo, "int {0} = {1};\n", &[&name, value]), name)
    }

    pub fn assignable(&mut self, ty: Type) -> Option<Code> {
        let variables = self.scope.variables.iter();
        let fitting: Vec<_> =
            variables.filter(|found| found.is_assignable && found.ty == ty).collect();
        (!fitting.is_empty()).then(|| self.random.pick(&fitting).name.clone())
    }
}
