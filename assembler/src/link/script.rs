//! The linker scripts that stand in for libraries, such as glibc's `libc.so`.

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take_until};
use nom::character::complete::{char, multispace1};
use nom::combinator::all_consuming;
use nom::multi::{many0, many0_count};
use nom::sequence::{delimited, preceded, terminated};
use nom::{IResult, Parser};

#[derive(Debug, PartialEq)]
pub(super) struct Input<'a> {
    pub name: &'a str,
    pub as_needed: bool,
}

/// script = command+
pub(super) fn parse(text: &str) -> Option<Vec<Input<'_>>> {
    let (_, commands) = all_consuming(preceded(blank, many0(command))).parse(text).ok()?;
    (!commands.is_empty()).then(|| commands.into_iter().flatten().collect())
}

/// command = ("GROUP" | "INPUT") "(" inputs* ")" | "OUTPUT_FORMAT" names
fn command(text: &str) -> IResult<&str, Vec<Input<'_>>> {
    let keyword = alt((token("GROUP"), token("INPUT")));
    let group = preceded(keyword, delimited(token("("), many0(inputs), token(")")));
    let format = preceded(token("OUTPUT_FORMAT"), names);
    alt((group.map(|lists| lists.into_iter().flatten().collect()), format.map(|_| vec![])))
        .parse(text)
}

/// inputs = "AS_NEEDED" names | name
fn inputs(text: &str) -> IResult<&str, Vec<Input<'_>>> {
    let optional = preceded(token("AS_NEEDED"), names).map(|names| (names, true));
    let (rest, (names, as_needed)) =
        alt((optional, name.map(|name| (vec![name], false)))).parse(text)?;
    Ok((rest, names.into_iter().map(|name| Input { name, as_needed }).collect()))
}

/// names = "(" name* ")"
fn names(text: &str) -> IResult<&str, Vec<&str>> {
    delimited(token("("), many0(name), token(")")).parse(text)
}

/// name = '"' text '"' | word
fn name(text: &str) -> IResult<&str, &str> {
    let quoted = delimited(char('"'), is_not("\""), char('"'));
    terminated(alt((quoted, is_not("(), \t\r\n"))), blank).parse(text)
}

fn token<'a>(word: &'static str) -> impl FnMut(&'a str) -> IResult<&'a str, &'a str> {
    move |text| terminated(tag(word), blank).parse(text)
}

/// blank = (space | "," | "/*" text "*/")*
fn blank(text: &str) -> IResult<&str, usize> {
    let comment = delimited(tag("/*"), take_until("*/"), tag("*/"));
    many0_count(alt((multispace1, tag(","), comment))).parse(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_lists_its_inputs() {
        let script =
            "/* a\n b */\nOUTPUT_FORMAT(elf64-x86-64)\nGROUP ( /a.so.6, -lb AS_NEEDED ( c ) )\n";
        let inputs: Vec<_> =
            parse(script).unwrap().iter().map(|it| (it.name, it.as_needed)).collect();
        assert_eq!(inputs, [("/a.so.6", false), ("-lb", false), ("c", true)]);
        assert_eq!((parse("SECTIONS { }"), parse("")), (None, None));
    }
}
