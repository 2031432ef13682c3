//! Parses a golden file, and says where and why it is wrong.

use std::collections::BTreeSet;
use std::fmt;

use polyemu_diagnostics::{Diagnostic, SourceFile, Span, closest};
use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};

use super::{Case, Input, KEYS, Text, VERSION};

/// What other tools call our keys.
const SYNONYMS: &[(&str, &[&str])] = &[
    ("args", &["arguments", "argv"]),
    ("env", &["environment"]),
    ("stdin", &["input"]),
    ("flags", &["build_flags", "options"]),
    ("stdout", &["output", "expected", "expect", "expected_stdout", "expected_output"]),
    ("exit", &["exit_code", "exit_status", "status", "code", "expected_exit"]),
    ("instructions", &["instruction_count", "count"]),
    ("cases", &["tests"]),
];

pub fn read(file: &SourceFile) -> Result<Case, Diagnostic> {
    check_version(file)?;
    let top = parse(file.text()).map_err(|error| explain(file, &error))?;
    check(&top).map_err(|(word, message)| Diagnostic::error(last_mention(file, &word), message))?;
    Ok(top)
}

pub(super) fn parse(text: &str) -> Result<Case, serde_yaml::Error> {
    serde_yaml::from_str(text)
}

/// Comes first, since the keys of a later version would be unknown here.
fn check_version(file: &SourceFile) -> Result<(), Diagnostic> {
    #[derive(serde::Deserialize)]
    struct Head {
        version: u32,
    }
    if file.text().lines().any(|line| line == format!("version: {VERSION}")) {
        return Ok(());
    }
    match serde_yaml::from_str(file.text()) {
        Ok(Head { version }) if version != VERSION => {
            let message =
                format!("this polyemu reads golden files of version {VERSION}, not {version}");
            Err(Diagnostic::error(last_mention(file, "version"), message))
        }
        _ => Ok(()),
    }
}

fn explain(file: &SourceFile, error: &serde_yaml::Error) -> Diagnostic {
    let text = file.text();
    let start = text.floor_char_boundary(error.location().map_or(0, |place| place.index()));
    let length = text[start..].find([':', ' ', '\n']).unwrap_or(0);
    let span = Span::new(file.id(), start..start + length);
    let message = error.to_string();
    // serde has no structured form of this error.
    let unknown = message.split_once("unknown field `").and_then(|(_, rest)| rest.split_once('`'));
    let Some((key, _)) = unknown else {
        return Diagnostic::error(span, message.split(" at line ").next().unwrap_or(&message));
    };
    let spelling = key.replace('-', "_");
    let synonym = SYNONYMS.iter().find(|row| row.1.contains(&&*spelling)).map(|row| row.0);
    let help = match synonym.or_else(|| closest(key, KEYS.iter().copied())) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!("the keys are {}", KEYS.join(", ")),
    };
    Diagnostic::error(span, format!("unknown key `{key}`")).help(help)
}

fn last_mention(file: &SourceFile, word: &str) -> Span {
    let found = file.text().rfind(word).filter(|_| !word.is_empty());
    Span::new(file.id(), found.map_or(0..0, |start| start..start + word.len()))
}

/// An error is the word to point at, and a message.
fn check(top: &Case) -> Result<(), (String, String)> {
    let fail = |word: &str, message: String| Err((word.to_owned(), message));
    if top.version.is_none() {
        return fail("", format!("a golden file starts with `version: {VERSION}`"));
    }
    let mut names = BTreeSet::new();
    for (number, case) in (1..).zip(top.cases.iter().flatten()) {
        if case.version.is_some() || case.program.is_some() || case.cases.is_some() {
            let message = "`version`, `program` and `cases` belong at the top, not in case";
            return fail("cases", format!("{message} {number}"));
        }
        let name = case.name.clone().unwrap_or(number.to_string());
        if !names.insert(name.clone()) {
            return fail(&name, format!("two cases are named `{name}`"));
        }
    }
    if let Some(cases) = &top.cases {
        let inherited = Case::default().with_shared(top);
        if cases.is_empty() {
            return fail("cases", "`cases` is empty".into());
        }
        if inherited != (Case { version: None, program: None, cases: None, ..top.clone() }) {
            let message =
                "only inputs and `budget` can stand beside `cases`; move the rest into a case";
            return fail("cases", message.into());
        }
    }
    for case in top.cases.iter().flatten().chain([top]) {
        let is_plain = |part: &str| !matches!(part, "" | "." | "..") && !part.contains('\0');
        if let Some(path) = case.files.keys().find(|path| !path.split('/').all(is_plain)) {
            return fail(path, format!("`{path}` is not a plain path below the working directory"));
        }
        if let Some(name) = case.env.keys().find(|name| name.is_empty() || name.contains('=')) {
            return fail(name, format!("`{name}` cannot be the name of an environment variable"));
        }
        if case.args.iter().flatten().chain(case.env.values()).any(|text| text.contains('\0')) {
            return fail("\\0", "arguments and environment variables cannot hold NUL".into());
        }
    }
    Ok(())
}

struct InputVisitor;

impl<'de> Visitor<'de> for InputVisitor {
    type Value = Input;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("text; put it in quotes, or in a `|` block")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Input, E> {
        Ok(Input::Text(text.into()))
    }

    fn visit_unit<E: de::Error>(self) -> Result<Input, E> {
        Ok(Input::Text(vec![]))
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Input, M::Error> {
        let entry = map.next_entry::<String, String>()?;
        match (entry, map.next_key::<String>()?) {
            (Some((key, path)), None) if key == "file" => Ok(Input::File(path)),
            (Some((key, text)), None) if key == "bytes" => {
                let bytes: Result<_, _> = text.chars().map(u8::try_from).collect();
                bytes.map(Input::Text).map_err(|_| de::Error::custom("`bytes` ends at \\xff"))
            }
            _ => Err(de::Error::custom("expected text, or one key: `bytes` or `file`")),
        }
    }
}

impl<'de> Deserialize<'de> for Input {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Input, D::Error> {
        from.deserialize_any(InputVisitor)
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Text, D::Error> {
        match Input::deserialize(from)? {
            Input::Text(bytes) => Ok(Text(bytes)),
            Input::File(_) => Err(de::Error::custom("only inputs can come from a `file`")),
        }
    }
}
