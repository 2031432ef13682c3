//! Turns the prototypes and structs of a C header into L2's `extern` and `cstruct`.
//!
//! The header is not preprocessed, so it is full of unknown words. It is therefore read loosely,
//! as bracketed groups of tokens, and a declaration of an unexpected shape is skipped.

use std::fmt::Write;

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take_till, take_until, take_while1};
use nom::character::complete::{anychar, char, multispace1};
use nom::combinator::{opt, recognize};
use nom::multi::{many0, many0_count};
use nom::sequence::preceded;
use nom::{IResult, Parser};
use polyemu_diagnostics::MAX_NESTING;
use rustc_hash::FxHashMap;

use super::literal::{integer, is_identifier, is_keyword};
use crate::ctype::is_qualifier;

#[derive(Clone, Debug, PartialEq)]
enum Tree<'a> {
    Token(&'a str),
    /// The opening bracket and what lies between it and the closing one.
    Group(char, Vec<Tree<'a>>),
}

use Tree::{Group, Token};

#[derive(Default)]
struct Translator<'a> {
    output: String,
    /// The name of the `cstruct` for each struct tag and for each `typedef` name.
    tags: FxHashMap<&'a str, &'a str>,
    typedefs: FxHashMap<&'a str, &'a str>,
}

pub fn translate(header: &str) -> String {
    let tokens = many0(preceded(skipped, token)).parse(header).map_or(vec![], |(_, all)| all);
    let mut translator = Translator::default();
    translator.declarations(&trees(&mut tokens.into_iter(), 0));
    translator.output
}

/// `skipped = { whitespace | comment | preprocessor line }`
fn skipped(input: &str) -> IResult<&str, usize> {
    let block = || recognize((tag("/*"), take_until("*/"), tag("*/")));
    let line = recognize((tag("//"), take_till(|c| c == '\n')));
    let continued =
        alt((is_not("\\\n/"), block(), tag("/"), recognize((char('\\'), opt(anychar)))));
    let preprocessor = recognize((char('#'), many0_count(continued)));
    many0_count(alt((multispace1, block(), line, preprocessor))).parse(input)
}

/// `token = word | string | character | "..." | any`
fn token(input: &str) -> IResult<&str, &str> {
    let quoted = |quote, stops| {
        let part = alt((is_not(stops), recognize((char('\\'), anychar))));
        recognize((char(quote), many0_count(part), char(quote)))
    };
    let word = take_while1(|c: char| c.is_ascii_alphanumeric() || c == '_');
    alt((word, quoted('"', "\"\\\n"), quoted('\'', "'\\\n"), tag("..."), recognize(anychar)))
        .parse(input)
}

/// `trees = { token | open trees close }`, without attributes.
fn trees<'a>(tokens: &mut impl Iterator<Item = &'a str>, depth: usize) -> Vec<Tree<'a>> {
    let mut found = Vec::new();
    while let Some(token) = tokens.next() {
        match token {
            ")" | "]" | "}" if depth > 0 => break,
            "(" | "[" | "{" if depth < MAX_NESTING => {
                let group = Group(char::from(token.as_bytes()[0]), trees(tokens, depth + 1));
                match found.last() {
                    Some(Token("__attribute__" | "__declspec" | "__asm__")) => drop(found.pop()),
                    _ => found.push(group),
                }
            }
            "inline" | "__inline" | "__inline__" | "__extension__" | "_Noreturn" => {}
            _ if is_qualifier(token) => {}
            _ => found.push(Token(token)),
        }
    }
    found
}

fn words<'a>(trees: &[Tree<'a>]) -> Vec<&'a str> {
    let word = |tree: &Tree<'a>| match tree {
        Token(word) if is_identifier(word) => Some(*word),
        _ => None,
    };
    trees.iter().filter_map(word).collect()
}

fn is_marker(word: &str) -> bool {
    word == "extern" || !word.contains(|c: char| c.is_ascii_lowercase())
}

impl<'a> Translator<'a> {
    fn declarations(&mut self, trees: &[Tree<'a>]) {
        let mut start = 0;
        for (index, tree) in trees.iter().enumerate() {
            match (tree, &trees[start..index]) {
                (Token(";"), declaration) => self.declaration(declaration),
                (Group('{', inner), [.., Token("extern"), Token("\"C\"")]) => {
                    self.declarations(inner);
                }
                (Group('{', _), [.., Group('(', _)]) => {}
                _ => continue,
            }
            start = index + 1;
        }
    }

    fn declaration(&mut self, trees: &[Tree<'a>]) {
        let is_typedef = trees.contains(&Token("typedef"));
        let is_body = |tree: &Tree| matches!(tree, Group('{', _));
        if let Some(at) = trees.iter().position(is_body) {
            let alias = match trees[at + 1..] {
                [Token(alias), ..] if is_typedef && is_identifier(alias) => Some(alias),
                _ => None,
            };
            match &trees[..=at] {
                [.., Token("struct"), Token(tag), Group(_, members)] => {
                    self.structure(Some(tag), alias, members);
                }
                [.., Token("struct"), Group(_, members)] => {
                    self.structure(None, alias, members);
                }
                _ => {}
            }
        } else if !is_typedef {
            self.prototype(trees);
        }
    }

    /// `prototype = type NAME "(" [parameter { "," parameter }] ")" { marker }`
    fn prototype(&mut self, trees: &[Tree<'a>]) -> Option<()> {
        let is_call = |pair: &[Tree]| match pair {
            [Token(name), Group('(', _)] => is_identifier(name) && !is_keyword(name),
            _ => false,
        };
        // The name is the first word before a bracket that has a type in front of it.
        let at = (1..trees.len().checked_sub(1)?).find(|&at| is_call(&trees[at..at + 2]))?;
        let (Token(name), Group(_, parameters)) = (&trees[at], &trees[at + 1]) else { return None };
        if parameters.first() == Some(&Token("*")) || trees[..at].contains(&Token("=")) {
            return None;
        }
        let is_marked = |tree: &&Tree| match tree {
            Token(word) => is_marker(word) && *word != "*",
            Group(..) => true,
        };
        let markers = trees[..at - 1].iter().take_while(is_marked).count();
        let result = self.passed_type(&trees[markers..at])?;
        let parameters = parameters.split(|tree| *tree == Token(",")).filter(|it| !it.is_empty());
        let parameters: Option<Vec<String>> = parameters.map(|it| self.passed_type(it)).collect();
        writeln!(self.output, "extern {result} {name}({})", parameters?.join(", ")).ok()
    }

    fn passed_type(&self, trees: &[Tree<'a>]) -> Option<String> {
        if trees.iter().any(|tree| matches!(tree, Token("*") | Group(..))) {
            return Some("void*".into());
        }
        Some(match words(trees)[..] {
            [] if trees == [Token("...")] => "...".into(),
            ["struct", tag, ..] => format!("struct {}", self.tags.get(tag)?),
            [plain @ ("void" | "double" | "float"), ..] => plain.into(),
            _ => "long".into(),
        })
    }

    /// `members = { type declarator { "," declarator } ";" }`
    fn structure(
        &mut self,
        tag: Option<&'a str>,
        alias: Option<&'a str>,
        members: &[Tree<'a>],
    ) -> Option<()> {
        let name = alias.or(tag)?;
        let mut text = format!("cstruct {name}\n");
        for member in members.split(|tree| *tree == Token(";")).filter(|it| !it.is_empty()) {
            let mut base = Vec::new();
            for declarator in member.split(|tree| *tree == Token(",")) {
                text += &self.field(declarator, &mut base)?;
            }
        }
        self.tags.extend(tag.map(|tag| (tag, name)));
        self.typedefs.extend(alias.map(|alias| (alias, name)));
        writeln!(self.output, "{text}end").ok()
    }

    /// `declarator = { "*" } (NAME | "(" "*" NAME ")" "(" ... ")") { "[" INTEGER "]" }`. The first
    /// one of a member starts with the type, which it leaves in `base`.
    fn field(&self, mut trees: &[Tree<'a>], base: &mut Vec<&'a str>) -> Option<String> {
        let mut count: Option<i64> = None;
        while let [rest @ .., Group('[', length)] = trees {
            let [Token(length)] = length[..] else { return None };
            (trees, count) = (rest, Some(count.unwrap_or(1).checked_mul(integer(length)?)?));
        }
        let (front, name, is_pointer) = match trees {
            [front @ .., Group('(', pointer), Group('(', _)] => {
                (front, words(pointer).pop()?, true)
            }
            [front @ .., Token(name)] => (front, *name, front.contains(&Token("*"))),
            _ => return None,
        };
        if !is_identifier(name) || front.iter().any(|it| matches!(it, Token(":") | Group(..))) {
            return None;
        }
        if base.is_empty() {
            *base = words(front);
        }
        let ty = match base[..] {
            _ if is_pointer => "ptr".into(),
            [] => return None,
            ["struct", tag] => self.tags.get(tag).map_or("ptr".into(), |it| format!("struct {it}")),
            [alias] if self.typedefs.contains_key(alias) => format!("struct {alias}"),
            _ => base.join(" "),
        };
        let length = count.map_or(String::new(), |count| format!("[{count}]"));
        Some(format!("cfield {name} {ty}{length}\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::translate;

    #[test]
    fn prototypes_are_found_among_other_things() {
        let header = r#"
            #define A(x) \
                int no(x);
            extern "C" {
            API extern const char *name(int end, double d) __attribute__((pure));
            static inline int body(int a) { return other(a); }
            typedef int (*callback)(int);
            void (*pointer)(int);
            int variable = call(1); /* int hidden(void); */
            API HANDLE log_to(const char *format, ...); // int hidden(void);
            float sort(void (*compare)(int, int), float values[]);
            struct Unknown refused(void);
            }"#;
        let expected = "extern void* name(long, double)\nextern long log_to(void*, ...)\n\
                        extern float sort(void*, void*)\n";
        assert_eq!(translate(header), expected);
    }

    #[test]
    fn structs_take_their_typedef_name() {
        let header = "typedef struct tag { unsigned char a, *b; int c[2][3]; void (*f)(int); } T;
                      struct Outer { T first; struct tag second; };
                      struct Bits { int a : 1; };
                      struct tag make(struct Outer outer);";
        let expected = "cstruct T\ncfield a unsigned char\ncfield b ptr\ncfield c int[6]\n\
                        cfield f ptr\nend\ncstruct Outer\ncfield first struct T\n\
                        cfield second struct T\nend\nextern struct T make(struct Outer)\n";
        assert_eq!(translate(header), expected);
    }
}
