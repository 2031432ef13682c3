//! `NAME.meta.json`.

use std::collections::BTreeMap;

use polyemu_diagnostics::closest;
use regex_lite::Regex;
use serde::Deserialize;
use serde_json::Value;

/// With those that only describe a test, and those that only the compiler reads.
const KEYS: &str = "expected_exit expect_compile_error compile_only compile_args libs args stdin env \
    binary skip skip_reason requires stdout_regex stderr_regex runtime_timeout run_example \
    smoke_run use_l2eval description tags";

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Meta {
    pub expected_exit: Option<i32>,
    pub expect_compile_error: bool,
    pub compile_only: bool,
    pub compile_args: Vec<String>,
    pub libs: Vec<String>,
    pub args: Option<Vec<String>>,
    pub stdin: Option<String>,
    pub env: BTreeMap<String, String>,
    pub binary: Value,
    pub skip: bool,
    pub skip_reason: Option<String>,
    pub requires: Vec<String>,
    pub stdout_regex: Option<Pattern>,
    pub stderr_regex: Option<Pattern>,
    /// In seconds.
    pub runtime_timeout: Option<f64>,
    pub run_example: bool,
    pub smoke_run: bool,
    #[serde(flatten)]
    other: BTreeMap<String, Value>,
}

/// A regular expression of Python's, with `^` and `$` at each line.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Pattern {
    pub text: String,
    pub regex: Regex,
}

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Pattern, String> {
        let parts: Vec<_> = text.split(r"\\").map(|part| part.replace(r"\Z", r"\z")).collect();
        match Regex::new(&format!("(?m){}", parts.join(r"\\"))) {
            Ok(regex) => Ok(Pattern { text, regex }),
            Err(error) => Err(format!("the regular expression `{text}`: {error}")),
        }
    }
}

impl Meta {
    /// A whole message for each key that means nothing.
    pub fn warnings(&self, file: &str) -> Vec<String> {
        let unknown = self.other.keys().filter(|key| !KEYS.split(' ').any(|known| known == *key));
        let warning = |key: &String| {
            let guess = closest(key, KEYS.split(' ')).map(|it| format!("; did you mean `{it}`?"));
            format!(
                "warning: {file}: the unknown key `{key}` is ignored{}\n",
                guess.unwrap_or_default()
            )
        };
        unknown.map(warning).collect()
    }
}
