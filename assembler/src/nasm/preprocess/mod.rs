//! The preprocessor: gives the parser one expanded line at a time.
//!
//! As in NASM, a line first has the parameters of the macro around it put in (`parameters`). It is
//! then a `%` directive (`directive`, `condition`), or has its single-line macros and functions
//! expanded (`expand`) and may turn out to use a multi-line macro (`call`). After each of these
//! steps, tokens that touch may become one (`paste`). Since earlier lines have been laid out by
//! then, `%if` and `%rep` can use labels and constants.

mod block;
mod call;
mod condition;
mod define;
mod directive;
mod expand;
mod frame;
mod function;
mod host;
mod input;
mod macros;
mod packages;
mod parameters;
mod paste;
mod percent;
mod standard;

use polyemu_diagnostics::{Diagnostic, Span};

use super::context::Context;
use super::lexer::{self, Kind, Token};
use super::names::{ByName, Name};
use super::syntax::Binary;
use super::warnings::Class;
use super::{Piece, Result, limits, literal, parse};
use input::{Frame, Source, Text};
pub use percent::Percent;

type Line = Vec<Token>;

/// What `%push` opens.
struct Scope {
    name: Option<Name>,
    id: u32,
}

pub struct Preprocessor<'a, 'b> {
    pub context: &'a mut Context<'b>,
    frames: Vec<Frame<'a>>,
    conditions: Vec<condition::Condition>,
    scopes: Vec<Scope>,
    /// Both by the lower-case name, under which several may be defined.
    defines: ByName<define::Namesakes>,
    macros: ByName<macros::Namesakes>,
    /// By `%aliases off`.
    ignores_aliases: bool,
    /// By `%pragma preproc sane_empty_expansion`.
    keeps_empty_arguments: bool,
    stack_frame: frame::StackFrame,
    used_packages: Vec<&'static str>,
    included: Vec<polyemu_diagnostics::FileId>,
    /// Makes `%%` and `%$` labels unique.
    last_id: u32,
    /// How deep expansion is within itself.
    depth: usize,
}

impl<'a, 'b> Preprocessor<'a, 'b> {
    pub fn new(context: &'a mut Context<'b>, pieces: &'a [Piece]) -> Result<Self> {
        let mut preprocessor = Preprocessor {
            context,
            frames: vec![],
            conditions: vec![],
            scopes: vec![],
            defines: ByName::default(),
            macros: ByName::default(),
            ignores_aliases: false,
            keeps_empty_arguments: false,
            stack_frame: frame::StackFrame::default(),
            used_packages: vec![],
            included: vec![],
            last_id: 0,
            depth: 0,
        };
        preprocessor.push(
            Source::Text { current: None, pending: pieces },
            None,
            Span::default(),
        )?;
        if let Some(span) = preprocessor.context.prelude {
            preprocessor.push(Source::text(Text::Prelude(span)), None, span)?;
        }
        preprocessor.predefine()?;
        Ok(preprocessor)
    }

    /// The next line that is not empty. After an error there is no going on.
    pub fn next_line(&mut self) -> Result<Option<Line>> {
        while let Some(written) = self.read()? {
            let [first, rest @ ..] = &*written else { continue };
            if let Some(percent) = self.percent(*first).filter(|it| it.is_conditional()) {
                self.condition(percent, *first, rest)?;
                continue;
            }
            if self.is_skipping() {
                continue;
            }
            let line = self.substitute(&written)?;
            if self.obey(&line)? {
                continue;
            }
            let line = self.expand(line.into_owned())?;
            if line.is_empty() {
                continue;
            }
            self.note_expansion(&line)?;
            if let Some(line) = self.use_macro(line, &written)? {
                let line = self.finish(line)?;
                self.note_section(&line);
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    fn text(&self, token: Token) -> &str {
        self.context.names.text(token.text)
    }

    fn lower_case(&self, token: Token) -> &str {
        self.context.names.lower_case_text(token.text)
    }

    fn percent(&self, token: Token) -> Option<Percent> {
        (token.kind == Kind::Directive).then(|| self.context.names.percent(token.text))?
    }

    fn spell(&self, tokens: &[Token]) -> String {
        lexer::spell(tokens, &self.context.names)
    }

    /// One token, standing where `like` does.
    fn token(&mut self, kind: Kind, text: &str, like: Token) -> Token {
        Token { kind, text: self.context.names.intern(text), is_spent: false, ..like }
    }

    /// The tokens of `text`, standing where `like` does.
    fn tokenize(&mut self, text: &str, like: Token) -> Result<Line> {
        limits::check_line(text.len(), like.span)?;
        self.context.budget.expand(text.len() / 8, like.span)?;
        let mut tokens = lexer::tokenize(text, &mut self.context.names, |_| like.span);
        if let Some(first) = tokens.first_mut() {
            first.follows_space = like.follows_space;
        }
        Ok(tokens)
    }

    fn number_tokens(&mut self, number: i64, like: Token) -> Line {
        let text = self.context.names.of_number(number.unsigned_abs());
        let digits = Token { kind: Kind::Number, text, is_spent: false, ..like };
        if number >= 0 {
            return vec![digits];
        }
        let minus = self.token(Kind::Operator(Binary::Subtract), "-", like);
        vec![minus, Token { follows_space: false, ..digits }]
    }

    fn string_tokens(&mut self, bytes: &[u8], like: Token) -> Result<Line> {
        self.tokenize(&literal::quote(bytes), like)
    }

    fn next_id(&mut self) -> u32 {
        self.last_id += 1;
        self.last_id
    }

    /// The value of the expression that `tokens` expand to.
    fn number(&mut self, directive: Token, tokens: &[Token]) -> Result<i64> {
        let mut line = self.expand(tokens.to_vec()).and_then(|line| self.finish(line))?;
        if let [Token { kind: Kind::Number, text, .. }] = line[..]
            && let Some(number) = self.context.names.number(text)
        {
            return Ok(number);
        }
        line.insert(0, directive);
        let (expression, next) = parse::expression(self.context, &line, 1)?;
        self.ignore_trailing(directive, &line[next..]);
        self.context.known_number(&expression)
    }

    fn ignore_trailing(&mut self, directive: Token, rest: &[Token]) {
        if let Some(first) = rest.first() {
            let message = format!("`{}` ignores the text from here on", self.text(directive));
            self.context.warn(Class::Trailing, Diagnostic::warning(first.span, message));
        }
    }

    /// The name that `tokens` start with.
    fn name(&self, directive: Token, tokens: &[Token]) -> Result<Token> {
        let name = tokens.first().filter(|token| token.kind == Kind::Word);
        name.copied().ok_or_else(|| self.expected("a name", directive, tokens))
    }

    /// The bytes of the string that `tokens` start with.
    fn string(&self, directive: Token, tokens: &[Token]) -> Result<Vec<u8>> {
        match tokens.first() {
            Some(&token) if token.kind == Kind::String => Ok(literal::string(self.text(token))),
            _ => Err(self.expected("a string in quotes", directive, tokens)),
        }
    }

    /// The bytes of a lone string, or else the text of `tokens`.
    fn unquoted(&self, tokens: &[Token]) -> Vec<u8> {
        match tokens {
            [only] if only.kind == Kind::String => literal::string(self.text(*only)),
            _ => self.spell(tokens).into(),
        }
    }

    fn expected(&self, what: &str, directive: Token, found: &[Token]) -> Diagnostic {
        let message = format!("`{}` expects {what}", self.text(directive));
        match found.first() {
            Some(&found) if found.kind == Kind::ContextLocal => {
                let message = format!("`{}` has no context; expected a `%push`", self.text(found));
                Diagnostic::error(found.span, message)
            }
            Some(&found) => {
                Diagnostic::error(found.span, format!("{message}, found `{}`", self.text(found)))
            }
            None => Diagnostic::error(directive.span, message),
        }
    }
}

/// Appends `tokens` in the place of `like`.
fn put(line: &mut Line, tokens: &[Token], like: Token) {
    let start = line.len();
    line.extend(tokens.iter().map(|token| Token { span: like.span, ..*token }));
    if let Some(first) = line.get_mut(start) {
        first.follows_space = like.follows_space;
    }
}
