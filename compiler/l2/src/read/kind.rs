//! The kinds of token that a placeholder or a pattern can demand.

use super::literal;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Any,
    Identifier,
    Integer,
    Float,
    Number,
    String,
    Character,
    Literal,
}

impl Kind {
    pub fn named(name: &str) -> Result<Kind, String> {
        Ok(match name {
            "" | "any" => Kind::Any,
            "ident" | "identifier" | "id" | "word" => Kind::Identifier,
            "int" | "integer" => Kind::Integer,
            "float" => Kind::Float,
            "number" | "numeric" => Kind::Number,
            "string" | "str" => Kind::String,
            "char" | "chr" => Kind::Character,
            "literal" => Kind::Literal,
            _ => {
                let kinds = "any, ident, int, float, number, string, char and literal";
                return Err(format!("unknown kind of token `{name}`; the kinds are {kinds}"));
            }
        })
    }

    pub fn admits(self, token: &str) -> bool {
        let any = |kinds: &[Kind]| kinds.iter().any(|kind| kind.admits(token));
        match self {
            Kind::Any => true,
            Kind::Identifier => literal::is_identifier(token),
            Kind::Integer => literal::integer(token).is_some(),
            Kind::Float => literal::integer(token).is_none() && literal::float(token).is_some(),
            Kind::Number => any(&[Kind::Integer, Kind::Float]),
            Kind::String => literal::is_string(token),
            Kind::Character => literal::character(token).is_some(),
            Kind::Literal => any(&[Kind::Number, Kind::String, Kind::Character]),
        }
    }

    pub fn description(self) -> &'static str {
        match self {
            Kind::Any => "a token",
            Kind::Identifier => "an identifier",
            Kind::Integer => "an integer",
            Kind::Float => "a float",
            Kind::Number => "a number",
            Kind::String => "a string",
            Kind::Character => "a character",
            Kind::Literal => "a literal",
        }
    }
}
