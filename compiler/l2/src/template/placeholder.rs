//! `$name`, with what may follow it.

use std::rc::Rc;

use nom::bytes::complete::{take_till, take_while1};
use nom::character::complete::char;
use nom::combinator::{all_consuming, opt};
use nom::multi::many0;
use nom::sequence::preceded;
use nom::{IResult, Parser};

use crate::read::{Kind, Token, literal};

pub struct Placeholder {
    pub name: Rc<str>,
    /// It is written `$*name`.
    pub spreads: bool,
    pub kind: Kind,
    pub filters: Vec<Filter>,
}

pub enum Filter {
    Upper,
    Lower,
    Join(Rc<str>),
}

fn word(input: &str) -> IResult<&str, &str, ()> {
    take_while1(|c: char| c.is_ascii_alphanumeric() || c == '_').parse(input)
}

impl Placeholder {
    /// None if the token is not one.
    pub fn of_token(text: &str) -> Option<Result<Placeholder, String>> {
        text.starts_with('$').then(|| Placeholder::of_name(text))?
    }

    /// `placeholder = ["$"] ["*"] (IDENTIFIER | NUMBER) [":" KIND] { "|" FILTER [":" TEXT] }`
    pub fn of_name(text: &str) -> Option<Result<Placeholder, String>> {
        let argument = opt(preceded(char(':'), take_till(|c| c == '|')));
        let filters = many0(preceded(char('|'), (word, argument)));
        let all = (opt(char('$')), opt(char('*')), word, opt(preceded(char(':'), word)), filters);
        let (_, (_, star, name, kind, filters)) = all_consuming(all).parse(text).ok()?;
        let filter = |(filter, argument): (&str, Option<&str>)| match filter {
            "upper" => Ok(Filter::Upper),
            "lower" => Ok(Filter::Lower),
            "join" => Ok(Filter::Join(argument.unwrap_or_default().into())),
            _ => Err(format!("unknown filter `{filter}`; the filters are upper, lower and join")),
        };
        let is_name = literal::is_identifier(name) || name.bytes().all(|it| it.is_ascii_digit());
        is_name.then(|| {
            Ok(Placeholder {
                name: name.into(),
                spreads: star.is_some(),
                kind: Kind::named(kind.unwrap_or_default())?,
                filters: filters.into_iter().map(filter).collect::<Result<_, _>>()?,
            })
        })
    }

    /// Whether it is `$0`, `$1` or the like.
    pub fn is_plain(&self) -> bool {
        self.name.starts_with(|c: char| c.is_ascii_digit())
            && !self.spreads
            && self.kind == Kind::Any
            && self.filters.is_empty()
    }
}

impl Filter {
    /// A join of nothing is nothing.
    pub fn apply(&self, tokens: &[Token]) -> Vec<Token> {
        let each = |change: fn(&str) -> String| {
            tokens.iter().map(|token| token.respelled(change(&token.text))).collect()
        };
        match self {
            Filter::Upper => each(str::to_uppercase),
            Filter::Lower => each(str::to_lowercase),
            Filter::Join(between) => {
                let joined = Token::spell(tokens, between);
                tokens.first().map(|first| first.respelled(joined)).into_iter().collect()
            }
        }
    }
}
