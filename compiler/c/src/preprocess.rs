//! Directives: includes and conditionals.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use polyemu_diagnostics::SourceMap;
use polyemu_diagnostics::find_file;
use rustc_hash::{FxHashMap, FxHashSet};

use super::macros::{Macros, closing_index};
use super::tokens::{MAX_TOKENS, Token, lines, spell};
use super::{HeaderSearch, condition};

const MAX_INCLUDE_DEPTH: usize = 200;
/// Lines read for one header, a file's counting each time it is included.
const MAX_LINES: usize = 10_000_000;

const SYSTEM_FOLDERS: [&str; 3] =
    ["usr/local/include", "usr/include/x86_64-linux-gnu", "usr/include"];

/// The headers that come with a C compiler rather than with the C library.
const BUNDLED: [(&str, &str); 8] = [
    ("float.h", include_str!("include/float.h")),
    ("iso646.h", ""),
    ("limits.h", include_str!("include/limits.h")),
    ("stdalign.h", "#define alignas _Alignas\n#define alignof _Alignof"),
    ("stdarg.h", "typedef __builtin_va_list va_list, __gnuc_va_list;"),
    ("stdbool.h", "#define bool _Bool\n#define true 1\n#define false 0"),
    ("stddef.h", include_str!("include/stddef.h")),
    ("stdnoreturn.h", "#define noreturn"),
];

/// Operators of `#if` that ask about the compiler.
const QUERIES: [&str; 7] = [
    "__has_include",
    "__has_include_next",
    "__has_attribute",
    "__has_c_attribute",
    "__has_builtin",
    "__has_feature",
    "__has_extension",
];

/// What a header that is read leniently comes to.
pub struct Preprocessed {
    /// Its name in its tokens.
    pub file: Rc<str>,
    pub active: Vec<Token>,
    /// Each stretch of its own text that a false `#if` hides.
    pub dormant: Vec<Vec<Token>>,
    pub renaming_macros: FxHashSet<Rc<str>>,
}

pub fn strictly(path: &str, search: &HeaderSearch) -> Result<Vec<Token>, String> {
    let mut reader = Preprocessor::new(search, false)?;
    let in_sysroot = path.strip_prefix('/').and_then(|below| find_file(root(search), below));
    let nearby = search.source_folder.iter().chain([&search.working_folder]).map(PathBuf::as_path);
    let found = in_sysroot.map(|path| Found { path, ..Found::default() });
    let found = found.or_else(|| reader.find(path, nearby.collect(), 0)).ok_or("no such file")?;
    reader.include(&found, 0)?;
    Ok(reader.output)
}

pub fn leniently(path: &Path, search: &HeaderSearch) -> Result<Preprocessed, String> {
    let mut reader = Preprocessor::new(search, true)?;
    reader.include(&Found { path: path.into(), ..Found::default() }, 0)?;
    let first = reader.files[path].iter().flatten().next().cloned();
    let Preprocessor { output, dormant, macros, .. } = &mut reader;
    Ok(Preprocessed {
        file: first.map(|token| token.file).unwrap_or_default(),
        active: std::mem::take(output),
        dormant: dormant.drain(..).filter_map(|tokens| macros.expand(tokens).ok()).collect(),
        renaming_macros: macros.renaming().collect(),
    })
}

fn root(search: &HeaderSearch) -> &Path {
    search.sysroot.as_deref().unwrap_or(Path::new("/"))
}

#[derive(Default)]
struct Found {
    path: PathBuf,
    bundled: Option<&'static str>,
    /// Where `#include_next` goes on in the list of folders.
    next_folder: usize,
}

/// An `#if` that is not closed yet.
struct Conditional<'a> {
    start: &'a Token,
    active: bool,
    /// No later branch may be taken.
    settled: bool,
}

#[derive(Default)]
struct Preprocessor {
    folders: Vec<PathBuf>,
    macros: Macros,
    files: FxHashMap<PathBuf, Rc<Vec<Vec<Token>>>>,
    only_once: FxHashSet<PathBuf>,
    lines_read: usize,
    tokens_read: usize,
    output: Vec<Token>,
    /// A directive that cannot be obeyed is passed over, and `dormant` is collected.
    is_lenient: bool,
    dormant: Vec<Vec<Token>>,
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

impl Preprocessor {
    fn new(search: &HeaderSearch, is_lenient: bool) -> Result<Preprocessor, String> {
        let mut folders = search.include_folders.clone();
        folders.extend(SYSTEM_FOLDERS.map(|folder| root(search).join(folder)));
        let mut reader = Preprocessor { folders, is_lenient, ..Preprocessor::default() };
        let define = |text: &String| match text.split_once('=') {
            Some((name, value)) => format!("#define {name} {value}\n"),
            None => format!("#define {text} 1\n"),
        };
        let defines: String = search.defines.iter().map(define).collect();
        let start = [include_str!("include/predefined.h"), &defines].concat();
        reader.run(&lines(&start, "<predefined>")?, &Found::default(), 0)?;
        Ok(reader)
    }

    fn complain(&self, at: &Token, message: String) -> Result<(), String> {
        if self.is_lenient { Ok(()) } else { Err(at.error(message)) }
    }

    fn find(&self, name: &str, nearby: Vec<&Path>, first_folder: usize) -> Option<Found> {
        let nearby = nearby.into_iter().map(|folder| (0, folder));
        let listed = (1..).zip(self.folders.iter().map(PathBuf::as_path)).skip(first_folder);
        let search = |(next, folder)| Some((next, find_file(folder, name)?));
        if let Some((next_folder, path)) = nearby.chain(listed).find_map(search) {
            return Some(Found { path, bundled: None, next_folder });
        }
        let (_, text) = BUNDLED.iter().find(|(bundled, _)| *bundled == name)?;
        Some(Found { path: name.into(), bundled: Some(text), next_folder: self.folders.len() })
    }

    /// header = `"` name `"` | `<` name `>`
    fn find_header(&self, header: &[Token], from: &Found, next: bool) -> Option<Found> {
        let spelt = spell(header);
        let name = spelt.get(1..spelt.len().checked_sub(1)?)?;
        let beside = from.path.parent().filter(|_| spelt.starts_with('"') && !next);
        let nearby = beside.into_iter().collect();
        self.find(name, nearby, if next { from.next_folder } else { 0 })
    }

    fn include(&mut self, file: &Found, depth: usize) -> Result<(), String> {
        if !self.only_once.is_empty() && self.only_once.contains(&identity(&file.path)) {
            return Ok(());
        }
        if !self.files.contains_key(&file.path) {
            let mut sources = SourceMap::new();
            let id = match file.bundled {
                Some(text) => sources.add(file.path.to_string_lossy(), text),
                None => sources.load(&file.path).map_err(|error| error.to_string())?,
            };
            let lines = lines(sources.file(id).text(), sources.file(id).name())?;
            self.files.insert(file.path.clone(), Rc::new(lines));
        }
        self.run(&self.files[&file.path].clone(), file, depth)
    }

    fn run(&mut self, lines: &[Vec<Token>], file: &Found, depth: usize) -> Result<(), String> {
        self.lines_read += lines.len();
        let (mut open, mut text) = (Vec::<Conditional>::new(), Vec::new());
        for line in lines {
            let active = open.last().is_none_or(|innermost| innermost.active);
            self.tokens_read += if active { line.len() } else { 0 };
            match line.as_slice() {
                [first, ..] if self.tokens_read > MAX_TOKENS => {
                    return Err(first.error(format!("more than {MAX_TOKENS} tokens")));
                }
                [hash, name, rest @ ..] if hash.is("#") => {
                    let is_conditional = self.conditional(name, rest, &mut open, file)?;
                    let starts_stretch = self.is_lenient && depth == 0 && is_conditional;
                    self.dormant.extend(starts_stretch.then(Vec::new));
                    if active && !is_conditional {
                        self.flush(&mut text)?;
                        self.directive(name, rest, file, depth)?;
                    }
                }
                [hash] if hash.is("#") => {}
                _ if active => text.extend_from_slice(line),
                _ => {
                    if let Some(stretch) = self.dormant.last_mut().filter(|_| depth == 0) {
                        stretch.extend_from_slice(line);
                    }
                }
            }
        }
        if let Some(unclosed) = open.last() {
            self.complain(unclosed.start, "`#if` without `#endif`".into())?;
        }
        self.flush(&mut text)
    }

    fn flush(&mut self, text: &mut Vec<Token>) -> Result<(), String> {
        self.output.extend(self.macros.expand(std::mem::take(text))?);
        Ok(())
    }

    /// Whether the directive is one of the `#if` family.
    fn conditional<'a>(
        &mut self,
        name: &'a Token,
        rest: &[Token],
        open: &mut Vec<Conditional<'a>>,
        file: &Found,
    ) -> Result<bool, String> {
        match &*name.text {
            "if" | "ifdef" | "ifndef" => {
                let settled = open.last().is_some_and(|outer| !outer.active);
                open.push(Conditional { start: name, active: false, settled });
            }
            "elif" | "elifdef" | "elifndef" | "else" | "endif" => {}
            _ => return Ok(false),
        }
        let Some(mut innermost) = open.pop() else {
            return self.complain(name, format!("`#{}` without `#if`", name.text)).map(|()| true);
        };
        if name.is("endif") {
            return Ok(true);
        }
        let is_defined = rest.first().is_some_and(|word| self.is_defined(word));
        innermost.active = !innermost.settled
            && match name.text.trim_start_matches("el") {
                "if" => self.test(name, rest, file)?,
                "ifdef" => is_defined,
                "ifndef" => !is_defined,
                _ => true,
            };
        innermost.settled |= innermost.active;
        open.push(innermost);
        Ok(true)
    }

    fn is_defined(&self, word: &Token) -> bool {
        self.macros.is_defined(&word.text) || QUERIES.contains(&&*word.text)
    }

    fn test(&mut self, name: &Token, expression: &[Token], file: &Found) -> Result<bool, String> {
        // A macro may expand to a query, so they are answered again afterwards.
        let expanded = self.macros.expand(self.answer_queries(expression, file))?;
        let value = condition::value(&self.answer_queries(&expanded, file));
        if value.is_none() {
            self.complain(name, format!("invalid condition `{}`", spell(expression)))?;
        }
        Ok(value.is_some_and(|value| value != 0))
    }

    /// Replaces each `defined` and `__has_` operator, with its operand, by 0 or 1.
    fn answer_queries(&self, mut tokens: &[Token], file: &Found) -> Vec<Token> {
        let mut answered = Vec::new();
        while let Some(token) = tokens.split_off_first() {
            let is_query = token.is("defined") || QUERIES.contains(&&*token.text);
            let Some(end) = is_query.then(|| closing_index(tokens)).flatten() else {
                answered.push(token.clone());
                continue;
            };
            let operand = if end == 0 { &tokens[..1] } else { &tokens[1..end] };
            let answer = match token.text.strip_prefix("__has_include") {
                Some(suffix) => self.find_header(operand, file, !suffix.is_empty()).is_some(),
                None => token.is("defined") && operand.iter().any(|word| self.is_defined(word)),
            };
            answered.push(token.with_text(if answer { "1" } else { "0" }));
            tokens = &tokens[end + 1..];
        }
        answered
    }

    fn directive(
        &mut self,
        name: &Token,
        rest: &[Token],
        file: &Found,
        depth: usize,
    ) -> Result<(), String> {
        match (&*name.text, rest) {
            ("define", [word, body @ ..]) if word.is_name() => self.macros.define(word, body)?,
            ("undef", [word, ..]) => self.macros.undefine(&word.text),
            ("include" | "include_next", [first, ..]) => {
                let header = match first.is_name() {
                    true => self.macros.expand(rest.to_vec())?,
                    false => rest.to_vec(),
                };
                if depth >= MAX_INCLUDE_DEPTH || self.lines_read > MAX_LINES {
                    return Err(name.error(format!(
                        "includes nest deeper than {MAX_INCLUDE_DEPTH} or exceed {MAX_LINES} lines"
                    )));
                }
                match self.find_header(&header, file, name.is("include_next")) {
                    Some(found) => self.include(&found, depth + 1)?,
                    None => self.complain(name, format!("cannot find {}", spell(&header)))?,
                }
            }
            ("pragma", [word]) if word.is("once") => {
                self.only_once.insert(identity(&file.path));
            }
            ("pragma", [word, ..]) if word.is("pack") => {
                let packing = self.macros.expand(rest.to_vec())?;
                let [start, end] = ["#", ";"].map(|text| [name.with_text(text)]);
                self.output.extend([&start, &packing[..], &end].concat());
            }
            ("pragma" | "warning" | "line" | "ident", _) => {}
            ("error", _) => self.complain(name, format!("#error {}", spell(rest)))?,
            (number, _) if number.parse::<u32>().is_ok() => {}
            (other, _) => self.complain(name, format!("invalid directive `#{other}`"))?,
        }
        Ok(())
    }
}
