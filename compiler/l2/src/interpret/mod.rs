//! The compile-time machine, which runs bodies as the parser leaves them.
//!
//! A cell is always 64 bits: an integer, or the handle of an object (see `objects`). Words call
//! each other through explicit frames, so only `eval` makes the interpreter recurse. Memory, system
//! calls and `:asm` words belong to the host's x86-64 machine (see `machine`), which is started
//! only when one of them is needed.

mod collections;
mod control;
mod foreign;
mod lexers;
mod loader;
mod machine;
mod marshal;
mod objects;
mod primitives;
mod runs;
mod stack;
mod words;

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::code::{Code, Label, Op, Storage};
use crate::compiler::Compiler;
use crate::dictionary::{Body, Builtin, Name, WordId};
use crate::edition::Change;
use crate::error::{Result, fault};
use crate::primitive::Primitive;
use crate::read::Token;
use crate::site::Site;
use machine::Machine;
pub use marshal::{Cell, Found, FromCell, Push, Text};
pub use objects::Key;
use objects::Objects;
use stack::Stack;

const MAX_CALL_DEPTH: usize = 1_000_000;
/// What a built-in word counts as.
const STEPS_PER_HELPER: u64 = 10;

pub type Helper = fn(&mut Compiler) -> Result<()>;

pub fn builtins() -> impl Iterator<Item = (&'static str, Builtin)> {
    let helpers = [collections::WORDS, lexers::WORDS, words::WORDS].into_iter().flatten();
    let control = ["begin", "again", "continue", "exit"].map(|name| (name, Builtin::Control));
    helpers.map(|&(name, helper)| (name, Builtin::Helper(helper))).chain(control)
}

#[derive(Default)]
pub struct Interpreter {
    run: Run,
    objects: Objects,
    machine: Option<Machine>,
    variables: FxHashMap<Name, Variable>,
    storage: FxHashMap<Storage, u64>,
}

/// The cell of a `with` variable. It moves to the machine's memory when its address is taken.
#[derive(Clone, Copy)]
enum Variable {
    Here(i64),
    At(u64),
}

/// The data and return stacks, which a REPL keeps from one run to the next.
#[derive(Clone, Default)]
pub struct Stacks([Stack; 2]);

#[derive(Default)]
struct Run {
    stacks: Stacks,
    thread: Thread,
    /// The threads that wait for assembly to return, by its stack pointer once it has.
    suspended: FxHashMap<u64, Thread>,
    /// The machine stack is free below this address, if it is in use at all.
    machine_stack: Option<u64>,
    /// Strings are two cells and the compile-time words do nothing, as in a compiled program.
    as_compiled: bool,
    nesting: usize,
    /// The token that started the run, and the word being called.
    started: Site,
    calling: Site,
    token: Option<Token>,
}

/// Calls that are in progress with no assembly between them.
#[derive(Default)]
struct Thread {
    frames: Vec<Frame>,
    loops: Vec<Loop>,
    /// The stack's depth at each open `[`.
    list_marks: Vec<i64>,
    /// The stack pointer of the assembly that called the first frame.
    caller: Option<u64>,
    /// The assembly that it waits for was given addresses and lengths for strings.
    presents_strings: bool,
}

#[derive(Clone)]
struct Frame {
    code: Rc<Code>,
    next: usize,
    /// A `ret` in it leaves the caller too.
    is_inline: bool,
}

/// A running `for`.
struct Loop {
    passes: i64,
    frame_count: usize,
    steps: Range<usize>,
}

impl Compiler {
    fn thread(&mut self) -> &mut Thread {
        &mut self.interpreter.run.thread
    }

    fn frame(&mut self) -> &mut Frame {
        self.thread().frames.last_mut().expect("a word is running")
    }

    fn finish_calls(&mut self) -> Result<()> {
        loop {
            let thread = self.thread();
            let Some(frame) = thread.frames.last_mut() else {
                match thread.caller.take() {
                    Some(stack_pointer) => self.resume_assembly(stack_pointer)?,
                    None => return Ok(()),
                }
                continue;
            };
            let (code, index) = (frame.code.clone(), frame.next);
            frame.next += 1;
            let Some(step) = code.steps.get(index) else {
                self.leave_word();
                continue;
            };
            let unpaid = std::mem::take(&mut self.interpreter.objects.unpaid_steps);
            self.spend(1 + unpaid)?;
            self.interpreter.run.calling = step.site;
            self.perform(&step.op, &code).map_err(|error| self.blame(error, step.site))?;
        }
    }

    fn perform(&mut self, op: &Op, code: &Code) -> Result<()> {
        let place = |label: Label| code.labels[label.0 as usize];
        match *op {
            Op::Integer(number) => self.push(number),
            Op::Float(number) => self.push(number.to_bits() as i64),
            Op::String(ref text) if self.interpreter.run.as_compiled => {
                self.push_in_memory(text)?
            }
            Op::String(ref text) => {
                let cell = self.interpreter.objects.literal(text);
                self.push(cell);
            }
            Op::Word(name) => self.call(name)?,
            Op::Pointer(name) => {
                let address = self.word_address(self.known_word(name)?)?;
                self.push(address as i64);
            }
            Op::Primitive(primitive) => self.primitive(primitive)?,
            Op::Symbol(ref symbol) => {
                let address = self.symbol_address(symbol)?;
                self.push(address as i64);
            }
            Op::Static(storage) => {
                let address = self.storage_address(storage)?;
                self.push(address as i64);
            }
            Op::Label(_) => self.check_stack_sizes()?,
            Op::Jump(to) => self.go_to(place(to)),
            Op::JumpIfZero(to) if self.pop_integer()? == 0 => self.go_to(place(to)),
            Op::JumpIfZero(_) => {}
            Op::ForBegin(end) => self.begin_for(place(end))?,
            Op::ForEnd(top) => self.end_for(place(top))?,
            Op::ListBegin(_) => {
                let depth = self.depth();
                self.thread().list_marks.push(depth);
            }
            Op::ListEnd(_) => self.end_list()?,
            Op::Read(name) => {
                let cell = self.read_variable(name)?;
                self.push(cell);
            }
            Op::Write(name) => self.write_variable(name)?,
            Op::CellAddress(name) => {
                let address = self.variable_address(name)?;
                self.push(address as i64);
            }
        }
        Ok(())
    }

    fn known_word(&self, name: Name) -> Result<WordId> {
        let unknown = || format!("unknown word `{}`", self.dictionary.text(name)).into();
        self.dictionary[name].word.ok_or_else(unknown)
    }

    fn call(&mut self, name: Name) -> Result<()> {
        let entry = &self.dictionary[name];
        let as_compiled = self.interpreter.run.as_compiled;
        let in_library = || self.is_bundled(self.interpreter.run.calling);
        let replaces = |&word: &WordId| as_compiled || self.dictionary[word].overrides_builtin;
        match (entry.builtin, entry.word.filter(replaces)) {
            (Some(Builtin::Helper(_)), None) if as_compiled => self.skip_compile_only(name),
            (Some(Builtin::Meta(_)), None) if as_compiled => self.refuse_compile_only(name),
            (Some(Builtin::Helper(helper)), None) => {
                self.spend(STEPS_PER_HELPER).and_then(|()| helper(self))
            }
            (Some(Builtin::Meta(helper)), _)
                if !as_compiled && (entry.word.is_none() || in_library()) =>
            {
                self.spend(STEPS_PER_HELPER).and_then(|()| helper(self))
            }
            (Some(Builtin::Control), None) if !as_compiled => self.control_word(name),
            _ => match self.known_word(name) {
                Ok(word) if as_compiled && self.dictionary[word].compile_only => {
                    self.skip_compile_only(name)
                }
                Ok(word) => self.call_word(word),
                Err(unknown) => {
                    self.primitive(Primitive::foldable(self.dictionary.text(name)).ok_or(unknown)?)
                }
            },
        }
    }

    /// As a compiled program would.
    fn skip_compile_only(&self, name: Name) -> Result<()> {
        let is_error =
            self.has(Change::CompileOnlyUse) && !self.is_bundled(self.interpreter.run.calling);
        if is_error { self.refuse_compile_only(name) } else { Ok(()) }
    }

    fn refuse_compile_only(&self, name: Name) -> Result<()> {
        fault(format!(
            "`{}` is compile-only, so run-time code cannot use it",
            self.dictionary.text(name)
        ))
    }

    fn call_word(&mut self, word: WordId) -> Result<()> {
        if let Body::Primitive(primitive) = self.dictionary[word].body {
            return self.primitive(primitive);
        }
        let name = self.dictionary.word_name(word).clone();
        if self.dictionary[word].runtime_only && !self.interpreter.run.as_compiled {
            return fault(format!("`{name}` is runtime-only, and cannot run at compile time"));
        }
        let prints = matches!(&*name, "write_buf" | "ewrite_buf" | "print");
        if prints {
            self.present_top_string()?;
        }
        match self.dictionary[word].body.clone() {
            Body::Code(code) => {
                let is_inline = self.dictionary[word].inline;
                if !is_inline && self.is_in_last_call() {
                    self.leave_word();
                }
                self.enter(code).map(|()| self.frame().is_inline = is_inline)
            }
            Body::Assembly(snippet) => self.call_assembly(word, &snippet),
            Body::Extern(declaration) if self.interpreter.run.as_compiled => {
                self.call_extern(&name, &declaration)
            }
            Body::Python(block) if self.interpreter.run.as_compiled && block.has_intrinsic => {
                self.call_intrinsic(block)
            }
            Body::Extern(_) => fault(format!("extern `{name}` cannot be called at compile time")),
            Body::Python(_) => {
                fault(format!("`:py` word `{name}` cannot be called at compile time"))
            }
            _ => fault(format!("word `{name}` is called before its `end`")),
        }
    }

    fn enter(&mut self, code: Rc<Code>) -> Result<()> {
        if self.thread().frames.len() >= MAX_CALL_DEPTH {
            return fault(format!("calls are nested deeper than the limit of {MAX_CALL_DEPTH}"));
        }
        self.thread().frames.push(Frame { code, next: 0, is_inline: false });
        self.check_stack_sizes()
    }
}
