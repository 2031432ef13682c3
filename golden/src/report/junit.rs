//! JUnit XML: [`head`], each [`case`], and [`TAIL`]. The head has the totals, so it is made last.

use std::time::Duration;

use super::{Report, Tally, Verdict};

pub const TAIL: &str = "  </testsuite>\n</testsuites>\n";

pub fn head(tally: Tally, duration: Duration) -> String {
    let (tests, seconds, Tally { failed, skipped, .. }) =
        (tally.total(), duration.as_secs_f64(), tally);
    let totals = format!(
        r#"name="polyemu" tests="{tests}" failures="{failed}" errors="0" skipped="{skipped}" time="{seconds:.3}""#
    );
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}>\n  <testsuite {totals}>\n"
    )
}

/// `command` is the one that runs the case again.
pub fn case(report: &Report, command: &str) -> String {
    let body = match &report.verdict {
        Verdict::Passed | Verdict::Updated(_) => String::new(),
        Verdict::Skipped(reason) => format!("<skipped message=\"{}\"/>", escaped(reason)),
        Verdict::Failed(problems) => {
            let text: String = problems.iter().map(ToString::to_string).collect();
            let message = escaped(problems.first().map_or("", |first| &first.title));
            format!(
                "<failure message=\"{message}\">{}reproduce: {}</failure>",
                escaped(&text),
                escaped(command)
            )
        }
    };
    let file = escaped(&report.id.file);
    let name = report.id.name.as_deref().map_or(file.clone(), escaped);
    let seconds = report.duration.as_secs_f64();
    format!(
        "    <testcase classname=\"{file}\" name=\"{name}\" file=\"{file}\" time=\"{seconds:.3}\">{body}</testcase>\n"
    )
}

/// XML 1.0 has no way to write most control characters, so they are spelt out.
fn escaped(text: &str) -> String {
    let mut xml = String::new();
    for character in text.chars() {
        match character {
            '&' => xml += "&amp;",
            '<' => xml += "&lt;",
            '>' => xml += "&gt;",
            '"' => xml += "&quot;",
            '\n' | '\t' => xml.push(character),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => xml.extend(character.escape_default()),
            _ => xml.push(character),
        }
    }
    xml
}
