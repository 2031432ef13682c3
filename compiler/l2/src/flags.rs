//! The options that a source sets for itself with `flags`.

use std::path::Path;
use std::time::Duration;

use crate::{Features, Options};

/// Starts the message for an option that does not exist, which is a mistake of usage.
pub const UNKNOWN_OPTION: &str = "unknown option";

const WITH_A_VALUE: &str = "-I --include -D -l -L -O -W -v --verbose --l2-edition --ct-argv \
    --macro-expansion-limit --ct-steps --py-seconds --temp-dir --sysroot -o --output";
const WITHOUT_EFFECT: &str = "-W -v -g --verbose --temp-dir --debug --force --no-asm-opt \
    --no-cache --no-folding --no-loop-unroll --no-auto-inline --no-stack-check \
    --no-extern-type-check";
const FOR_THE_COMMAND: &str = "-o --output --run --dbg --emit --emit-asm --dump-cfg --clean \
    --repl --docs --sysroot --check-integrity";

fn is_among(names: &str, name: &str) -> bool {
    names.split(' ').any(|known| known == name)
}

/// Each option with its value, which is empty if it takes none. A file's name has no option.
fn split(words: &[String]) -> impl Iterator<Item = (&str, &str)> {
    let mut words = words.iter().map(String::as_str);
    std::iter::from_fn(move || {
        let word = words.next()?;
        Some(match word.split_at_checked(2) {
            _ if !word.starts_with('-') => ("", word),
            _ if is_among(WITH_A_VALUE, word) => (word, words.next().unwrap_or_default()),
            Some((short, value)) if is_among(WITH_A_VALUE, short) => (short, value),
            _ => word.split_once('=').unwrap_or((word, "")),
        })
    })
}

/// The command line wins, so only a default gives way.
fn set_default<T: PartialEq>(setting: &mut T, default: T, value: T) {
    if *setting == default {
        *setting = value;
    }
}

impl Features {
    /// The features that a valid command line asks for. Its other options are passed over.
    pub fn of_command_line(words: &[String]) -> Features {
        let mut features = Features::default();
        for (option, value) in split(words) {
            match option {
                "--l2-edition" => features.edition = value.parse().unwrap_or_default(),
                _ => _ = features.set(option, value),
            }
        }
        features
    }

    /// Says whether the option is one of the features.
    fn set(&mut self, option: &str, value: &str) -> bool {
        match option {
            "--source-embed" => self.embeds_source = true,
            "--no-string-dedup" => self.separates_strings = true,
            "--preview" => self.previews = true,
            "--macro-preview" => self.previews_macros = true,
            "--macro-profile" => self.profiles_macros = true,
            "--ct-argv" => self.main_arguments.push(value.into()),
            "--ct-run-main" => self.runs_main = true,
            "--no-artifact" | "--check" => self.omits_executable = true,
            "--script" | "--leak-check" => {
                (self.runs_main, self.omits_executable) = (true, true);
                self.checks_leaks |= option == "--leak-check";
            }
            _ => return false,
        }
        true
    }

    /// Obeys the options of a `flags` line in a file of `folder`.
    pub(crate) fn obey(
        &mut self,
        words: &[String],
        options: &mut Options,
        folder: &Path,
    ) -> Result<(), String> {
        let defaults = Options::default();
        for (option, value) in split(words) {
            let wrong = |_| format!("`{value}` is no value for `{option}`");
            let number = || value.parse::<u64>().map_err(wrong);
            match option {
                _ if value.is_empty() && is_among(WITH_A_VALUE, option) => {
                    return Err(format!("`{option}` needs a value"));
                }
                "-I" | "--include" => options.include_dirs.push(folder.join(value)),
                "-D" => options.defines.push(value.into()),
                "" | "-l" => self.libraries.push(value.into()),
                "-L" => self.library_dirs.push(value.into()),
                "-O" => self.level = Some(number()?.min(2) as u8),
                "--no-peephole" => options.peephole = false,
                "--Werror" => options.warnings_are_errors = true,
                "--ct-steps" => {
                    set_default(&mut options.step_limit, defaults.step_limit, number()?)
                }
                "--macro-expansion-limit" => {
                    let limit = value.parse().map_err(wrong)?;
                    let default = defaults.macro_expansion_limit;
                    set_default(&mut options.macro_expansion_limit, default, limit);
                }
                "--py-seconds" => {
                    let limit = Duration::from_secs(number()?);
                    set_default(&mut options.python_time_limit, defaults.python_time_limit, limit);
                }
                "--l2-edition" if value.parse() == Ok(self.edition) => {}
                "--l2-edition" => {
                    return Err(format!("this file must be built with --l2-edition {value}"));
                }
                _ if is_among(WITHOUT_EFFECT, option) || self.set(option, value) => {}
                _ if is_among(FOR_THE_COMMAND, option) => {
                    return Err(format!("`{option}` acts only on the command line"));
                }
                _ if option.starts_with("--") => {
                    return Err(format!("{UNKNOWN_OPTION} `{option}`"));
                }
                _ => return Err(format!("the linker has no option `{option}`")),
            }
        }
        Ok(())
    }
}
