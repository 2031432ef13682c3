//! One JSON object, with a line for each case: [`head`], each [`case`], and [`tail`].

use serde_json::json;

use super::{Report, Tally, Verdict};

const VERSION: u32 = 1;

pub fn head() -> String {
    format!("{{\"version\":{VERSION},\"cases\":[")
}

/// `command` is the one that runs the case again.
pub fn case(report: &Report, command: &str, is_first: bool) -> String {
    let mut case = match &report.verdict {
        Verdict::Passed => json!({"status": "passed"}),
        Verdict::Failed(problems) => {
            json!({"status": "failed", "problems": problems, "command": command})
        }
        Verdict::Skipped(reason) => json!({"status": "skipped", "reason": reason}),
        Verdict::Updated(changes) => json!({"status": "updated", "changes": changes}),
    };
    case["id"] = json!(report.id.to_string());
    case["file"] = json!(report.id.file);
    case["name"] = json!(report.id.name);
    case["instructions"] = json!(report.instructions);
    case["milliseconds"] = json!(report.duration.as_millis() as u64);
    if let Some(digests) = &report.digests {
        case["digests"] = json!(digests);
    }
    format!("{}\n{case}", if is_first { "" } else { "," })
}

pub fn tail(tally: Tally) -> String {
    format!("\n],\"summary\":{}}}\n", json!(tally))
}
