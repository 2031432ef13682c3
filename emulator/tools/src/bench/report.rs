//! A suite's measurements beside a baseline's, for a terminal, a pull request or a program.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::baseline::{Baseline, METRICS, Measurement, Metric};
use crate::profile::report::columns;
use crate::text::{grouped, percent};

const JSON_VERSION: u32 = 1;
const FUNCTIONS_NAMED: usize = 5;

pub struct Report {
    program: String,
    now: Baseline,
    before: Option<Baseline>,
    allowed_percent: f64,
    /// What the user should know of how it was measured.
    pub notes: Vec<String>,
}

/// One benchmark; at least one side has it.
struct Row<'a> {
    name: &'a str,
    before: Option<&'a Measurement>,
    now: Option<&'a Measurement>,
}

/// A function's own instructions. Where the baseline did not keep them, `before` is a bound.
struct Growth<'a> {
    name: &'a str,
    before: u64,
    is_exact: bool,
    now: u64,
}

impl Row<'_> {
    fn both(&self, metric: &Metric) -> Option<(u64, u64)> {
        Some(((metric.of)(self.before?)?, (metric.of)(self.now?)?))
    }

    fn regressions(
        &self,
        allowed_percent: f64,
    ) -> impl Iterator<Item = (&'static Metric, u64, u64)> {
        METRICS.iter().filter(|metric| metric.is_gated).filter_map(move |metric| {
            let (old, new) = self.both(metric).filter(|(old, new)| new > old)?;
            (old == 0 || percent(new - old, old) > allowed_percent).then_some((metric, old, new))
        })
    }

    fn status(&self, allowed_percent: f64) -> &'static str {
        match (self.before, self.now) {
            (None, _) => "new",
            (_, None) => "vanished",
            _ if self.regressions(allowed_percent).next().is_some() => "regressed",
            _ if METRICS.iter().filter_map(|it| self.both(it)).all(|it| it.0 == it.1) => {
                "unchanged"
            }
            (Some(old), Some(new)) if new.instructions < old.instructions => "improved",
            _ => "changed",
        }
    }

    /// The most first.
    fn growth(&self) -> Vec<Growth<'_>> {
        let Some((old, new)) = self.before.zip(self.now) else { return vec![] };
        let growth = new.functions.iter().map(|(name, &now)| {
            let before = old.bound_on(name);
            Growth { name, before, is_exact: before == 0 || old.functions.contains_key(name), now }
        });
        let mut growth: Vec<_> = growth.filter(|it| it.now > it.before).collect();
        growth.sort_by_key(|it| Reverse(it.now - it.before));
        growth.truncate(FUNCTIONS_NAMED);
        growth
    }
}

/// With as many decimals as it takes not to show as none.
fn change(old: u64, new: u64) -> String {
    let share = percent(old.abs_diff(new), old);
    let decimals = (-share.log10().floor()).clamp(2.0, 12.0) as usize;
    match old {
        _ if old == new => "=".into(),
        0 => "from 0".into(),
        _ => format!("{}{share:.decimals$}%", if new < old { '-' } else { '+' }),
    }
}

impl Report {
    pub(super) fn new(
        program: &str,
        globs: Vec<String>,
        measured: BTreeMap<String, Measurement>,
        notes: Vec<String>,
    ) -> Report {
        let (program, now) = (program.to_owned(), Baseline::new(globs, measured));
        Report { program, now, before: None, allowed_percent: 0.0, notes }
    }

    /// A figure that has grown by more than `allowed_percent` is a regression.
    pub fn against(self, baseline: Baseline, allowed_percent: f64) -> Report {
        Report { before: Some(baseline), allowed_percent, ..self }
    }

    /// The measurements, to be compared with later.
    pub fn baseline(&self) -> &Baseline {
        &self.now
    }

    /// A benchmark's instructions.
    pub fn instructions(&self, benchmark: &str) -> Option<u64> {
        Some(self.now.benchmarks.get(benchmark)?.instructions)
    }

    fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let sides = self.before.iter().chain([&self.now]);
        let names: BTreeSet<_> = sides.flat_map(|side| side.benchmarks.keys()).collect();
        names.into_iter().map(|name| Row {
            name,
            before: self.before.as_ref().and_then(|it| it.benchmarks.get(name)),
            now: self.now.benchmarks.get(name),
        })
    }

    /// The names of the benchmarks that have regressed or vanished.
    pub fn failures(&self) -> Vec<&str> {
        let fails =
            |row: &Row| matches!(row.status(self.allowed_percent), "regressed" | "vanished");
        self.rows().filter(fails).map(|row| row.name).collect()
    }

    /// The numbers of each row, and then its name and its status.
    fn cells(&self, code: fn(&str) -> String) -> Vec<Vec<String>> {
        let is_measured =
            |it: &&Metric| self.now.benchmarks.values().any(|row| (it.of)(row).is_some());
        let metrics: Vec<_> = METRICS.iter().filter(is_measured).collect();
        let has_change = |metric: &Metric| self.before.is_some() && metric.is_gated;
        let mut headings = Vec::new();
        for metric in &metrics {
            headings.push(metric.heading.to_owned());
            headings.extend(has_change(metric).then(|| "change".into()));
        }
        headings.extend(["benchmark".into(), String::new()]);
        let cells = |row: Row| {
            let mut cells = Vec::new();
            for metric in &metrics {
                cells.push(row.now.and_then(metric.of).map(grouped).unwrap_or_default());
                let change = row.both(metric).map(|(old, new)| change(old, new));
                cells.extend(has_change(metric).then(|| change.unwrap_or_default()));
            }
            let status = self.before.as_ref().map(|_| row.status(self.allowed_percent));
            let status = status.filter(|it| !matches!(*it, "unchanged" | "changed"));
            cells.extend([code(row.name), status.unwrap_or_default().into()]);
            cells
        };
        [headings].into_iter().chain(self.rows().map(cells)).collect()
    }

    /// For each failure, a sentence and the items of a list.
    fn explanations(&self, code: fn(&str) -> String) -> Vec<(String, Vec<String>)> {
        let explain = |row: Row| {
            let name = code(row.name);
            if row.now.is_none() {
                return Some((format!("{name} is in the baseline, but did not run."), vec![]));
            }
            let figures = row.regressions(self.allowed_percent).map(|(metric, old, new)| {
                let (change, old, new) = (change(old, new), grouped(old), grouped(new));
                format!("{} from {old} to {new} ({change})", metric.heading)
            });
            let figures = figures.reduce(|all, next| format!("{all}, {next}"))?;
            let item = |Growth { name, before, is_exact, now }| {
                let bound = if is_exact { "" } else { "at most " };
                format!("{} grew from {bound}{} to {}", code(name), grouped(before), grouped(now))
            };
            Some((
                format!("{name} regressed: {figures}."),
                row.growth().into_iter().map(item).collect(),
            ))
        };
        self.rows().filter_map(explain).collect()
    }

    pub fn table(&self) -> String {
        let cells = self.cells(str::to_owned);
        let mut text = columns(&cells, cells[0].len() - 2, 0);
        for (sentence, items) in self.explanations(str::to_owned) {
            text += &format!("\n{sentence}\n");
            text.extend(items.iter().map(|item| format!("  {item}\n")));
        }
        text
    }

    pub fn markdown(&self) -> String {
        let code = |name: &str| format!("`{}`", name.replace('`', "'"));
        let line = |mut cells: Vec<String>| {
            cells.rotate_right(2);
            let status = cells.remove(1);
            cells.extend(self.before.as_ref().map(|_| match &*status {
                "regressed" | "vanished" => format!("**{status}**"),
                _ => status,
            }));
            let cells: Vec<_> = cells.iter().map(|cell| cell.replace('|', "\\|")).collect();
            format!("| {} |\n", cells.join(" | "))
        };
        let mut rows = self.cells(code);
        let mut rule = vec!["---:".to_owned(); rows[0].len() - 2];
        rule.extend(["---".into(), "---".into()]);
        rows.insert(1, rule);
        let mut text: String = rows.into_iter().map(line).collect();
        for (sentence, items) in self.explanations(code) {
            text += &format!("\n{sentence}\n{}", if items.is_empty() { "" } else { "\n" });
            text.extend(items.iter().map(|item| format!("- {item}\n")));
        }
        text
    }

    pub fn json(&self) -> String {
        let benchmark = |row: Row| {
            let mut fields = row.now.map_or(json!({}), |now| json!(now));
            fields["name"] = json!(row.name);
            if self.before.is_some() {
                let growth = |it: &Growth| {
                    let key = if it.is_exact { "before" } else { "before_at_most" };
                    json!({"name": it.name, key: it.before, "now": it.now})
                };
                fields["status"] = json!(row.status(self.allowed_percent));
                fields["baseline"] = json!(row.before);
                fields["grew"] = row.growth().iter().map(growth).collect();
            }
            fields
        };
        let report = json!({
            "version": JSON_VERSION,
            "program": self.program,
            "benchmarks": self.rows().map(benchmark).collect::<Value>(),
            "passed": self.failures().is_empty(),
            "notes": self.notes,
        });
        format!("{report:#}\n")
    }
}
