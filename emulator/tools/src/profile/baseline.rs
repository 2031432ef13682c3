//! Comparing a profile with an earlier one.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{BufReader, Read};

use serde::Deserialize;

use super::Profile;
use super::report::columns;
use super::summary::VERSION;
use crate::text::{grouped, percent, printable};

/// What matters of a profile that was saved as JSON.
#[derive(Deserialize)]
pub struct Baseline {
    version: u32,
    status: Option<u8>,
    function: Option<String>,
    instructions: u64,
    events: Option<SavedEvents>,
    functions: Vec<SavedFunction>,
}

#[derive(Deserialize)]
struct SavedEvents {
    cycles: u64,
}

#[derive(Deserialize)]
struct SavedFunction {
    name: String,
    #[serde(rename = "self")]
    own: u64,
}

impl Baseline {
    /// `function` is the one that the new profile will be confined to. An error is a clause
    /// about "it".
    pub fn read(json: impl Read, function: Option<&str>) -> Result<Baseline, String> {
        let baseline: Baseline = serde_json::from_reader(BufReader::new(json))
            .map_err(|error| format!("it is not a profile made with --format json ({error})"))?;
        if baseline.version != VERSION {
            return Err(format!(
                "it has version {}, and this polyemu reads {VERSION}",
                baseline.version
            ));
        }
        let scope = |name: Option<&str>| {
            name.map_or("the whole program".into(), |name| format!("`{}`", printable(name)))
        };
        let (old, new) = (scope(baseline.function.as_deref()), scope(function));
        if old != new {
            return Err(format!("it counts {old}, but this run counts {new}"));
        }
        Ok(baseline)
    }

    /// The totals, and the `rows` functions whose own counts changed most.
    pub fn changes(&self, profile: &Profile, rows: usize) -> String {
        let mut counts: BTreeMap<String, [u64; 2]> = BTreeMap::new();
        let old =
            self.functions.iter().map(|function| (0, printable(&function.name), function.own));
        let new = profile.functions.iter().map(|function| (1, function.name.clone(), function.own));
        for (side, name, own) in old.chain(new) {
            let count = &mut counts.entry(name).or_default()[side];
            *count = count.saturating_add(own);
        }
        let mut changed: Vec<_> = counts.into_iter().filter(|(_, [old, new])| old != new).collect();
        changed.sort_by_key(|(_, [old, new])| Reverse(old.abs_diff(*new)));

        let mut table = vec![
            ["before", "now", "change", "%", "against the baseline"].map(String::from).to_vec(),
        ];
        table.push(row("all instructions", self.instructions, profile.total.instructions));
        if let (Some(old), Some(_)) = (&self.events, profile.total.events) {
            table.push(row("all cycles", old.cycles, profile.total.weight()));
        }
        table.extend(changed.iter().take(rows).map(|(name, [old, new])| row(name, *old, *new)));
        columns(&table, 4, changed.len().saturating_sub(rows))
    }

    /// Fails, with the reason, unless the program did the same job in at most `allowed` percent
    /// more instructions.
    pub fn check(&self, profile: &Profile, allowed: f64) -> Result<(), String> {
        if self.status != profile.status {
            let end = |status: Option<u8>| {
                status
                    .map_or("was cut short".into(), |status| format!("ended with status {status}"))
            };
            return Err(format!(
                "the run {}, but the baseline's {}",
                end(profile.status),
                end(self.status)
            ));
        }
        let growth = percent(
            profile.total.instructions.saturating_sub(self.instructions),
            self.instructions,
        );
        if growth > allowed {
            let (old, new) = (grouped(self.instructions), grouped(profile.total.instructions));
            return Err(format!(
                "instructions grew by {growth:.2}%, from {old} to {new}; {allowed}% is allowed"
            ));
        }
        Ok(())
    }
}

fn row(name: &str, old: u64, new: u64) -> Vec<String> {
    let (sign, change) = (if new < old { '-' } else { '+' }, old.abs_diff(new));
    let relative =
        if old == 0 { "new".into() } else { format!("{sign}{:.2}", percent(change, old)) };
    vec![grouped(old), grouped(new), format!("{sign}{}", grouped(change)), relative, name.into()]
}
