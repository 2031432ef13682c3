//! Parses a golden file, and says where and why it is wrong.

use std::collections::BTreeSet;
use std::fmt;

use polyemu_diagnostics::{Diagnostic, SourceFile, Span};
use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};

use super::explain::explain;
use super::{Case, Input, Text, VERSION, Version, binary};

pub fn read(file: &SourceFile) -> Result<Case, Diagnostic> {
    check_version(file)?;
    let text = binary::decoded(file.text()).map_err(|line| {
        let span = Span::new(file.id(), file.line_range(line as u32));
        Diagnostic::error(span, format!("the value of `{}` is not base64", binary::TAG))
    })?;
    let top = serde_yaml::from_str(&text).map_err(|error| explain(file, &error))?;
    check(&top).map_err(|(word, message)| Diagnostic::error(last_mention(file, &word), message))?;
    Ok(top)
}

/// [`read`] without its checks and explanations.
pub(super) fn parse(text: &str) -> Option<Case> {
    serde_yaml::from_str(&binary::decoded(text).ok()?).ok()
}

/// Comes first, since the keys of a later version would be unknown here.
fn check_version(file: &SourceFile) -> Result<(), Diagnostic> {
    #[derive(serde::Deserialize)]
    struct Head {
        version: Version,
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

pub(super) fn last_mention(file: &SourceFile, word: &str) -> Span {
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

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Version, D::Error> {
        let text = String::deserialize(from)?;
        let wrong = |_| de::Error::custom(format!("expected `version: {VERSION}`, not `{text}`"));
        serde_yaml::from_str(text.trim_end_matches(".0")).map(Version).map_err(wrong)
    }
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
