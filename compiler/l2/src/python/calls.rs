//! What a `:py` block may ask of the compiler.

use serde::Deserialize;
use serde_json::{Value, json};

use crate::compiler::Compiler;
use crate::dictionary::{Builtin, WordId};
use crate::error::Result;
use crate::read::Token;

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Call {
    Print { text: String },
    NextToken,
    PeekToken,
    Inject { tokens: Vec<PythonToken> },
    Emit { op: String, data: Value },
    SetHook { name: Option<String> },
    LatestWord,
    OpenWord,
    LookUp { name: String },
    Mark { name: String, immediate: bool, compile_only: bool },
    Length,
    Position,
    Seek { position: usize },
    Get { index: usize },
    Splice { start: usize, count: usize, tokens: Vec<PythonToken> },
}

#[derive(Deserialize)]
pub struct PythonToken {
    lexeme: String,
    line: u32,
    column: u32,
    number: Option<usize>,
}

impl Compiler {
    pub(super) fn answer(&mut self, call: Call, cause: &Token) -> Result<Value> {
        self.spend_on_tokens(1)?;
        match call {
            Call::NextToken => return self.required_token().map(|it| self.show_token(Some(it))),
            Call::PeekToken => return self.peek_token().map(|it| self.show_token(it)),
            Call::Get { index } => {
                let token = self.stream.get(index, &self.sources)?;
                return Ok(self.show_token(token));
            }
            Call::LatestWord => return Ok(self.show_word(self.parser.latest)),
            Call::OpenWord => {
                return Ok(self.show_word(self.parser.body.as_ref().and_then(|it| it.word)));
            }
            Call::LookUp { name } => return Ok(self.show_entry(&name)),
            Call::Length => return Ok(self.stream.length().into()),
            Call::Position => return Ok(self.stream.position().into()),
            Call::Print { text } => self.host.print(&text),
            Call::Inject { tokens } => self.inject(self.take_tokens(tokens, cause))?,
            Call::Emit { op, data } => self.emit_described(&op, &data, cause)?,
            Call::SetHook { name } => self.set_hook(name.as_deref())?,
            Call::Mark { name, immediate, compile_only } => {
                if let Some(word) = self.dictionary.word(&name) {
                    let word = &mut self.dictionary[word];
                    (word.immediate, word.compile_only) = (immediate, compile_only);
                }
            }
            Call::Seek { position } => self.stream.seek(position, &self.sources)?,
            Call::Splice { start, count, tokens } => {
                self.spend_on_tokens(tokens.len())?;
                self.stream.splice(
                    (start, count),
                    self.take_tokens(tokens, cause),
                    &self.sources,
                )?;
            }
        }
        Ok(Value::Null)
    }

    fn show_token(&mut self, token: Option<Token>) -> Value {
        let Some(token) = token else { return Value::Null };
        let (start, end) = (token.offset, token.offset as usize + token.text.chars().count());
        let shown = json!({
            "lexeme": &*token.text, "line": token.line, "column": token.column,
            "start": start, "end": end, "number": self.python.tokens.len(),
        });
        self.python.tokens.push(token);
        shown
    }

    fn take_tokens(&self, tokens: Vec<PythonToken>, cause: &Token) -> Vec<Token> {
        let take = |PythonToken { lexeme, line, column, number }| {
            let token = match number.and_then(|number| self.python.tokens.get(number)) {
                Some(seen) if *seen.text == lexeme => seen.clone(),
                Some(template) => template.respelled(lexeme),
                None => Token::made(lexeme, cause.site),
            };
            Token { line, column, ..token }
        };
        tokens.into_iter().map(take).collect()
    }

    fn show_word(&self, word: Option<WordId>) -> Value {
        word.map_or(Value::Null, |id| {
            let word = &self.dictionary[id];
            definition(self.dictionary.word_name(id), word.immediate, word.compile_only)
        })
    }

    fn show_entry(&self, text: &str) -> Value {
        let entry = self.dictionary.find(text).map(|name| &self.dictionary[name]);
        match entry.filter(|entry| entry.is_defined()) {
            None => Value::Null,
            Some(entry) if entry.word.is_some() => self.show_word(entry.word),
            Some(entry) => definition(
                text,
                matches!(entry.builtin, Some(Builtin::Syntax(_))),
                matches!(entry.builtin, Some(Builtin::Helper(_) | Builtin::Meta(_))),
            ),
        }
    }
}

fn definition(name: &str, immediate: bool, compile_only: bool) -> Value {
    json!({"name": name, "immediate": immediate, "compile_only": compile_only})
}
