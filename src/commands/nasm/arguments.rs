//! NASM's command line. clap cannot read it: `-MD` is one flag, `-w+x` another, and order matters.

use std::collections::VecDeque;
use std::path::PathBuf;

use polyemu_assembler::nasm::{self, Format, Optimisation};

/// Response files that name response files.
const MOST_RESPONSE_FILES: usize = 1_000;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Task {
    #[default]
    Assemble,
    Preprocess,
    ListDependencies,
    ShowVersion,
    ShowHelp,
}

#[derive(Default)]
pub struct Dependencies {
    /// By `-MD` or `-MF`: they are written beside the other output.
    pub are_wanted: bool,
    pub file: Option<PathBuf>,
    /// As it stands in the rule.
    pub target: Option<String>,
    pub adds_phony_targets: bool,
}

#[derive(Default)]
pub struct Arguments {
    pub task: Task,
    pub source: Option<PathBuf>,
    pub output: Option<PathBuf>,
    pub listing: Option<PathBuf>,
    /// Where messages go in place of stderr; `-` is stdout.
    pub messages: Option<PathBuf>,
    pub dependencies: Dependencies,
    pub reads_host: bool,
    pub options: nasm::Options,
    pub settings: nasm::Settings,
}

/// A file's name as `make` reads it.
pub fn quote_for_make(name: &str) -> String {
    name.replace('$', "$$").replace('#', "\\#").replace(' ', "\\ ").replace('\t', "\\\t")
}

pub fn format(name: &str) -> Result<Format, String> {
    let refusal = format!("the format `{name}` is not served; expected `elf64` or `bin`");
    match &*name.to_ascii_lowercase() {
        "elf64" => Ok(Format::Elf64),
        "bin" => Ok(Format::Bin),
        "elf" | "elf32" => Err(format!(
            "`{name}` is for 32-bit code, which is not served; expected `elf64`\nhelp: {}",
            nasm::PORTING_HELP
        )),
        _ => Err(refusal),
    }
}

/// `flags` is what follows `-O`. The last level in it counts.
pub fn optimisation(flags: &str) -> Result<Optimisation, String> {
    flags.chars().try_fold(Optimisation::Full, |level, flag| match flag {
        '0' => Ok(Optimisation::None),
        '1' => Ok(Optimisation::Minimal),
        '2'..='9' | 'x' => Ok(Optimisation::Full),
        'v' | '+' => Ok(level),
        _ => Err(format!("unknown level `-O{flags}`; expected `-O0`, `-O1` or `-Ox`")),
    })
}

/// The line that includes `file`.
pub fn inclusion(file: &str) -> String {
    format!("%include `{}`", file.replace('\\', "\\\\").replace('`', "\\`"))
}

struct Reader {
    pending: VecDeque<String>,
    response_files: usize,
    arguments: Arguments,
}

pub fn parse(words: impl IntoIterator<Item = String>) -> Result<Arguments, String> {
    let mut arguments = Arguments::default();
    (arguments.options.format, arguments.settings.is_strict) = (Format::Bin, true);
    let mut reader = Reader { pending: words.into_iter().collect(), response_files: 0, arguments };
    let mut takes_flags = true;
    while let Some(word) = reader.pending.pop_front() {
        let mut letters = word.chars();
        match (letters.next().filter(|_| takes_flags), letters.next()) {
            (Some('-'), Some('-')) if word == "--" => takes_flags = false,
            (Some('-'), Some('-')) => reader.long_flag(&word[2..])?,
            (Some('-'), Some(letter)) => reader.flag(letter, letters.as_str())?,
            (Some('@'), _) => reader.respond(&word[1..], false)?,
            _ if word.is_empty() => {}
            _ => {
                if let Some(first) = reader.arguments.source.replace(word.as_str().into()) {
                    return Err(format!(
                        "expected one source, found {} and {word}",
                        first.display()
                    ));
                }
            }
        }
    }
    reader.arguments.options.listing = reader.arguments.listing.is_some();
    Ok(reader.arguments)
}

impl Reader {
    /// What is `attached` to a flag, or else the next word.
    fn value(&mut self, flag: &str, attached: &str) -> Result<String, String> {
        let attached = Some(attached.trim_start().to_owned()).filter(|it| !it.is_empty());
        attached.or_else(|| self.pending.pop_front()).ok_or(format!("`{flag}` expects a value"))
    }

    fn flag(&mut self, letter: char, rest: &str) -> Result<(), String> {
        let takes_value = "ofFlZXIiPpDdUuwW@".contains(letter);
        let value =
            if takes_value { self.value(&format!("-{letter}"), rest)? } else { rest.to_owned() };
        let Arguments { options, settings, .. } = &mut self.arguments;
        match letter {
            'o' => self.arguments.output = Some(value.into()),
            'f' => options.format = format(&value)?,
            'g' | 'F' if !matches!(&*value, "" | "dwarf") => {
                return Err(format!("the debug format `{value}` is not served; expected `dwarf`"));
            }
            'g' | 'F' => settings.asks_for_debug_data = true,
            'l' => self.arguments.listing = Some(value.into()),
            'O' => settings.optimisation = optimisation(&value)?,
            'I' | 'i' => options.include_dirs.push(value.into()),
            'P' | 'p' => settings.prelude.push(inclusion(&value)),
            'D' | 'd' => settings.prelude.push(format!("%define {}", value.replacen('=', " ", 1))),
            'U' | 'u' => settings.prelude.push(format!("%undef {value}")),
            'w' | 'W' => settings.warnings.push(value),
            'Z' => self.arguments.messages = Some(value.into()),
            's' => self.arguments.messages = Some("-".into()),
            'E' | 'e' => self.arguments.task = Task::Preprocess,
            'v' => self.arguments.task = Task::ShowVersion,
            'h' => self.arguments.task = Task::ShowHelp,
            'M' => self.dependency_flag(rest)?,
            '@' => self.respond(&value, true)?,
            // These only change how messages and listings look, or save time.
            'X' | 'L' | 'a' => {}
            _ => return Err(format!("unknown option `-{letter}{rest}`")),
        }
        Ok(())
    }

    /// `letter` is what follows `-M`.
    fn dependency_flag(&mut self, letter: &str) -> Result<(), String> {
        let flag = format!("-M{letter}");
        match letter {
            "" | "G" => {
                self.arguments.task = Task::ListDependencies;
                self.arguments.settings.expects_generated_files |= letter == "G";
            }
            "D" => {
                let file = self.pending.pop_front_if(|next| !next.starts_with('-'));
                let dependencies = &mut self.arguments.dependencies;
                dependencies.file = file.map(PathBuf::from).or(dependencies.file.take());
                dependencies.are_wanted = true;
            }
            "F" => self.arguments.dependencies.file = Some(self.value(&flag, "")?.into()),
            "T" => self.arguments.dependencies.target = Some(self.value(&flag, "")?),
            "Q" => {
                self.arguments.dependencies.target = Some(quote_for_make(&self.value(&flag, "")?))
            }
            "P" => self.arguments.dependencies.adds_phony_targets = true,
            _ => return Err(format!("unknown option `{flag}`")),
        }
        Ok(())
    }

    fn long_flag(&mut self, word: &str) -> Result<(), String> {
        let (name, attached) = word.split_once('=').unwrap_or((word, ""));
        let mut value = || self.value(&format!("--{name}"), attached);
        let line = match name {
            "include" => inclusion(&value()?),
            "before" => value()?,
            "pragma" => format!("%pragma {}", value()?),
            "prefix" | "gprefix" | "lprefix" | "suffix" | "gsuffix" | "lsuffix" | "postfix"
            | "gpostfix" | "lpostfix" => {
                format!("%pragma output {name} {}", value()?)
            }
            // Our own limits hold.
            _ if name.starts_with("limit-") => return value().map(drop),
            _ => return self.switch(name),
        };
        self.arguments.settings.prelude.push(line);
        Ok(())
    }

    fn switch(&mut self, name: &str) -> Result<(), String> {
        match name {
            "v" | "version" => self.arguments.task = Task::ShowVersion,
            "help" => self.arguments.task = Task::ShowHelp,
            "no-line" => self.arguments.settings.ignores_line_directives = true,
            "host-env" => self.arguments.reads_host = true,
            // Output is always reproducible, and a failure removes nothing.
            "reproducible" | "keep-all" => {}
            _ => return Err(format!("unknown option `--{name}`")),
        }
        Ok(())
    }

    /// Reads further arguments from a file: its words, or else each whole line.
    fn respond(&mut self, path: &str, takes_lines: bool) -> Result<(), String> {
        self.response_files += 1;
        if self.response_files > MOST_RESPONSE_FILES {
            return Err(format!(
                "there are more response files than the limit of {MOST_RESPONSE_FILES}"
            ));
        }
        let mut sources = polyemu_diagnostics::SourceMap::new();
        let file = sources.load(path.as_ref()).map_err(|error| error.to_string())?;
        let text = sources.file(file).text();
        let words: Vec<String> = match takes_lines {
            true => text.lines().map(|line| line.trim().into()).collect(),
            false => text.split_whitespace().map(String::from).collect(),
        };
        words.into_iter().rev().for_each(|word| self.pending.push_front(word));
        Ok(())
    }
}
