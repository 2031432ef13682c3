//! `polyemu repl`: L2 a line at a time, on the emulator.

mod input;
mod workspace;

use std::path::{Path, PathBuf};
use std::process::Command;

use clap::Args;

use crate::failure::{Failure, Outcome};
use crate::output;
use crate::program::BuildFlags;
use input::Input;
use workspace::Workspace;

/// An input that starts with one of these extends the session. Any other runs.
const DEFINING: &[&str] = &[
    "import",
    "word",
    ":asm",
    ":py",
    "extern",
    "macro",
    "struct",
    "inline",
    "priority",
    "cstruct",
    "cimport",
    "fn",
    "immediate",
    "compile-only",
];

/// So do these, unless the session has a word of the name.
const ALSO_DEFINING: &str = "define flags runtime runtime-only global sized_global \
    func defn function use-fn-dsl use-fn-full use-fn-superlang block-opener control-override";

const HELP: &str = "\
A line that starts a definition or an import extends the session. Any other line runs at once,
and the stack and memory carry over. A \\ at the end of a line continues it.

:help              show this
:quit, :q          leave; so does Ctrl-D
:stack             show the data stack, the top last
:clear             empty the data stack
:words [TEXT]      list the names that hold TEXT
:type WORD         describe a word
:call WORD         run a word
:load FILE         add a file's definitions
:show              print the session's source
:edit [FILE]       edit the session's source and start afresh from it, or edit a file
:seteditor [CMD]   show or set the editor
:reset             start afresh
";

/// Try L2 a line at a time
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu repl
  echo '6 7 * puti cr' | polyemu repl")]
pub struct ReplArgs {
    /// Definitions to load first
    pub file: Option<PathBuf>,

    #[command(flatten)]
    pub flags: BuildFlags,
}

struct Repl {
    workspace: Workspace,
    editor: String,
}

pub fn execute(args: ReplArgs) -> Outcome {
    let mut repl = Repl { workspace: Workspace::new(args.flags)?, editor: default_editor() };
    if let Some(file) = &args.file {
        repl.workspace.load(file)?;
    }
    let mut input = Input::new()?;
    if input.is_interactive() {
        output::print("L2, with stdlib.sl imported. :help lists the commands.\n")?;
    }
    while let Some(text) = input.read(|| repl.workspace.words())? {
        if matches!(text.trim(), ":quit" | ":q") {
            break;
        }
        match repl.handle(text.trim()) {
            Err(failure) if failure.is_of_output() => return Err(failure),
            Err(failure) => drop(failure.report()),
            Ok(()) => {}
        }
        workspace::check_output()?;
    }
    workspace::check_output().map(|()| 0)
}

fn default_editor() -> String {
    let set = |name| std::env::var(name).ok().filter(|command| !command.is_empty());
    let fallback = if cfg!(windows) { "notepad" } else { "vi" };
    set("EDITOR").or_else(|| set("VISUAL")).unwrap_or(fallback.into())
}

impl Repl {
    fn handle(&mut self, text: &str) -> Result<(), Failure> {
        let (first, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let workspace = &mut self.workspace;
        match (first, rest.trim()) {
            ("", _) => Ok(()),
            _ if DEFINING.contains(&first) => workspace.define(text),
            _ if ALSO_DEFINING.split(' ').any(|word| word == first) && !workspace.is_own(first) => {
                workspace.define(text)
            }
            (":help", "") => output::print(HELP),
            (":stack", "") => output::print(workspace.stack() + "\n"),
            (":clear", "") => {
                workspace.clear_stack();
                Ok(())
            }
            (":show", "") => output::print(workspace.source()),
            (":reset", "") => workspace.restart_with(""),
            (":words", part) => {
                let words = workspace.words().into_iter().filter(|word| word.contains(part));
                output::print(words.collect::<Vec<_>>().join(" ") + "\n")
            }
            (":type" | ":call", "") => Err(Failure::usage(format!("{first} needs a word"))),
            (":type", word) => output::print(workspace.describe(word)? + "\n"),
            (":call", word) => workspace.run(word),
            (":load", "") => Err(Failure::usage(":load needs a file")),
            (":load", file) => workspace.load(Path::new(file)),
            (":edit", "") => self.edit_session(),
            (":edit", file) => self.edit(Path::new(file)),
            (":seteditor", "") => output::print(format!("{}\n", self.editor)),
            (":seteditor", command) => {
                self.editor = command.into();
                Ok(())
            }
            _ if first.starts_with(':') && !workspace.words().iter().any(|word| word == first) => {
                Err(Failure::usage(format!("`{text}` is not a command; :help lists them")))
            }
            _ => workspace.run(text),
        }
    }

    fn edit(&self, file: &Path) -> Result<(), Failure> {
        let editor = &self.editor;
        let words = shlex::split(editor).unwrap_or_default();
        let failed = |why| Failure::error(format!("the editor `{editor}` {why}"));
        let (program, arguments) = words.split_first().ok_or(failed("is no command".into()))?;
        match Command::new(program).args(arguments).arg(file).status() {
            Ok(status) if status.success() => Ok(()),
            Ok(status) => Err(failed(format!("failed ({status})"))),
            Err(error) => Err(failed(format!("cannot start: {error}"))),
        }
    }

    /// An edit that does not compile leaves the session as it was, and is kept in its file.
    fn edit_session(&mut self) -> Result<(), Failure> {
        let file = tempfile::Builder::new().prefix("session").suffix(".sl").tempfile();
        let mut path =
            file.map_err(|error| Failure::writing("a temporary file", error))?.into_temp_path();
        output::replace(&path, self.workspace.source().as_bytes(), output::FileKind::Data)?;
        self.edit(&path)?;
        let text = crate::program::read_text(&path)?;
        self.workspace.restart_with(&text).map_err(|_| {
            path.disable_cleanup(true);
            Failure::error(format!("the session is unchanged; your edit is in {}", path.display()))
        })
    }
}
