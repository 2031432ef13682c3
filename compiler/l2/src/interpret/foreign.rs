//! Calls of C functions from a REPL.

use std::rc::Rc;

use crate::code::Op;
use crate::compiler::Compiler;
use crate::ctype::{
    Class, Extern, FLOAT_REGISTERS, INTEGER_REGISTERS, MAX_ARGUMENTS, Passed, Prototype,
};
use crate::error::{Result, fault};

impl Compiler {
    pub(super) fn call_extern(&mut self, name: &Rc<str>, declaration: &Extern) -> Result<()> {
        self.machine()?;
        let function = self.host.c_symbol(&declaration.symbol(name))? as i64;
        let bare = Prototype::default();
        let prototype =
            if let Extern::Function(prototype) = declaration { prototype } else { &bare };
        let extras = if prototype.variadic { self.extra_argument_count(name)? } else { 0 };
        let call = prototype.call(extras);
        let cells = self.pop_many(call.parameters.len())?;
        let buffer = match &prototype.result {
            Some(Passed::Struct(layout)) => self.map_memory(layout.size.max(1))?,
            _ => 0,
        };

        let (mut integers, mut floats, mut on_stack) = (vec![], vec![], vec![]);
        integers.extend(call.result_in_memory.then_some(buffer as i64));
        for (cell, (passed, classes)) in cells.into_iter().zip(&call.parameters) {
            let words = match passed {
                Passed::Struct(_) => self.read_cells(cell as u64, classes.len())?,
                Passed::Float => vec![(f64::from_bits(cell as u64) as f32).to_bits().into()],
                Passed::Integer | Passed::Double => vec![cell],
            };
            for (word, class) in words.into_iter().zip(classes) {
                match class {
                    Class::Integer => integers.push(word),
                    Class::Float => floats.push(word),
                    Class::Memory => on_stack.push(word),
                }
            }
        }
        integers.resize(INTEGER_REGISTERS, 0);
        floats.resize(FLOAT_REGISTERS, 0);
        let arguments = [vec![function], integers, floats, vec![on_stack.len() as i64], on_stack];
        self.call_service("call_c", &arguments.concat())?;

        let registers = self.service_results(4)?;
        self.flush_c_streams()?;
        let (mut integers, mut floats) = (registers[..2].iter(), registers[2..].iter());
        let next =
            |class: &Class| if *class == Class::Float { floats.next() } else { integers.next() };
        let words: Vec<i64> = call.results.iter().filter_map(next).copied().collect();
        match prototype.result {
            None => {}
            Some(Passed::Struct(_)) => {
                self.write_cells(buffer, &words)?;
                self.push(buffer as i64);
            }
            Some(Passed::Float) => {
                self.push(f64::from(f32::from_bits(words[0] as u32)).to_bits() as i64);
            }
            Some(Passed::Integer | Passed::Double) => self.push(words[0]),
        }
        Ok(())
    }

    /// What C prints should appear at once, since a session has no exit to flush it.
    fn flush_c_streams(&mut self) -> Result<()> {
        let mut arguments = [0; 2 + INTEGER_REGISTERS + FLOAT_REGISTERS];
        arguments[0] = self.host.c_symbol("fflush")? as i64;
        self.call_service("call_c", &arguments).map(drop)
    }

    fn extra_argument_count(&mut self, name: &str) -> Result<usize> {
        let frame = self.thread().frames.last();
        let before = frame.and_then(|frame| frame.code.steps.get(frame.next.checked_sub(2)?));
        match before.map(|step| &step.op) {
            Some(Op::Integer(0..=MAX_ARGUMENTS)) => Ok(self.pop()? as usize),
            _ => fault(Prototype::missing_count(name)),
        }
    }
}
