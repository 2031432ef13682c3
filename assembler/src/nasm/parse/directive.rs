//! Directives: sections, linkage, alignment and structures.

use nom::Parser as _;
use nom::combinator::opt;
use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_isa::object::SymbolKind;

use super::Parser;
use super::input::{Input, Parsed, comma, expected, fail, fault, kind};
use crate::nasm::keywords::{Directive, Keyword};
use crate::nasm::lexer::{COLON, COMMA, Kind, span_of, spell};
use crate::nasm::names::Name;
use crate::nasm::padding::Padding;
use crate::nasm::syntax::{Action, Binary, Expression, Filler, Node};
use crate::nasm::{Format, sections};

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
        let word = input.first().map(|token| self.context.names.lower_case_text(token.text));
        match (self.keyword(input), word) {
            (Some(Keyword::Directive(directive)), _) => self.directive(directive, input),
            (_, Some("warning" | "list" | "map" | "pragma")) => Ok((&[], ())),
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
            Directive::Global | Directive::Extern | Directive::Static => {
                let parsed = self.list(input, |parser, input| parser.declaration(which, input));
                return parsed.map(|(rest, _)| (rest, ()));
            }
            Directive::Common => return self.common(input),
            Directive::Struc => return self.structure(input, span),
            Directive::EndStruc => (input, self.end_structure(span)?.1),
            Directive::IStruc => self.instance(input, span)?,
            Directive::At => return self.field(input, span),
            Directive::IEnd => (input, self.end_instance(span)?.1),
            Directive::Ignored => return Ok((&[], ())),
            Directive::Equ => return fail(Diagnostic::error(span, "expected a name before `equ`")),
            Directive::Times | Directive::IncBin => return expected("a directive", whole),
        };
        self.actions.push((action, span));
        Ok((rest, ()))
    }

    fn known_number<'t>(&mut self, input: Input<'t>) -> Parsed<'t, i64> {
        let (rest, expression) = self.expression(input)?;
        Ok((rest, self.context.known_number(&expression).map_err(fault)?))
    }

    fn name<'t>(&mut self, input: Input<'t>) -> Parsed<'t, Name> {
        let (rest, word) = kind(Kind::Word, "a name")(input)?;
        Ok((rest, self.defined_name(word)?.1))
    }

    fn bits<'t>(&mut self, bits: i64, span: Span, rest: Input<'t>) -> Parsed<'t, ()> {
        self.state.has_declared_bits = true;
        let message = match bits {
            64 => return Ok((rest, ())),
            16 | 32 => format!("{bits}-bit mode is not served; expected `bits 64`"),
            _ => format!("there is no {bits}-bit mode; expected `bits 64`"),
        };
        fail(Diagnostic::error(span, message))
    }

    /// default = "rel" | "abs" | "nobnd"
    fn default<'t>(&mut self, input: Input<'t>) -> Parsed<'t, ()> {
        match input.first().map(|token| self.context.names.lower_case_text(token.text)) {
            Some(word @ ("rel" | "abs")) => self.state.is_default_relative = word == "rel",
            Some("nobnd") => {}
            _ => return expected("`rel` or `abs`", input),
        }
        Ok((&input[1..], ()))
    }

    /// section = name attribute*, where only spaces part the words
    fn section<'t>(&mut self, input: Input<'t>) -> Parsed<'t, Action> {
        if let Some(stray) = input.iter().position(|token| token.kind == Kind::Stray) {
            return expected("a section's name or attribute", &input[stray..]);
        }
        let text = spell(input, &self.context.names).replace(" =", "=").replace("= ", "=");
        let mut words = text.split([' ', ',']).filter(|word| !word.is_empty());
        let Some(name) = words.next() else { return expected("a section's name", input) };
        match self.context.sections.declare(name, words) {
            Ok(index) => Ok((&[], Action::Section(index))),
            Err(message) => fail(Diagnostic::error(span_of(input), message)),
        }
    }

    /// align = expression ["," emission]
    fn align<'t>(&mut self, input: Input<'t>, usual: Filler) -> Parsed<'t, Action> {
        let (input, boundary) = self.expression(input)?;
        let (input, filler) = match comma(input) {
            Ok((input, _)) => self.emission(input).map(|it| (it.0, Filler::Given(it.1.into())))?,
            Err(_) => (input, usual),
        };
        Ok((input, Action::Align(boundary.into(), filler)))
    }

    /// alignmode = mode ["," ("nojmp" | expression)]
    fn align_mode<'t>(&mut self, input: Input<'t>) -> Parsed<'t, ()> {
        let word = |input: Input| {
            input.first().map_or("", |it| self.context.names.lower_case_text(it.text))
        };
        let Some(mut padding) = Padding::named(word(input)) else {
            return expected("`generic`, `nop`, `k7`, `k8` or `p6`", input);
        };
        let (rest, jump_above) = match comma(&input[1..]) {
            Ok((rest, _)) if word(rest) == "nojmp" => (&rest[1..], None),
            Ok((rest, _)) => {
                self.known_number(rest).map(|(rest, it)| (rest, u64::try_from(it).ok()))?
            }
            Err(_) => (&input[1..], padding.jump_above),
        };
        padding.jump_above = jump_above;
        self.context.padding = padding;
        Ok((rest, ()))
    }

    /// declaration = name [":" (type | binding | visibility)* [size]]
    fn declaration<'t>(&mut self, which: Directive, input: Input<'t>) -> Parsed<'t, ()> {
        let (input, name) = self.name(input)?;
        let symbol = self.context.symbols.entry(name);
        symbol.is_extern |= which == Directive::Extern;
        symbol.is_global |= which != Directive::Static;
        let (mut input, Some(_)) = opt(kind(COLON, "")).parse(input)? else {
            return Ok((input, ()));
        };
        while let Some(token) = input.first().filter(|token| token.kind != COMMA) {
            let symbol = self.context.symbols.entry(name);
            match self.context.names.lower_case_text(token.text) {
                "function" => symbol.kind = Some(SymbolKind::Function),
                "data" | "object" => symbol.kind = Some(SymbolKind::Data),
                "weak" => symbol.is_weak = true,
                "notype" | "strong" | "default" | "internal" | "hidden" | "protected" => {}
                _ => {
                    let (rest, size) = self.expression(input)?;
                    let span = size.span;
                    self.actions.push((Action::Size(name, size.into()), span));
                    return Ok((rest, ()));
                }
            }
            input = &input[1..];
        }
        Ok((input, ()))
    }

    /// common = name size [":" alignment]
    fn common<'t>(&mut self, whole: Input<'t>) -> Parsed<'t, ()> {
        let (input, name) = self.name(whole)?;
        let (input, size) = self.known_number(input)?;
        let (input, alignment) = match kind(COLON, "")(input) {
            Ok((input, _)) => self.known_number(input)?,
            Err(_) => (input, 1),
        };
        let error = |message| fault(Diagnostic::error(span_of(whole), message));
        let symbol = self.context.symbols.entry(name);
        symbol.size =
            u32::try_from(size).map_err(|_| error(format!("{size} is not a size")))?.into();
        symbol.common_alignment = Some(sections::alignment(alignment).map_err(error)?);
        (symbol.is_extern, symbol.is_global, symbol.is_used) = (true, true, true);
        Ok((input, ()))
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
        Ok((&[], Action::EndAbsolute))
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
