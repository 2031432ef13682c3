//! The source languages, and how a file's is known.

use std::path::Path;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    Turbo,
    Greyalien,
    L2,
    Sid,
    Assembly,
}

impl Language {
    pub const ALL: [Language; 5] =
        [Language::Turbo, Language::Greyalien, Language::L2, Language::Sid, Language::Assembly];

    /// The name that `--lang` takes.
    pub fn name(self) -> &'static str {
        match self {
            Language::Turbo => "turbo",
            Language::Greyalien => "greyalien",
            Language::L2 => "l2",
            Language::Sid => "sid",
            Language::Assembly => "asm",
        }
    }

    /// The usual one comes first.
    pub fn extensions(self) -> &'static [&'static str] {
        match self {
            Language::Turbo => &["turbo"],
            Language::Greyalien => &["grl"],
            Language::L2 => &["sl"],
            Language::Sid => &["sid"],
            Language::Assembly => &["asm", "nasm"],
        }
    }

    /// The language that a file's extension names, in either letter case.
    pub fn of_path(path: &Path) -> Option<Language> {
        let extension = path.extension()?.to_str()?.to_ascii_lowercase();
        Language::ALL.into_iter().find(|language| language.extensions().contains(&&*extension))
    }
}

/// Takes a name or an extension.
impl FromStr for Language {
    type Err = String;

    fn from_str(text: &str) -> Result<Language, String> {
        let text = text.to_ascii_lowercase();
        let is_named =
            |found: &Language| found.name() == text || found.extensions().contains(&&*text);
        let names = Language::ALL.map(Language::name).join(", ");
        Language::ALL.into_iter().find(is_named).ok_or(format!("the languages are {names}"))
    }
}
