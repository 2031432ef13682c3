//! Comparing a profile with an earlier one, which was saved.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{BufReader, Read};

use serde::Deserialize;

use super::Profile;
use super::report::{columns, differential};
use super::stacks::{StackFrame, widest};
use super::summary::{FunctionCost, VERSION};
use crate::text::{grouped, percent, printable, signed_change};

/// What matters of a profile that was saved as JSON.
#[derive(Deserialize)]
pub struct Baseline {
    version: u32,
    #[serde(default)]
    program: String,
    status: Option<u8>,
    function: Option<String>,
    instructions: u64,
    events: Option<SavedEvents>,
    functions: Vec<SavedFunction>,
    /// The first profiles had none.
    #[serde(default)]
    stacks: Vec<StackFrame>,
    #[serde(default)]
    hides_runtime: bool,
}

#[derive(Deserialize)]
struct SavedEvents {
    cycles: u64,
}

#[derive(Deserialize, PartialEq)]
struct SavedFunction {
    name: String,
    #[serde(rename = "self")]
    own: u64,
}

impl Baseline {
    /// `function` is the one that the new profile will be confined to. An error is a clause
    /// about "it".
    pub fn read(json: impl Read, function: Option<&str>) -> Result<Baseline, String> {
        let baseline = Baseline::read_any(json)?;
        baseline.check_scope(function).map(|()| baseline)
    }

    /// [`Baseline::read`], whatever it is confined to.
    pub fn read_any(json: impl Read) -> Result<Baseline, String> {
        let baseline: Baseline = serde_json::from_reader(BufReader::new(json))
            .map_err(|error| format!("it is not a profile made with --format json ({error})"))?;
        if baseline.version != VERSION {
            return Err(format!(
                "it has version {}, and this polyemu reads {VERSION}",
                baseline.version
            ));
        }
        let deepens = |pair: &[StackFrame]| !(1..=pair[0].depth + 1).contains(&pair[1].depth);
        if baseline.stacks.first().is_some_and(|all| all.depth != 0)
            || baseline.stacks.windows(2).any(deepens)
        {
            return Err("its `stacks` are no tree".into());
        }
        Ok(baseline)
    }

    /// Fails unless the two count the same things in the same way.
    pub fn check_comparable(&self, new: &Baseline) -> Result<(), String> {
        if self.hides_runtime != new.hides_runtime {
            return Err("only one of the two was made with --no-runtime".into());
        }
        self.check_scope(new.function.as_deref())
    }

    /// Fails unless it is confined to `function`.
    pub fn check_scope(&self, function: Option<&str>) -> Result<(), String> {
        let scope = |name: Option<&str>| {
            name.map_or("the whole program".into(), |name| format!("`{}`", printable(name)))
        };
        let (old, new) = (scope(self.function.as_deref()), scope(function));
        if old != new {
            return Err(format!("it counts {old}, but this run counts {new}"));
        }
        Ok(())
    }

    /// The totals, and the `rows` functions whose own counts changed most.
    pub fn changes(&self, profile: &Profile, rows: usize) -> String {
        self.changes_to(&profile.into(), rows)
    }

    /// [`Baseline::changes`] for a profile that was saved too.
    pub fn changes_to(&self, profile: &Baseline, rows: usize) -> String {
        let mut counts: BTreeMap<String, [u64; 2]> = BTreeMap::new();
        let old =
            self.functions.iter().map(|function| (0, printable(&function.name), function.own));
        let new =
            profile.functions.iter().map(|function| (1, printable(&function.name), function.own));
        for (side, name, own) in old.chain(new) {
            let count = &mut counts.entry(name).or_default()[side];
            *count = count.saturating_add(own);
        }
        let mut changed: Vec<_> = counts.into_iter().filter(|(_, [old, new])| old != new).collect();
        changed.sort_by_key(|(_, [old, new])| Reverse(old.abs_diff(*new)));

        let mut table = vec![
            ["before", "now", "change", "%", "against the baseline"].map(String::from).to_vec(),
        ];
        table.push(row("all instructions", self.instructions, profile.instructions));
        if let (Some(old), Some(new)) = (&self.events, &profile.events) {
            table.push(row("all cycles", old.cycles, new.cycles));
        }
        table.extend(changed.iter().take(rows).map(|(name, [old, new])| row(name, *old, *new)));
        columns(&table, 4, changed.len().saturating_sub(rows))
    }

    pub fn has_counts_of(&self, other: &Baseline) -> bool {
        self.instructions == other.instructions && self.functions == other.functions
    }

    /// A differential flame graph.
    pub fn svg(&self, new: &Baseline) -> String {
        let has_stacks = !self.stacks.is_empty() && !new.stacks.is_empty();
        let [before, after] = [self, new].map(|side| match has_stacks {
            true => side.stacks.clone(),
            false => side.as_one_level(),
        });
        let change = signed_change(self.instructions, new.instructions);
        let title =
            format!("{}: {} instructions, {change}", new.program, grouped(new.instructions));
        differential(&printable(&title), &before, &after)
    }

    fn as_one_level(&self) -> Vec<StackFrame> {
        let all = StackFrame { name: "all".into(), depth: 0, instructions: self.instructions };
        let frame = |it: &SavedFunction| StackFrame {
            name: it.name.clone(),
            depth: 1,
            instructions: it.own,
        };
        widest([all].into_iter().chain(self.functions.iter().map(frame)).collect())
    }

    /// Fails, with the reason, unless the program did the same job in at most `allowed` percent
    /// more instructions.
    pub fn check(&self, profile: &Profile, allowed: f64) -> Result<(), String> {
        self.check_saved(&profile.into(), allowed)
    }

    /// [`Baseline::check`] for a profile that was saved too.
    pub fn check_saved(&self, profile: &Baseline, allowed: f64) -> Result<(), String> {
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
        let growth =
            percent(profile.instructions.saturating_sub(self.instructions), self.instructions);
        if growth > allowed {
            let (old, new) = (grouped(self.instructions), grouped(profile.instructions));
            return Err(format!(
                "instructions grew by {growth:.2}%, from {old} to {new}; {allowed}% is allowed"
            ));
        }
        Ok(())
    }
}

impl From<&Profile> for Baseline {
    fn from(profile: &Profile) -> Baseline {
        let function = |it: &FunctionCost| SavedFunction { name: it.name.clone(), own: it.own };
        Baseline {
            version: VERSION,
            program: profile.program.clone(),
            status: profile.status,
            function: profile.function.clone(),
            instructions: profile.total.instructions,
            events: profile.total.events.map(|_| SavedEvents { cycles: profile.total.weight() }),
            functions: profile.functions.iter().map(function).collect(),
            stacks: profile.stacks.clone(),
            hides_runtime: profile.hides_runtime,
        }
    }
}

fn row(name: &str, old: u64, new: u64) -> Vec<String> {
    let (sign, change) = (if new < old { '-' } else { '+' }, old.abs_diff(new));
    let relative =
        if old == 0 { "new".into() } else { format!("{sign}{:.2}", percent(change, old)) };
    vec![grouped(old), grouped(new), signed_change(old, new), relative, name.into()]
}
