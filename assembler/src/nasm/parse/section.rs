//! `section`, and the directives that give symbols their linkage.

use elf::abi;
use nom::Parser as _;
use nom::combinator::opt;
use polyemu_diagnostics::Diagnostic;
use polyemu_isa::object::SymbolKind;

use super::Parser;
use super::input::{Input, Parsed, comma, expected, fault, kind};
use crate::nasm::Format;
use crate::nasm::keywords::{Directive, Keyword};
use crate::nasm::lexer::{COLON, COMMA, Kind, Token, span_of, spell};
use crate::nasm::sections::{self, Attribute};
use crate::nasm::symbols::{Base, Place};
use crate::nasm::syntax::{Action, Binary};
use crate::nasm::warnings::Class;

impl Parser<'_, '_> {
    /// section = word ([","] attribute)*
    pub(super) fn section<'t>(&mut self, whole: Input<'t>) -> Parsed<'t, Action> {
        let (mut input, name) = self.section_name(whole)?;
        let mut attributes = vec![];
        while let (rest @ [_, ..], _) = opt(comma).parse(input)? {
            let attribute;
            (input, attribute) = self.attribute(rest)?;
            attributes.push(attribute);
        }
        let (span, mut ignored) = (span_of(whole), vec![]);
        let index = self.context.sections.declare(&name, &attributes, &mut ignored);
        let index = index.map_err(|message| fault(Diagnostic::error(span, message)))?;
        for message in ignored {
            self.context.warn(Class::Other, Diagnostic::warning(span, message));
        }
        self.name_section_starts(&name, index);
        if self.line.first().is_some_and(|first| first.kind != Kind::Mark(b'[')) {
            self.state.plain_section = Some(index);
        }
        Ok((&[], Action::Section(index)))
    }

    /// A flat binary has a symbol for where each section is stored, and one for where it runs.
    pub(super) fn name_section_starts(&mut self, name: &str, index: u32) {
        let context = &mut *self.context;
        if context.options.format == Format::Bin {
            context
                .symbols
                .entry(context.names.intern(&format!("section.{name}.start")))
                .is_extern = true;
            let running =
                context.symbols.entry(context.names.intern(&format!("section.{name}.vstart")));
            running.place = Some(Place { base: Base::Section(index), offset: 0 });
        }
    }

    /// All up to the next space, or unless strict, comma.
    fn section_name<'t>(&self, input: Input<'t>) -> Parsed<'t, String> {
        let is_comma = |it: &Token| it.kind == COMMA && !self.context.settings.is_strict;
        let ends = input.iter().skip(1).position(|it| it.follows_space || is_comma(it));
        let (name, rest) = input.split_at(ends.map_or(input.len(), |at| at + 1));
        match name.iter().position(|token| token.kind == Kind::Stray) {
            None if !name.is_empty() => Ok((rest, spell(name, &self.context.names))),
            stray => expected("a section's name", &input[stray.unwrap_or(0)..]),
        }
    }

    /// attribute = word ["=" (expression | word)] | (size | "pointer") ["*" expression]
    fn attribute<'t>(&mut self, whole: Input<'t>) -> Parsed<'t, Attribute> {
        let (input, word) = kind(Kind::Word, "a section's attribute")(whole)?;
        let key = self.context.names.lower_case_text(word.text).to_owned();
        let unit = match self.keyword(whole) {
            Some(Keyword::Size(size)) => Some(size),
            _ => (key == "pointer").then_some(8),
        };
        match (input.first().map(|token| token.kind), unit) {
            (Some(Kind::Operator(Binary::Multiply)), Some(unit)) => self
                .known_number(&input[1..])
                .map(|(rest, count)| (rest, Attribute::Entry { unit, count })),
            (_, Some(unit)) => Ok((input, Attribute::Entry { unit, count: 1 })),
            (Some(Kind::Operator(Binary::Equal)), _) => match &*key {
                "align" | "valign" | "start" | "vstart" => self
                    .known_number(&input[1..])
                    .map(|(rest, it)| (rest, Attribute::Number(key, it))),
                _ => self
                    .section_name(&input[1..])
                    .map(|(rest, it)| (rest, Attribute::Name(key, it))),
            },
            _ => Ok((input, Attribute::Word(key))),
        }
    }

    /// declaration = name [":" (type | binding | visibility)* [size]]
    pub(super) fn declaration<'t>(&mut self, which: Directive, input: Input<'t>) -> Parsed<'t, ()> {
        let (input, name) = self.name(input)?;
        let symbol = self.context.symbols.entry(name);
        symbol.is_extern |= matches!(which, Directive::Extern | Directive::Required);
        symbol.is_used |= which == Directive::Required;
        symbol.is_global |= which != Directive::Static;
        symbol.is_static |= which == Directive::Static;
        let (mut input, Some(_)) = opt(kind(COLON, "")).parse(input)? else {
            return Ok((input, ()));
        };
        while let Some(token) = input.first().filter(|token| token.kind != COMMA) {
            let symbol = self.context.symbols.entry(name);
            match self.context.names.lower_case_text(token.text) {
                "function" => symbol.kind = Some(SymbolKind::Function),
                "data" | "object" => symbol.kind = Some(SymbolKind::Data),
                "notype" => symbol.kind = None,
                "gnu_ifunc" => symbol.elf.symbol_type = Some(abi::STT_GNU_IFUNC),
                binding @ ("weak" | "strong") => symbol.is_weak = binding == "weak",
                "default" => symbol.elf.visibility = abi::STV_DEFAULT,
                "internal" => symbol.elf.visibility = abi::STV_INTERNAL,
                "hidden" => symbol.elf.visibility = abi::STV_HIDDEN,
                "protected" => symbol.elf.visibility = abi::STV_PROTECTED,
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
    pub(super) fn common<'t>(&mut self, whole: Input<'t>) -> Parsed<'t, ()> {
        let (input, name) = self.name(whole)?;
        let (input, size) = self.known_number(input)?;
        let (input, alignment) = match kind(COLON, "")(input) {
            Ok((input, _)) => self.known_number(input).map(|(rest, it)| (rest, Some(it)))?,
            Err(_) => (input, None),
        };
        let error = |message| fault(Diagnostic::error(span_of(whole), message));
        let unsaid = u64::from(!self.context.settings.is_strict);
        let symbol = self.context.symbols.entry(name);
        symbol.size =
            u32::try_from(size).map_err(|_| error(format!("{size} is not a size")))?.into();
        symbol.common_alignment =
            Some(alignment.map_or(Ok(unsaid), sections::alignment).map_err(error)?);
        (symbol.is_extern, symbol.is_global, symbol.is_used) = (true, true, true);
        Ok((input, ()))
    }
}
