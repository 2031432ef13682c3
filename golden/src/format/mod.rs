//! The golden file: its keys, and reading, writing and editing it.

mod binary;
mod doubts;
mod edit;
mod explain;
mod mapping;
mod outline;
mod read;
#[cfg(test)]
mod tests;
mod write;

use std::collections::BTreeMap;

use polyemu_emulator::{Schedule, TokenError};
use serde::Deserialize;

pub use doubts::doubts;
pub use edit::{NEW_FILE, edit};
pub use read::read;
pub use write::quoted;

pub const VERSION: Version = Version(1);

/// What `skip` may say to mean that the case runs.
const NO_SKIP: [&str; 5] = ["false", "no", "n", "off", "0"];

/// A number, with or without quotes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Version(u32);

/// A schedule, as `polyemu hunt` prints it.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Token(pub Schedule);

impl TryFrom<String> for Token {
    type Error = TokenError;

    fn try_from(text: String) -> Result<Token, TokenError> {
        text.parse().map(Token)
    }
}

/// Exact bytes: a string, or `bytes:` with one character for each byte.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Text(pub Vec<u8>);

/// What a program reads: a [`Text`], or `file:` with a path from the golden file's folder.
#[derive(Clone, Debug, PartialEq)]
pub enum Input {
    Text(Vec<u8>),
    File(String),
}

/// Something that not every host has.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Need {
    Libc,
    Python,
}

impl Need {
    pub fn all_of(libc: bool, python: bool) -> Vec<Need> {
        [libc.then_some(Need::Libc), python.then_some(Need::Python)].into_iter().flatten().collect()
    }
}

/// What `cpuid` advertises.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub enum Cpu {
    #[serde(rename = "x86-64-v2")]
    V2,
    #[serde(rename = "x86-64-v3")]
    V3,
}

mapping::mapping! {
    /// One mapping: a whole file, or a case of it. An absent expectation means "empty" or 0, unless
    /// its `_contains` twin is there; counts and the trace are checked only if present.
    ///
    /// The keys are in the order in which they are written.
    #[derive(Clone, Debug, Default, PartialEq)]
    pub struct Case {
        pub version: Option<Version>,
        pub program: Option<String>,

        pub name: Option<String>,
        pub skip: Option<String>,
        pub needs: Option<Vec<Need>>,
        pub flags: Option<Vec<String>>,
        pub l2_edition: Option<u64>,
        pub args: Option<Vec<String>>,
        pub env: BTreeMap<String, String>,
        pub stdin: Option<Input>,
        pub files: BTreeMap<String, Input>,
        pub cpu: Option<Cpu>,
        pub seed: Option<u64>,
        pub schedule: Option<Token>,
        pub check_calls: Option<bool>,
        pub max_instructions: Option<u64>,

        pub compile_error: Option<Text>,
        pub compile_error_contains: Option<Vec<String>>,
        pub stdout: Option<Text>,
        pub stdout_contains: Option<Vec<String>>,
        pub stderr: Option<Text>,
        pub stderr_contains: Option<Vec<String>>,
        pub exit: Option<u8>,
        pub files_written: BTreeMap<String, Text>,
        pub files_removed: Vec<String>,
        pub instructions: Option<u64>,
        pub budget: Option<u64>,
        pub trace: Option<String>,

        pub cases: Option<Vec<Case>>,
    }
}

impl Case {
    /// The mappings of a file's cases as they are written: itself, if it has no `cases`.
    pub fn own_cases(&self) -> &[Case] {
        self.cases.as_deref().unwrap_or(std::slice::from_ref(self))
    }

    /// This case, with the inputs that it leaves to the top of its file.
    pub fn with_shared(&self, top: &Case) -> Case {
        fn both<T: Clone>(a: &BTreeMap<String, T>, b: &BTreeMap<String, T>) -> BTreeMap<String, T> {
            a.clone().into_iter().chain(b.clone()).collect()
        }
        let own = self.clone();
        Case {
            skip: own.skip.or_else(|| top.skip.clone()),
            needs: own.needs.or_else(|| top.needs.clone()),
            flags: own.flags.or_else(|| top.flags.clone()),
            l2_edition: own.l2_edition.or(top.l2_edition),
            args: own.args.or_else(|| top.args.clone()),
            env: both(&top.env, &own.env),
            stdin: own.stdin.or_else(|| top.stdin.clone()),
            files: both(&top.files, &own.files),
            cpu: own.cpu.or(top.cpu),
            seed: own.seed.or(top.seed),
            check_calls: own.check_calls.or(top.check_calls),
            schedule: own.schedule.or_else(|| top.schedule.clone()),
            max_instructions: own.max_instructions.or(top.max_instructions),
            budget: own.budget.or(top.budget),
            ..own
        }
    }

    pub fn reason_to_skip(&self) -> Option<&str> {
        let means_no = |text: &str| NO_SKIP.iter().any(|no| no.eq_ignore_ascii_case(text.trim()));
        self.skip.as_deref().filter(|text| !means_no(text))
    }

    pub fn expects_compile_error(&self) -> bool {
        self.compile_error.is_some() || self.compile_error_contains.is_some()
    }
}
