//! Assembly that stands inside a word: intrinsics, `inline :asm` and `get_addr`.
//!
//! Most such text can simply be called. Text that jumps elsewhere or shares the machine stack with
//! its word cannot, and then the word itself becomes assembly: its jumps are written out, the text
//! is spliced in, and each stretch of L2 in between is compiled as a routine of its own.

use polyemu_diagnostics::Span;

use super::program::Placed;
use super::{Binder, Inst, RoutineId, Text};
use crate::assembly::{self, Line};
use crate::code::Label;
use crate::dictionary::{Body, WordId};
use crate::primitive::Primitive;

type Steps = Vec<(Inst, Span)>;

const POP: &str = "mov rax, [r12]\nadd r12, 8";
const PUSH: &str = "sub r12, 8\nmov [r12], rax";

impl Binder<'_> {
    pub(super) fn place_assembly(&mut self, owner: RoutineId, mut steps: Steps) -> Text {
        let must_splice = |(inst, _): &(Inst, Span)| match inst {
            Inst::Placed(Placed::Word(word)) => !assembly::is_self_contained(self.lines_of(*word)),
            Inst::Placed(Placed::Intrinsic(lines)) => !assembly::is_self_contained(lines),
            _ => matches!(
                inst,
                Inst::Placed(Placed::Call(_)) | Inst::Primitive(Primitive::GetAddress)
            ),
        };
        if steps.iter().any(must_splice) {
            return Text::Assembly(self.splice(owner, steps));
        }
        for (inst, origin) in &mut steps {
            *inst = Inst::Call(match inst {
                Inst::Placed(Placed::Word(word)) => self.routine(*word),
                Inst::Placed(Placed::Intrinsic(lines)) => {
                    let text = Text::Assembly(self.link(std::mem::take(lines)));
                    self.add_part(owner, *origin, text)
                }
                _ => continue,
            });
        }
        Text::Steps(steps)
    }

    fn lines_of(&self, word: WordId) -> &[Line] {
        match &self.compiler.dictionary[word].body {
            Body::Assembly(snippet) => &snippet.lines,
            _ => unreachable!("only an `:asm` word is placed"),
        }
    }

    fn splice(&mut self, owner: RoutineId, steps: Steps) -> Vec<Line> {
        let (mut text, mut stretch) = (Vec::new(), Steps::new());
        for (inst, origin) in steps {
            let own_lines = match &inst {
                Inst::Placed(placed) => Some(self.spliced_lines(placed, origin)),
                _ => self.control(owner, &inst).map(|it| assembly::lines(&it, origin).collect()),
            };
            let Some(own_lines) = own_lines else {
                stretch.push((inst, origin));
                continue;
            };
            text.extend(self.call_stretch(owner, std::mem::take(&mut stretch)));
            text.extend(own_lines);
            if let Inst::ListEnd(_) = inst {
                stretch.push((Inst::ListFromMark, origin));
            }
        }
        text.extend(self.call_stretch(owner, stretch));
        text
    }

    fn spliced_lines(&mut self, placed: &Placed, origin: Span) -> Vec<Line> {
        let suffix = format!("_copy{}", self.fresh_number());
        let mut lines = match placed {
            &Placed::Word(word) => assembly::with_fresh_labels(self.lines_of(word), &suffix),
            &Placed::Call(word) => {
                let label = assembly::label_of(self.compiler.dictionary.word_name(word));
                vec![(format!("call {label}"), origin)]
            }
            Placed::Intrinsic(lines) => lines.clone(),
        };
        lines.push(("section .text".into(), origin));
        self.link(lines)
    }

    fn call_stretch(&mut self, owner: RoutineId, stretch: Steps) -> Option<Line> {
        let &(_, origin) = stretch.first()?;
        let part = self.add_part(owner, origin, Text::Steps(stretch));
        Some((format!("call {}", self.program.routines[part].label), origin))
    }

    /// The text of an instruction that cannot be part of a stretch.
    fn control(&mut self, owner: RoutineId, inst: &Inst) -> Option<String> {
        // A label that starts with `..@` does not change what local labels belong to.
        let name = |label: Label| format!("..@l2.{owner}.{}", label.0);
        Some(match *inst {
            Inst::Label(label) => format!("{}:", name(label)),
            Inst::Jump(to) => format!("jmp {}", name(to)),
            Inst::JumpIfZero(to) => format!("{POP}\ntest rax, rax\njz {}", name(to)),
            Inst::ForBegin(end) => {
                format!("{POP}\ntest rax, rax\njle {}\nsub r13, 8\nmov [r13], rax", name(end))
            }
            Inst::ForEnd(top) => {
                format!("dec qword [r13]\ncmp qword [r13], 0\njg {}\nadd r13, 8", name(top))
            }
            Inst::ListBegin(_) => "push r12".into(),
            Inst::ListEnd(_) => format!("pop rax\n{PUSH}"),
            Inst::TailCall(target) => {
                let target = &mut self.program.routines[target];
                target.is_exported = true;
                format!("jmp {}", target.label)
            }
            Inst::Primitive(Primitive::Jump) => format!("{POP}\njmp rax"),
            Inst::Primitive(Primitive::GetAddress) => {
                let after = format!("..@l2.address{}", self.fresh_number());
                format!("lea rax, [rel {after}]\n{PUSH}\n{after}:")
            }
            _ => return None,
        })
    }
}
