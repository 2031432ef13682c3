//! As much of a line of assembly as it takes to see its labels, calls and jumps.

use std::ops::Range;

use nom::branch::alt;
use nom::bytes::complete::{take_till, take_while1};
use nom::character::complete::{char, none_of, space0, space1};
use nom::combinator::{opt, peek, recognize, verify};
use nom::sequence::{preceded, terminated};
use nom::{IResult, Parser};

pub struct Statement<'a> {
    pub label: Option<&'a str>,
    /// In lower case.
    pub mnemonic: String,
    pub operands: &'a str,
}

impl<'a> Statement<'a> {
    /// `statement = [label] [NAME] OPERANDS [";" COMMENT]`
    pub fn parse(line: &'a str) -> Statement<'a> {
        let end = pieces(line).last().map_or(0, |range| range.end);
        let code = line[..end].trim();
        let (operands, (label, mnemonic)) =
            (opt(label), opt(preceded(space0, name))).parse(code).unwrap_or((code, (None, None)));
        let mnemonic = mnemonic.unwrap_or_default().to_ascii_lowercase();
        Statement { label, mnemonic, operands: operands.trim() }
    }

    pub fn is_blank(&self) -> bool {
        self.is_bare("")
    }

    pub fn is_bare_return(&self) -> bool {
        self.is_bare("ret")
    }

    fn is_bare(&self, mnemonic: &str) -> bool {
        self.label.is_none() && self.mnemonic == mnemonic && self.operands.is_empty()
    }

    pub fn is_jump(&self) -> bool {
        self.mnemonic.starts_with('j') || self.mnemonic.starts_with("loop")
    }

    pub fn takes_room(&self) -> bool {
        is_data_directive(&self.mnemonic)
    }

    pub fn last_operand_word(&self) -> &'a str {
        self.operands.split_whitespace().last().unwrap_or_default()
    }
}

fn is_name_character(character: char) -> bool {
    character.is_alphanumeric() || "_.$#@~?".contains(character)
}

fn name(input: &str) -> IResult<&str, &str> {
    take_while1(is_name_character).parse(input)
}

pub fn is_data_directive(word: &str) -> bool {
    let directives = ["db", "dw", "dd", "dq", "resb", "resw", "resd", "resq", "times", "equ"];
    directives.iter().any(|directive| word.eq_ignore_ascii_case(directive))
}

/// `label = NAME ":" | NAME before a data directive`
fn label(input: &str) -> IResult<&str, &str> {
    let directive = peek((space1, verify(name, is_data_directive)));
    alt((terminated(name, (space0, char(':'))), terminated(name, directive))).parse(input)
}

/// The names, strings and other characters of a line, up to its comment.
pub fn pieces(line: &str) -> impl Iterator<Item = Range<usize>> {
    let quoted = |quote| recognize((char(quote), take_till(move |c| c == quote), char(quote)));
    let mut piece = alt((name, quoted('"'), quoted('\''), quoted('`'), recognize(none_of(";"))));
    let mut start = 0;
    std::iter::from_fn(move || {
        let (_, found) = piece.parse(&line[start..]).ok()?;
        start += found.len();
        Some(start - found.len()..start)
    })
}

/// Where the names and numbers of a line are.
pub fn identifiers(line: &str) -> impl Iterator<Item = Range<usize>> {
    pieces(line).filter(|range| line[range.clone()].starts_with(is_name_character))
}
