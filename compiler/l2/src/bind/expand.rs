//! Turns the body of one word into instructions.

use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, MAX_NESTING, Span};

use super::program::Placed;
use super::{Binder, CCall, Inst, RoutineId, Text};
use crate::assembly;
use crate::code::{Code, Label, Op, Step};
use crate::ctype::{Extern, MAX_ARGUMENTS, Prototype};
use crate::dictionary::{Body, Name, WordId};
use crate::error::{Error, Result};
use crate::primitive::{MAX_SYSCALL_ARGUMENTS, Primitive};
use crate::site::Site;

/// The start of every routine, to which a word's jump to itself leads.
pub const TOP: Label = Label(0);
/// Where `ret` leads.
pub const END: Label = Label(1);

/// Deeper picks than this are left to run time, where an offset has 64 bits.
const DEEPEST_KNOWN_PICK: i64 = 1 << 20;

pub(super) struct Expander<'a, 'b> {
    pub binder: &'a mut Binder<'b>,
    routine: RoutineId,
    steps: Vec<(Inst, Span)>,
    pub label_count: u32,
    /// The word being bound, then the inline words being expanded in it.
    active: Vec<WordId>,
    /// The place of the step of the outermost body.
    origin: Span,
    /// The top cells of the data stack, as far as they are known to be constants.
    known: Vec<Option<i64>>,
}

impl Binder<'_> {
    pub(super) fn expand_word(&mut self, word: WordId, id: RoutineId) -> Result<Vec<(Inst, Span)>> {
        let origin = self.program.routines[id].origin;
        let definition = self.compiler.dictionary[word].clone();
        let mut expander = Expander {
            binder: self,
            routine: id,
            steps: vec![(Inst::Label(TOP), origin)],
            label_count: 2,
            active: vec![word],
            origin,
            known: Vec::new(),
        };
        if definition.runtime_only && expander.binder.compiler.features.runs_main {
            expander.refuse_in_compiler(word);
        }
        match &definition.body {
            Body::Code(code) => expander.code(code)?,
            _ => expander.word(word, definition.site)?,
        }
        if expander.steps.iter().any(|(inst, _)| inst.target() == Some(END)) {
            expander.push(Inst::Label(END));
        }
        Ok(expander.steps)
    }
}

impl Expander<'_, '_> {
    fn code(&mut self, code: &Code) -> Result<()> {
        let first_label = self.label_count;
        self.label_count += code.labels.len() as u32;
        let own = |label: Label| Label(first_label + label.0);
        let mut steps = code.steps.iter().peekable();
        while let Some(step) = steps.next() {
            if self.active.len() == 1 {
                self.origin = self.binder.compiler.expansions.place(step.site);
            }
            if self.is_removable_not(step)
                && steps.next_if(|it| self.is_removable_not(it)).is_some()
            {
                continue;
            }
            match step.op.clone() {
                Op::Word(name) => self.name(name, step.site)?,
                Op::Pointer(name) => self.pointer(name, step.site)?,
                Op::Primitive(primitive) => self.primitive(primitive),
                Op::Integer(number) => self.push(Inst::Integer(number)),
                Op::Float(number) => self.push(Inst::Float(number)),
                Op::String(text) => self.push(Inst::String(text)),
                Op::Symbol(name) => self.push(Inst::Symbol(name)),
                Op::Static(storage) => self.push(Inst::Static(storage)),
                Op::Label(label) => self.push(Inst::Label(own(label))),
                Op::Jump(label) => self.push(Inst::Jump(own(label))),
                Op::JumpIfZero(label) => self.push(Inst::JumpIfZero(own(label))),
                Op::ForBegin(label) => self.push(Inst::ForBegin(own(label))),
                Op::ForEnd(label) => self.push(Inst::ForEnd(own(label))),
                Op::ListBegin(label) => self.push(Inst::ListBegin(own(label))),
                Op::ListEnd(label) => self.push(Inst::ListEnd(own(label))),
                Op::Read(name) => self.push(Inst::Read(name)),
                Op::Write(name) => self.push(Inst::Write(name)),
                Op::CellAddress(name) => {
                    self.binder.program.addressed_cells.insert(name);
                    self.push(Inst::CellAddress(name));
                }
            }
        }
        Ok(())
    }

    fn is_removable_not(&self, step: &Step) -> bool {
        let (compiler, dictionary) = (&self.binder.compiler, &self.binder.compiler.dictionary);
        let Op::Word(name) = step.op else { return false };
        let is_core =
            |word: WordId| matches!(dictionary[word].body, Body::Primitive(Primitive::NOT));
        compiler.options.peephole
            && &**dictionary.text(name) == "not"
            && dictionary[name].word.is_none_or(is_core)
    }

    pub fn push(&mut self, inst: Inst) {
        match inst {
            Inst::Integer(number) => self.known.push(Some(number)),
            Inst::Primitive(Primitive::Shuffle(count, order)) => {
                let mut taken: Vec<_> = (0..count).map(|_| self.known.pop().flatten()).collect();
                taken.reverse();
                self.known.extend(order.iter().map(|&index| taken[usize::from(index)]));
            }
            Inst::Read(_) | Inst::Peek(..) | Inst::Primitive(Primitive::ReturnFetch) => {
                self.known.push(None);
            }
            _ => self.known.clear(),
        }
        self.steps.push((inst, self.origin));
    }

    /// Takes back the last instruction if it is an integer.
    fn pop_literal(&mut self) -> Option<i64> {
        let &(Inst::Integer(number), _) = self.steps.last()? else { return None };
        self.steps.pop();
        self.known.pop();
        Some(number)
    }

    /// Applies an operation to the literals just before it, if it can.
    pub fn fold(&mut self, primitive: Primitive) -> bool {
        let (count, result) = match (primitive, &self.steps[..]) {
            (Primitive::Unary(op), [.., (Inst::Integer(a), _)]) => (1, Some(op.apply(*a))),
            (Primitive::Binary(op), [.., (Inst::Integer(a), _), (Inst::Integer(b), _)]) => {
                (2, op.apply(*a, *b))
            }
            _ => return false,
        };
        let Some(result) = result else { return false };
        for _ in 0..count {
            self.pop_literal();
        }
        self.push(Inst::Integer(result));
        true
    }

    pub fn primitive(&mut self, primitive: Primitive) {
        if self.fold(primitive) {
            return;
        }
        let inst = match (primitive, &self.known[..], self.steps.last()) {
            (Primitive::Return, ..) => Inst::Jump(END),
            (Primitive::InCompiler, ..) if !self.binder.compiler.features.runs_main => {
                Inst::Integer(0)
            }
            (Primitive::Second, ..) => Inst::Primitive(Primitive::OVER),
            (Primitive::Pick(side), &[.., Some(depth @ 0..DEEPEST_KNOWN_PICK)], _) => {
                self.push(Inst::Primitive(Primitive::DROP));
                Inst::Peek(side, depth as u32)
            }
            (Primitive::Syscall, &[.., Some(count), _], _) => {
                Inst::Syscall(count.clamp(0, MAX_SYSCALL_ARGUMENTS) as u32)
            }
            (Primitive::Jump, _, Some(&(Inst::Pointer(target), _))) => {
                self.steps.pop();
                if target == self.routine { Inst::Jump(TOP) } else { Inst::TailCall(target) }
            }
            _ => Inst::Primitive(primitive),
        };
        self.push(inst);
    }

    pub fn unknown(&mut self, name: Name, site: Site) -> Result<()> {
        // Looking for a similar name is too slow to repeat for each expansion of an inline word.
        if !self.binder.unknown.insert((name, site.written)) {
            return Ok(());
        }
        let compiler = &self.binder.compiler;
        let error = compiler.unknown_word(compiler.dictionary.text(name), site);
        self.binder.report(error)
    }

    fn pointer(&mut self, name: Name, site: Site) -> Result<()> {
        let dictionary = &self.binder.compiler.dictionary;
        let Some(word) = dictionary[name].word else { return self.unknown(name, site) };
        let inst = match &dictionary[word].body {
            Body::Extern(it) => Inst::CPointer(it.symbol(dictionary.text(name))),
            _ => Inst::Pointer(self.binder.routine(word)),
        };
        self.push(inst);
        Ok(())
    }

    pub fn word(&mut self, word: WordId, site: Site) -> Result<()> {
        let definition = &self.binder.compiler.dictionary[word];
        let is_constant = |code: &Code| matches!(code.steps[..], [Step { op: Op::Integer(_), .. }]);
        let inst = match definition.body.clone() {
            Body::Primitive(primitive) => {
                self.primitive(primitive);
                return Ok(());
            }
            Body::Code(code) if definition.inline || is_constant(&code) => {
                return self.inline(word, &code, site);
            }
            Body::Code(code) if self.only_jumps(&code) => match self.steps.last() {
                Some(&(Inst::Pointer(target), _)) => {
                    self.steps.pop();
                    Inst::Call(target)
                }
                _ => Inst::CallIndirect,
            },
            Body::Extern(declaration) => return self.extern_call(word, &declaration, site),
            Body::Assembly(snippet) if snippet.is_placed => Inst::Placed(Placed::Word(word)),
            Body::Assembly(snippet) if snippet.sees_caller => Inst::Placed(Placed::Call(word)),
            Body::Python(block) if block.has_intrinsic => {
                Inst::Placed(Placed::Intrinsic(self.binder.compiler.run_intrinsic(block, site)?))
            }
            Body::Python(_) => {
                let name = self.binder.compiler.dictionary.word_name(word);
                let message = format!("`:py` word `{name}` has no `intrinsic` to compile");
                let error = self.binder.compiler.error(site, message);
                return self.binder.report(error.help("its `macro` acts only on later text"));
            }
            _ => Inst::Call(self.binder.routine(word)),
        };
        self.push(inst);
        Ok(())
    }

    /// Whether this is the body of `word call jmp end`, the idiom for an indirect call.
    fn only_jumps(&self, code: &Code) -> bool {
        let dictionary = &self.binder.compiler.dictionary;
        let name = match code.steps[..] {
            [Step { op: Op::Word(name), .. }] => name,
            [Step { op: Op::Primitive(primitive), .. }] => return primitive == Primitive::Jump,
            _ => return false,
        };
        let word = dictionary[name].word.map(|word| &dictionary[word]);
        word.is_some_and(|it| {
            !it.compile_only && matches!(it.body, Body::Primitive(Primitive::Jump))
        })
    }

    fn inline(&mut self, word: WordId, code: &Code, site: Site) -> Result<()> {
        let compiler = &mut *self.binder.compiler;
        if self.active.contains(&word) {
            let name = compiler.dictionary.word_name(word);
            let error =
                compiler.error(site, format!("recursive inline word `{name}` expands itself"));
            return Err(error.help("only a word without `inline` can recurse").into());
        }
        if self.active.len() > MAX_NESTING {
            return Err(Error::fatal(Diagnostic::too_deep(compiler.expansions.place(site))));
        }
        let paid = compiler.spend_on_tokens(code.steps.len());
        paid.map_err(|error| compiler.placed(error, self.origin.into()))?;
        self.binder.used.insert(word);
        self.active.push(word);
        self.code(code)?;
        self.active.pop();
        Ok(())
    }

    fn extern_call(&mut self, word: WordId, declaration: &Extern, site: Site) -> Result<()> {
        let name = self.binder.compiler.dictionary.word_name(word).clone();
        let Extern::Function(prototype) = declaration else {
            let aligned =
                format!("mov rax, rsp\nand rsp, -16\npush rax\npush rax\ncall ${name}\npop rsp");
            let text = Text::Assembly(assembly::lines(&aligned, self.origin).collect());
            let stub = self.binder.add_part(self.routine, self.origin, text);
            self.push(Inst::Call(stub));
            return Ok(());
        };
        let extras = if prototype.variadic { self.pop_literal() } else { Some(0) };
        let Some(extras @ 0..=MAX_ARGUMENTS) = extras else {
            let error = self.binder.compiler.error(site, Prototype::missing_count(&name));
            return self.binder.report(error.help(format!("it may be 0 to {MAX_ARGUMENTS}")));
        };
        let name = declaration.symbol(&name);
        let call = CCall { name, prototype: prototype.clone(), extras: extras as usize };
        self.push(Inst::CallC(Rc::new(call)));
        Ok(())
    }
}
