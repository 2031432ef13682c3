//! One JSON object, with a line for each case: [`head`], each [`case`], and [`tail`].

use serde_json::json;

use super::{Report, Tally, Verdict};

const VERSION: u32 = 1;

pub fn head() -> String {
    format!("{{\"version\":{VERSION},\"cases\":[")
}

/// `command` is the one that runs the case again.
pub fn case(report: &Report, command: &str, is_first: bool) -> String {
    case_of(None, report, command, is_first)
}

/// [`case`], for one of several programs.
pub fn case_of(program: Option<&str>, report: &Report, command: &str, is_first: bool) -> String {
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
    if let Some(program) = program {
        case["program"] = json!(program);
    }
    if let Some(digests) = &report.digests {
        case["digests"] = json!(digests);
    }
    format!("{}\n{case}", if is_first { "" } else { "," })
}

pub fn tail(tally: Tally) -> String {
    tail_of(&[], tally)
}

/// [`tail`], with the totals of several programs.
pub fn tail_of(programs: &[(String, Tally)], tally: Tally) -> String {
    let each = programs.iter().map(|(name, tally)| json!({"program": name, "summary": tally}));
    let programs =
        (!programs.is_empty()).then(|| format!("\"programs\":{},", json!(Vec::from_iter(each))));
    format!("\n],{}\"summary\":{}}}\n", programs.unwrap_or_default(), json!(tally))
}
