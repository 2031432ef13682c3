//! `:py` blocks, which the host's Python runs in a child process (see the crate's `bridge/`).

mod calls;
mod process;

use polyemu_diagnostics::Span;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::assembly::{self, Line};
use crate::compiler::Compiler;
use crate::dictionary::PythonBlock;
use crate::error::{Error, Result};
use crate::read::Token;
use crate::site::Site;
use calls::Call;
use process::Process;

#[derive(Default)]
pub struct Python {
    /// Started by the first block.
    process: Option<Process>,
    /// The place of each line of each block.
    blocks: Vec<Vec<Span>>,
    /// The tokens that Python has seen, by the numbers that it knows them by.
    tokens: Vec<Token>,
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum Message {
    Done {
        value: Value,
    },
    /// `place` is a block and a line of it.
    Failed {
        message: String,
        place: Option<(usize, usize)>,
    },
    #[serde(untagged)]
    Call(Call),
}

impl Compiler {
    pub fn define_python_block(&mut self, name: &Token, lines: &[Line]) -> Result<PythonBlock> {
        let source: Vec<&str> = lines.iter().map(|(text, _)| &**text).collect();
        let request = json!({"kind": "define", "source": source.join("\n")});
        let id = self.python.blocks.len() as u32;
        self.python.blocks.push(lines.iter().map(|&(_, span)| span).collect());
        self.stream.keep_history();
        let defines = self.request(&request, name)?;
        let (has_macro, has_intrinsic) = (defines[0] == true, defines[1] == true);
        if !has_macro && !has_intrinsic {
            let message = "a `:py` block must define `macro(ctx)` or `intrinsic(builder)`";
            return Err(Error::fatal(self.error(name.site, message)));
        }
        Ok(PythonBlock { id, has_macro, has_intrinsic })
    }

    pub fn run_python_macro(&mut self, block: PythonBlock, token: &Token) -> Result<()> {
        self.request(&json!({"kind": "macro", "block": block.id}), token).map(drop)
    }

    pub fn run_intrinsic(&mut self, block: PythonBlock, site: Site) -> Result<Vec<Line>> {
        let request = json!({"kind": "intrinsic", "block": block.id});
        let text = self.request(&request, &Token::made("intrinsic", site))?;
        Ok(assembly::lines(text.as_str().unwrap_or_default(), self.expansions.place(site))
            .collect())
    }

    fn request(&mut self, request: &Value, cause: &Token) -> Result<Value> {
        self.converse(request, cause).map_err(|error| self.placed(error, cause.site))
    }

    fn process(&mut self) -> Result<&mut Process> {
        let process = match self.python.process.take() {
            Some(process) => process,
            None => Process::start(self.sources.folder(), self.options.python_time_limit)?,
        };
        Ok(self.python.process.insert(process))
    }

    fn converse(&mut self, request: &Value, cause: &Token) -> Result<Value> {
        self.process()?.send(request)?;
        loop {
            let line = self.process()?.receive()?;
            let answer = match serde_json::from_str(&line) {
                Ok(Message::Done { value }) => return Ok(value),
                Ok(Message::Failed { message, place }) => {
                    return Err(self.python_error(message, place, cause.site));
                }
                Ok(Message::Call(call)) => self.answer(call, cause),
                Err(_) => Err(Error::Fault("an argument has the wrong type or range".into())),
            };
            self.process()?.send(&match answer {
                Ok(value) => json!({"value": value}),
                Err(error) => json!({"error": error.into_diagnostic().message}),
            })?;
        }
    }

    fn python_error(&self, message: String, place: Option<(usize, usize)>, site: Site) -> Error {
        let error = self.error(site, message);
        let line = |(block, line): (usize, usize)| self.python.blocks.get(block)?.get(line - 1);
        Error::fatal(match place.and_then(line) {
            Some(&span) => error.related(span, "raised here"),
            None => error,
        })
    }
}
