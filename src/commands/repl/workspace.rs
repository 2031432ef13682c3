//! An L2 session together with the source that made it.

use std::cell::Cell;
use std::io::{self, Write};
use std::path::Path;

use polyemu_diagnostics::Diagnostic;
use polyemu_driver::{Errors, L2Session, Options, reference};

use crate::failure::Failure;
use crate::output;
use crate::program::{BuildFlags, read_text};

thread_local! {
static LOST_OUTPUT: Cell<Option<io::Error>> = const { Cell::new(None) };
}

/// The code's stdout. L2's library does not check its writes, so the REPL has to.
struct CheckedStdout;

impl Write for CheckedStdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()) {
            Ok(()) => Ok(bytes.len()),
            Err(error) => {
                let kind = error.kind();
                LOST_OUTPUT.set(Some(error));
                Err(kind.into())
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Fails if some of what the code has printed could not be written.
pub fn check_output() -> Result<(), Failure> {
    LOST_OUTPUT.take().map_or(Ok(()), |error| Err(Failure::printing(error)))
}

pub struct Workspace {
    flags: BuildFlags,
    options: Options,
    session: L2Session,
    /// The definitions that were accepted, in order.
    source: String,
}

impl Workspace {
    pub fn new(flags: BuildFlags) -> Result<Workspace, Failure> {
        Workspace::with_options(flags.options(), flags)
    }

    fn with_options(options: Options, flags: BuildFlags) -> Result<Workspace, Failure> {
        let mut setup = flags.l2.setup();
        setup.streams.stdout = || Box::new(CheckedStdout);
        let session = polyemu_driver::l2_session_with(&options, &setup).map_err(|errors| {
            let cause = errors.first().map_or("", |error| &error.message);
            Failure::error(format!("cannot start a session: {cause}"))
        })?;
        Ok(Workspace { flags, options, session, source: String::new() })
    }

    /// Starts afresh from `source`, unless that has an error.
    pub fn restart_with(&mut self, source: &str) -> Result<(), Failure> {
        let mut fresh = Workspace::with_options(self.options.clone(), self.flags.clone())?;
        fresh.define(source)?;
        *self = fresh;
        Ok(())
    }

    pub fn define(&mut self, text: &str) -> Result<(), Failure> {
        let defined = self.session.define("<input>", text);
        self.accept(text, defined)
    }

    pub fn load(&mut self, path: &Path) -> Result<(), Failure> {
        let text = read_text(path)?;
        let loaded = self.session.load(path);
        self.accept(&text, loaded)?;
        // Its text is now part of the source, whose imports must still be found after an edit.
        self.options.include_dirs.extend(path.parent().map(Path::to_owned));
        Ok(())
    }

    fn accept(
        &mut self,
        text: &str,
        defined: Result<Vec<Diagnostic>, Errors>,
    ) -> Result<(), Failure> {
        let warnings = self.flags.or_report(self.session.sources(), defined)?;
        self.flags.messages.print(self.session.sources(), &warnings);
        self.source.extend(text.lines().flat_map(|line| [line, "\n"]));
        Ok(())
    }

    /// `exit` ends only the input that it is in.
    pub fn run(&mut self, code: &str) -> Result<(), Failure> {
        let ran = self.session.run(code);
        check_output()?;
        match self.flags.or_report(self.session.sources(), ran)? {
            Some(status) => output::print(format!("[exit status {status}]\n")),
            None => Ok(()),
        }
    }

    pub fn source(&self) -> &str {
        &self.source
    }

    pub fn words(&self) -> Vec<String> {
        self.session.words()
    }

    /// Whether the user has defined the name.
    pub fn is_own(&self, name: &str) -> bool {
        let place = self.session.describe(name).and_then(|text| {
            Some(text.split_once(", defined at ")?.1.split(':').next()?.to_owned())
        });
        place.is_some_and(|file| !polyemu_driver::is_bundled(&file))
    }

    pub fn stack(&self) -> String {
        let cells: Vec<_> = self.session.stack().iter().map(i64::to_string).collect();
        match cells.len() {
            0 => "<empty stack>".into(),
            depth => format!("<{depth}> {}", cells.join(" ")),
        }
    }

    pub fn clear_stack(&mut self) {
        self.session.clear_stack();
    }

    /// What the session knows of a word, with the library's comment if the word is the library's.
    pub fn describe(&self, word: &str) -> Result<String, Failure> {
        let unknown = || Failure::error(format!("unknown word `{word}`"));
        let known = self.session.describe(word).ok_or_else(unknown)?;
        let edition = self.flags.l2.l2_edition.unwrap_or_default();
        let mut entries = reference::bundled_in(edition).into_iter();
        Ok(match entries.find(|entry| entry.name == word && known.contains(&entry.place)) {
            Some(entry) => format!("{known}\n{}", entry.description),
            None => known,
        })
    }
}
