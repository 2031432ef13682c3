//! Functions whose calls of themselves overlap, so that the optimiser shares their results.

use super::code::Code;
use super::program::Generator;
use super::statement::if_chain;

impl Generator {
    /// The body of `name`, which takes and gives only ints. Its first parameter always falls.
    pub fn overlapping_recursion(&mut self, name: &Code, parameters: &[Code]) -> Code {
        let returning = |value: &Code| Code::alike("return {0};\n", &[value]);
        let last = parameters.last().unwrap();
        let mut code = if_chain(&[(parameters[0].with("<=", 0), returning(last))], None);
        for _ in 0..self.random.below(3) {
            let test = self.guard(parameters);
            let value = match self.random.chance(30) {
                true => self.smaller_call(name, parameters),
                false => Code::int(self.constant()),
            };
            code.push(&if_chain(&[(test, returning(&value))], None));
        }
        let [first, second] = [(); 2].map(|()| self.smaller_call(name, parameters));
        let joined = first.with("*", 3).binary(self.random.pick(&["+", "-", "*", "/"]), &second);
        code.push(&returning(&joined.with("+", 1)));
        code
    }

    fn guard(&mut self, parameters: &[Code]) -> Code {
        let [a, b] = [(); 2].map(|()| self.random.pick(parameters));
        match self.random.below(3) {
            0 => a.with("==", self.random.below(3) as i32),
            1 => a.with("%", 3).with("==", 1),
            _ => a.binary("==", &b.with("%", 4)),
        }
    }

    fn smaller_call(&mut self, name: &Code, parameters: &[Code]) -> Code {
        let mut arguments = vec![parameters[0].with("-", self.random.pick(&[1, 1, 2]))];
        arguments.extend(parameters[1..].iter().map(|it| it.with("-", self.random.pick(&[0, 1]))));
        name.call(&arguments)
    }
}
