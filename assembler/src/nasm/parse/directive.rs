//! Directives in general, and those for alignment and structures.

use polyemu_diagnostics::{Diagnostic, Span};

use super::Parser;
use super::input::{Input, Parsed, comma, expected, fail, fault, kind};
use crate::nasm::Format;
use crate::nasm::keywords::{Directive, Keyword};
use crate::nasm::lexer::{Kind, span_of};
use crate::nasm::names::Name;
use crate::nasm::padding::Padding;
use crate::nasm::syntax::{Action, Binary, Expression, Filler, Node};

const MINUS: Node = Node::Binary(Binary::Subtract);

/// An `istruc`.
#[derive(Clone, Copy)]
pub(super) struct Instance {
    structure: Name,
    /// A label at its start, with a space in its name to keep it out of the symbol table.
    start: Name,
    pub span: Span,
}

impl Parser<'_, '_> {
    /// What stands in `[` and `]` as a whole line.
    pub(super) fn bracketed<'t>(&mut self, input: Input<'t>) -> Parsed<'t, ()> {
        match (self.keyword(input), self.word(input)) {
            (Some(Keyword::Directive(directive)), _) => self.directive(directive, input),
            (_, "warning") => self.warning(&input[1..]),
            (_, "list" | "map" | "pragma" | "debug") => Ok((&[], ())),
            _ => expected("a directive", input),
        }
    }

    /// `whole` starts with the directive's own word.
    pub(super) fn directive<'t>(&mut self, which: Directive, whole: Input<'t>) -> Parsed<'t, ()> {
        let (input, span) = (&whole[1..], span_of(whole));
        let (rest, action) = match which {
            Directive::Section => self.section(input)?,
            Directive::Absolute => {
                self.expression(input).map(|(rest, it)| (rest, Action::Absolute(it.into())))?
            }
            Directive::Org if self.context.options.format != Format::Bin => {
                let error = Diagnostic::error(span, "`org` is only for flat binaries");
                return fail(
                    error.help("assemble with `-f bin`, or let the linker choose addresses"),
                );
            }
            Directive::Org => {
                self.expression(input).map(|(rest, it)| (rest, Action::Org(it.into())))?
            }
            Directive::Align => self.align(input, Filler::Nops(self.context.padding))?,
            Directive::AlignMode => return self.align_mode(input),
            Directive::AlignB => self.align(input, Filler::Zeros)?,
            Directive::Bits => {
                let (rest, bits) = self.known_number(input)?;
                return self.bits(bits, span, rest);
            }
            Directive::Use(bits) => return self.bits(bits.into(), span, input),
            Directive::Default => return self.list(input, Self::default).map(|it| (it.0, ())),
            Directive::Global | Directive::Extern | Directive::Required | Directive::Static => {
                let parsed = self.list(input, |parser, input| parser.declaration(which, input));
                return parsed.map(|(rest, _)| (rest, ()));
            }
            Directive::Common => return self.common(input),
            Directive::Struc => return self.structure(input, span),
            Directive::EndStruc => (input, self.end_structure(span)?.1),
            Directive::IStruc => self.instance(input, span)?,
            Directive::At => return self.field(input, span),
            Directive::IEnd => (input, self.end_instance(span)?.1),
            Directive::Cpu => return self.cpu(input),
            Directive::Float => return self.list(input, Self::float_mode).map(|it| (it.0, ())),
            Directive::OsAbi => {
                let (rest, number) = self.known_number(input)?;
                let Ok(number) = number.try_into() else { return expected("0 to 255", input) };
                self.context.os_abi = number;
                return Ok((rest, ()));
            }
            Directive::SectAlign => {
                if let word @ ("on" | "off") = self.word(input) {
                    self.state.spares_sections = word == "off";
                    return Ok((&input[1..], ()));
                }
                self.expression(input).map(|(rest, it)| (rest, Action::SectAlign(it.into())))?
            }
            Directive::Equ => return fail(Diagnostic::error(span, "expected a name before `equ`")),
            Directive::Times | Directive::IncBin => return expected("a directive", whole),
        };
        self.actions.push((action, span));
        Ok((rest, ()))
    }

    pub(super) fn known_number<'t>(&mut self, input: Input<'t>) -> Parsed<'t, i64> {
        let (rest, expression) = self.expression(input)?;
        Ok((rest, self.context.known_number(&expression).map_err(fault)?))
    }

    pub(super) fn name<'t>(&mut self, input: Input<'t>) -> Parsed<'t, Name> {
        let (rest, word) = kind(Kind::Word, "a name")(input)?;
        Ok((rest, self.defined_name(word)?.1))
    }

    /// align = expression ["," emission]
    fn align<'t>(&mut self, input: Input<'t>, usual: Filler) -> Parsed<'t, Action> {
        let (input, boundary) = self.expression(input)?;
        let (input, filler) = match comma(input) {
            Ok((input, _)) => self.emission(input).map(|it| (it.0, Filler::Given(it.1.into())))?,
            Err(_) => (input, usual),
        };
        if !self.state.spares_sections {
            self.actions.push((Action::SectAlign(boundary.clone().into()), boundary.span));
        }
        Ok((input, Action::Align(boundary.into(), filler)))
    }

    /// alignmode = mode ["," ("nojmp" | expression)]
    fn align_mode<'t>(&mut self, input: Input<'t>) -> Parsed<'t, ()> {
        let Some(mut padding) = Padding::named(self.word(input)) else {
            return expected("`generic`, `nop`, `k7`, `k8` or `p6`", input);
        };
        let (rest, jump_above) = match comma(&input[1..]) {
            Ok((rest, _)) if self.word(rest) == "nojmp" => (&rest[1..], None),
            Ok((rest, _)) => {
                self.known_number(rest).map(|(rest, it)| (rest, u64::try_from(it).ok()))?
            }
            Err(_) => (&input[1..], padding.jump_above),
        };
        padding.jump_above = jump_above;
        self.context.padding = padding;
        Ok((rest, ()))
    }

    /// struc = name ["," offset]
    fn structure<'t>(&mut self, whole: Input<'t>, span: Span) -> Parsed<'t, ()> {
        let (input, name) = self.name(whole)?;
        let (input, offset) = match comma(input) {
            Ok((input, _)) => self.expression(input)?,
            Err(_) => (input, Expression::new(&[Node::Number(0)], span)),
        };
        if let Some((_, open)) = self.state.structure.replace((name, span)) {
            let error = Diagnostic::error(span, "expected `endstruc` before another `struc`");
            return fail(error.related(open, "this one is still open"));
        }
        self.actions.push((Action::Absolute(offset.into()), span));
        self.define_label(whole[0], name);
        Ok((input, ()))
    }

    fn size_name(&mut self, structure: Name) -> Name {
        self.context.names.intern(&format!("{}_size", self.context.names.text(structure)))
    }

    fn end_structure(&mut self, span: Span) -> Parsed<'static, Action> {
        let Some((name, _)) = self.state.structure.take() else {
            return fail(Diagnostic::error(span, "`endstruc` without `struc`"));
        };
        let size = Expression::new(&[Node::Here, Node::Symbol(name, span), MINUS], span);
        let action = Action::Equ(self.size_name(name), size.into());
        self.actions.push((action, span));
        if !self.context.settings.is_strict {
            return Ok((&[], Action::EndAbsolute));
        }
        // NASM's is a macro that ends in `__SECT__`, which brings even an unused `.text` into being.
        let first = || self.context.sections.declare(".text", &[], &mut vec![]).ok();
        Ok((
            &[],
            self.state.plain_section.or_else(first).map_or(Action::EndAbsolute, Action::Section),
        ))
    }

    /// istruc = name
    fn instance<'t>(&mut self, input: Input<'t>, span: Span) -> Parsed<'t, Action> {
        let (input, structure) = self.name(input)?;
        self.state.instance_count += 1;
        let start = self.context.names.intern(&format!("istruc {}", self.state.instance_count));
        self.state.instances.push(Instance { structure, start, span });
        Ok((input, Action::Label(start)))
    }

    /// at = field ["," statement]
    fn field<'t>(&mut self, input: Input<'t>, span: Span) -> Parsed<'t, ()> {
        let Some(&instance) = self.state.instances.last() else {
            return fail(Diagnostic::error(span, "`at` without `istruc`"));
        };
        // A local name is a field of the structure.
        let scope = self.context.scope.replace(instance.structure);
        let parsed = self.expression(input);
        self.context.scope = scope;
        let (input, mut offset) = parsed?;
        offset.nodes.extend([Node::Symbol(instance.structure, instance.span), MINUS]);
        self.actions.push((pad_to(offset, instance), span));
        match comma(input) {
            Ok(([], _)) => Ok((&[], ())),
            Ok((input, _)) => self.nested(input, Self::statement),
            Err(_) => Ok((input, ())),
        }
    }

    fn end_instance(&mut self, span: Span) -> Parsed<'static, Action> {
        let Some(instance) = self.state.instances.pop() else {
            return fail(Diagnostic::error(span, "`iend` without `istruc`"));
        };
        let size = Node::Symbol(self.size_name(instance.structure), instance.span);
        Ok((&[], pad_to(Expression::new(&[size], span), instance)))
    }
}

fn pad_to(mut offset: Expression, instance: Instance) -> Action {
    offset.nodes.extend([Node::Here, Node::Symbol(instance.start, instance.span), MINUS, MINUS]);
    Action::Pad(offset.into())
}
