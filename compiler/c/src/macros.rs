//! Macro definitions and their expansion, by the standard's rule of hide sets.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::tokens::{Token, spell};

/// Tokens that expansion may produce for one header.
const MAX_EXPANDED_TOKENS: usize = 4_000_000;
/// How deep macros may nest, in their bodies or their arguments.
const MAX_DEPTH: usize = 200;

struct Macro {
    /// None for an object-like macro.
    params: Option<Vec<Rc<str>>>,
    /// The last parameter takes all remaining arguments.
    variadic: bool,
    body: Vec<Token>,
}

#[derive(Default)]
pub struct Macros {
    defined: FxHashMap<Rc<str>, Rc<Macro>>,
    produced: usize,
}

impl Macros {
    pub fn is_defined(&self, name: &str) -> bool {
        self.defined.contains_key(name)
    }

    /// The macros that stand for one other name.
    pub fn renaming(&self) -> impl Iterator<Item = Rc<str>> {
        let renames =
            |it: &Macro| it.params.is_none() && matches!(&it.body[..], [it] if it.is_name());
        self.defined.iter().filter(move |(_, it)| renames(it)).map(|(name, _)| name.clone())
    }

    pub fn undefine(&mut self, name: &str) {
        self.defined.remove(name);
    }

    /// definition = name body | name `(` parameters `)` body
    pub fn define(&mut self, name: &Token, mut body: &[Token]) -> Result<(), String> {
        let (mut params, mut variadic) = (None, false);
        if body.first().is_some_and(|open| open.is("(") && !open.spaced) {
            let close = body.iter().position(|token| token.is(")"));
            let close = close.ok_or_else(|| name.error("unclosed macro parameters"))?;
            let listed = body[1..close].split(|token| token.is(",")).filter_map(<[Token]>::first);
            let param =
                |one: &Token| if one.is("...") { "__VA_ARGS__".into() } else { one.text.clone() };
            params = Some(listed.map(param).collect());
            variadic = body[close - 1].is("...");
            body = &body[close + 1..];
        }
        let definition = Macro { params, variadic, body: body.to_vec() };
        self.defined.insert(name.text.clone(), Rc::new(definition));
        Ok(())
    }

    pub fn expand(&mut self, tokens: Vec<Token>) -> Result<Vec<Token>, String> {
        self.expand_at(tokens, 0)
    }

    fn expand_at(&mut self, mut unread: Vec<Token>, depth: usize) -> Result<Vec<Token>, String> {
        let mut done = Vec::with_capacity(unread.len());
        unread.reverse();
        while let Some(token) = unread.pop() {
            let is_called = unread.last().is_some_and(|next| next.is("("));
            let definition = self.defined.get(&token.text).filter(|definition| {
                !token.hidden.contains(&token.text) && (definition.params.is_none() || is_called)
            });
            let Some(definition) = definition.cloned() else {
                let is_line = token.is("__LINE__");
                done.push(if is_line { token.with_text(&token.line.to_string()) } else { token });
                continue;
            };
            let mut hidden = token.hidden.to_vec();
            let mut arguments = Vec::new();
            if definition.params.is_some() {
                let close;
                (arguments, close) = read_arguments(&definition, &token, &mut unread)?;
                hidden.retain(|name| close.hidden.contains(name));
            }
            hidden.push(token.text.clone());
            if depth.max(hidden.len()) > MAX_DEPTH {
                return Err(token.error(format!("macros nest deeper than {MAX_DEPTH}")));
            }
            let replacement = self.substitute(&definition, &definition.body, &arguments, depth)?;
            self.produced += replacement.len() + 1;
            if self.produced > MAX_EXPANDED_TOKENS {
                return Err(
                    token.error(format!("macros expand to over {MAX_EXPANDED_TOKENS} tokens"))
                );
            }
            let hidden: Rc<[Rc<str>]> = hidden.into();
            unread.extend(replacement.into_iter().rev().map(|made| Token {
                hidden: union(&made.hidden, &hidden),
                file: token.file.clone(),
                line: token.line,
                ..made
            }));
        }
        Ok(done)
    }

    fn substitute(
        &mut self,
        definition: &Macro,
        mut body: &[Token],
        arguments: &[Vec<Token>],
        depth: usize,
    ) -> Result<Vec<Token>, String> {
        let params = definition.params.as_deref().unwrap_or_default();
        let argument =
            |token: &Token| Some(&arguments[params.iter().position(|p| *p == token.text)?]);
        let has_extras = arguments.last().is_some_and(|extras| !extras.is_empty());
        let mut made: Vec<Token> = Vec::new();
        let (mut pastes, mut left_is_empty) = (false, true);
        while let Some(token) = body.split_off_first() {
            if token.is("##") {
                pastes = true;
                continue;
            }
            let next = body.first();
            let mut piece = if let Some(quoted) = next.and_then(argument).filter(|_| token.is("#"))
            {
                body = &body[1..];
                vec![token.with_text(&format!("{:?}", spell(quoted)))]
            } else if token.is("__VA_OPT__") && !body.is_empty() {
                let end =
                    closing_index(body).ok_or_else(|| token.error("unclosed `__VA_OPT__`"))?;
                let inside = if has_extras { &body[end.min(1)..end] } else { &[] };
                body = &body[end + 1..];
                self.substitute(definition, inside, arguments, depth + 1)?
            } else {
                match argument(token) {
                    Some(raw) if pastes || next.is_some_and(|next| next.is("##")) => raw.clone(),
                    Some(raw) => self.expand_at(raw.clone(), depth + 1)?,
                    None => vec![token.clone()],
                }
            };
            let is_empty = piece.is_empty();
            if let Some(left) = made.last_mut().filter(|_| pastes && !left_is_empty) {
                // GNU C: `, ## __VA_ARGS__` loses its comma when there are no such arguments.
                match (left.is(","), is_empty) {
                    (true, true) => drop(made.pop()),
                    (false, false) => {
                        *left = left.with_text(&format!("{}{}", left.text, piece.remove(0).text));
                        self.produced += left.text.len();
                    }
                    _ => {}
                }
            }
            left_is_empty = is_empty && (left_is_empty || !pastes);
            pastes = false;
            made.append(&mut piece);
        }
        Ok(made)
    }
}

fn union(own: &[Rc<str>], added: &Rc<[Rc<str>]>) -> Rc<[Rc<str>]> {
    if own.is_empty() {
        return added.clone();
    }
    own.iter().filter(|name| !added.contains(name)).chain(added.iter()).cloned().collect()
}

/// The index of the bracket that closes the one that starts `tokens`.
pub fn closing_index(tokens: &[Token]) -> Option<usize> {
    let mut depth = 0;
    tokens.iter().position(|token| {
        match &*token.text {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth -= 1,
            _ => {}
        }
        depth <= 0
    })
}

/// Takes the arguments of a call from the end of `unread`, and gives its `)` too.
fn read_arguments(
    definition: &Macro,
    name: &Token,
    unread: &mut Vec<Token>,
) -> Result<(Vec<Vec<Token>>, Token), String> {
    let wanted = definition.params.as_ref().map_or(0, Vec::len);
    let (mut arguments, mut current, mut depth) = (Vec::new(), Vec::new(), 0);
    unread.pop();
    let close = loop {
        let token =
            unread.pop().ok_or_else(|| name.error(format!("unclosed call of `{}`", name.text)))?;
        let takes_rest = definition.variadic && arguments.len() + 1 >= wanted;
        match &*token.text {
            ")" if depth == 0 => break token,
            "," if depth == 0 && !takes_rest => {
                arguments.push(std::mem::take(&mut current));
                continue;
            }
            "(" => depth += 1,
            ")" => depth -= 1,
            _ => {}
        }
        current.push(token);
    };
    if wanted > 0 || !current.is_empty() {
        arguments.push(current);
    }
    if definition.variadic && arguments.len() + 1 == wanted {
        arguments.push(Vec::new());
    }
    if arguments.len() != wanted {
        return Err(name.error(format!("the macro `{}` takes {wanted} arguments", name.text)));
    }
    Ok((arguments, close))
}
