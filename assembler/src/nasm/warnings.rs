//! The classes of warnings, and what `-w` and `[warning]` make of them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    EmptyData,
    AbsoluteAddress,
    DisplacementSize,
    FloatOverflow,
    BareLabel,
    NumberOverflow,
    ElifAfterElse,
    ElseAfterElse,
    Environment,
    MacroDefaults,
    EmptyArgument,
    MacroArguments,
    DefineArguments,
    MacroRedefined,
    NegativeRepeat,
    SelectRange,
    Trailing,
    BndPrefix,
    LockPrefix,
    SizePrefix,
    SegmentPrefix,
    RegisterSize,
    User,
    EmptyStack,
    Zeroing,
    Other,
    /// What is surely a slip, though NASM says nothing.
    Slip,
}

/// In the order of [`Class`]: NASM's name for each, and then those that it had before.
const NAMES: [&str; Class::Slip as usize + 1] = [
    "db-empty",
    "ea-absolute",
    "ea-dispsize",
    "float-overflow",
    "label-orphan orphan-labels",
    "number-overflow",
    "pp-else-elif",
    "pp-else-else",
    "pp-environment environment",
    "pp-macro-defaults macro-defaults",
    "pp-macro-params-legacy macro-params-legacy",
    "pp-macro-params-multi macro-params-multi",
    "pp-macro-params-single macro-params-single",
    "pp-macro-redef-multi",
    "pp-rep-negative negative-rep",
    "pp-sel-range",
    "pp-trailing",
    "prefix-bnd bnd",
    "prefix-lock lock",
    "prefix-opsize",
    "prefix-seg",
    "regsize",
    "user",
    "warn-stack-empty",
    "zeroing",
    "other",
    "slip",
];

impl Class {
    pub fn name(self) -> &'static str {
        NAMES[self as usize].split(' ').next().unwrap_or_default()
    }
}

/// A bit for each class.
#[derive(Clone, Copy, Default)]
pub struct Warnings {
    silenced: u32,
    errors: u32,
}

/// The classes that `name` stands for: one, or all whose names continue it after a dash.
fn classes(name: &str) -> u32 {
    let is_meant = |it: &str| {
        it.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
    };
    let bits = NAMES
        .iter()
        .enumerate()
        .filter(|(_, names)| name == "all" || names.split(' ').any(is_meant));
    bits.map(|(index, _)| 1 << index).sum()
}

impl Warnings {
    pub fn is_silenced(self, class: Class) -> bool {
        self.silenced >> class as u32 & 1 != 0
    }

    pub fn is_error(self, class: Class) -> bool {
        self.errors >> class as u32 & 1 != 0
    }

    /// control = ["+" | "-" | "no-" | "*"] (class | "all" | "none" | "error" ["=" class])
    ///
    /// `*` goes back to `initial`. A class that we never warn of is no error.
    pub fn apply(&mut self, control: &str, initial: Warnings) {
        let control = control.to_ascii_lowercase();
        let (sign, subject) = match &*control {
            "none" => ("-", "all"),
            _ if control.starts_with("no-") => ("-", &control[3..]),
            _ if control.starts_with(['+', '-', '*']) => control.split_at(1),
            _ => ("+", &*control),
        };
        let (bits, initial, name, sets) = match subject.strip_prefix("error") {
            Some(rest) => {
                let name = if rest.is_empty() { "all" } else { rest.trim_start_matches('=') };
                (&mut self.errors, initial.errors, name, sign == "+")
            }
            None => (&mut self.silenced, initial.silenced, subject, sign == "-"),
        };
        let wanted = if sign == "*" {
            initial
        } else if sets {
            u32::MAX
        } else {
            0
        };
        *bits = *bits & !classes(name) | wanted & classes(name);
    }
}
