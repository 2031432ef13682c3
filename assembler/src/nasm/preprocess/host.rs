//! Dates and environment variables. They are read only if the user has asked, so that the output
//! otherwise depends on the sources alone.

use polyemu_diagnostics::Diagnostic;

use super::Preprocessor;
use crate::nasm::lexer::Token;
use crate::nasm::warnings::Class;
use crate::nasm::{Result, literal};

/// The year, month and day that are `days` after 1970-01-01.
fn date(days: i64) -> (i64, i64, i64) {
    const DAYS_IN_400_YEARS: i64 = 146_097;
    let mut year = 1970 + 400 * days.div_euclid(DAYS_IN_400_YEARS);
    let (mut month, mut day) = (1, days.rem_euclid(DAYS_IN_400_YEARS));
    loop {
        let length = match month {
            2 if year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) => 29,
            2 => 28,
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        };
        if day < length {
            return (year, month, day + 1);
        }
        (year, month, day) = (year + month / 12, month % 12 + 1, day - length);
    }
}

/// The names and texts of the macros that tell `time`. No time zone reaches them.
pub(super) fn time_macros(time: i64) -> Vec<(String, String)> {
    let ((year, month, day), second) = (date(time.div_euclid(86_400)), time.rem_euclid(86_400));
    let (hour, minute, second) = (second / 3600, second / 60 % 60, second % 60);
    let texts = [
        ("DATE", format!("\"{year:04}-{month:02}-{day:02}\"")),
        ("DATE_NUM", format!("{year:04}{month:02}{day:02}")),
        ("TIME", format!("\"{hour:02}:{minute:02}:{second:02}\"")),
        ("TIME_NUM", format!("{hour:02}{minute:02}{second:02}")),
    ];
    let twins =
        |(name, text): (&str, String)| [(format!("UTC_{name}"), text.clone()), (name.into(), text)];
    texts.into_iter().flat_map(twins).chain([("POSIX_TIME".into(), time.to_string())]).collect()
}

impl Preprocessor<'_, '_> {
    /// The value of the variable that `%!NAME`, `NAME` or a string names.
    pub(super) fn variable(&self, token: Token) -> Result<Option<String>> {
        let Some(environment) = &self.context.settings.environment else {
            let message = "the environment is not read, so that every host gives the same output";
            return Err(Diagnostic::error(token.span, message)
                .help("pass the value with `-D`, or allow this with `--host-env`"));
        };
        let text = self.text(token);
        let text = text.strip_prefix("%!").unwrap_or(text);
        let is_quoted =
            text.len() > 1 && text.starts_with(['"', '\'', '`']) && text.ends_with(&text[..1]);
        let name = if is_quoted { literal::string(text) } else { text.into() };
        Ok(environment.get(String::from_utf8_lossy(&name).as_ref()).cloned())
    }

    pub(super) fn variable_text(&mut self, token: Token) -> Result<String> {
        let value = self.variable(token)?;
        if value.is_none() {
            let message = format!("`{}` is not set, so it stands for nothing", self.text(token));
            self.context.warn(Class::Environment, Diagnostic::warning(token.span, message));
        }
        self.context.budget.expand(1, token.span)?;
        Ok(value.unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn dates_count_leap_days() {
        let dates = [0, 11_016, 47_541, -1].map(super::date);
        assert_eq!(dates, [(1970, 1, 1), (2000, 2, 29), (2100, 3, 1), (1969, 12, 31)]);
    }
}
