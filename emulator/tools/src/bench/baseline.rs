//! The baseline file: YAML with one line for each benchmark, so that a change is a one-line diff.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Meter, Options};
use crate::text::{json_string, shortened};

const VERSION: u32 = 1;
/// How many of a benchmark's functions are kept, to name those that grow.
pub const FUNCTIONS_KEPT: usize = 12;
const LONGEST_FUNCTION_NAME: usize = 80;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Measurement {
    pub instructions: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    cycles: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    l1i_misses: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    l1d_misses: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ll_misses: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    mispredictions: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    allocations: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bytes: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    peak_bytes: Option<u64>,
    /// Their own instructions, by name.
    #[serde(default, skip_serializing)]
    pub functions: BTreeMap<String, u64>,
}

/// One figure of a measurement.
pub struct Metric {
    pub key: &'static str,
    pub heading: &'static str,
    /// Whether its growth is a regression. Misses count by way of the cycles.
    pub is_gated: bool,
    pub of: fn(&Measurement) -> Option<u64>,
}

const fn metric(
    key: &'static str,
    heading: &'static str,
    is_gated: bool,
    of: fn(&Measurement) -> Option<u64>,
) -> Metric {
    Metric { key, heading, is_gated, of }
}

pub const METRICS: [Metric; 9] = [
    metric("instructions", "instructions", true, |it| Some(it.instructions)),
    metric("cycles", "cycles", true, |it| it.cycles),
    metric("l1i_misses", "L1i misses", false, |it| it.l1i_misses),
    metric("l1d_misses", "L1d misses", false, |it| it.l1d_misses),
    metric("ll_misses", "LL misses", false, |it| it.ll_misses),
    metric("mispredictions", "mispredicted", false, |it| it.mispredictions),
    metric("allocations", "allocations", true, |it| it.allocations),
    metric("bytes", "bytes", true, |it| it.bytes),
    metric("peak_bytes", "peak bytes", true, |it| it.peak_bytes),
];

impl Measurement {
    pub(super) fn of<'a>(
        meter: &Meter,
        options: &Options,
        name: impl Fn(u32) -> &'a str,
    ) -> Measurement {
        let mut functions = BTreeMap::new();
        for (&id, count) in &meter.functions {
            *functions.entry(shortened(name(id), LONGEST_FUNCTION_NAME)).or_default() += count;
        }
        let [cycles, l1i_misses, l1d_misses, ll_misses, mispredictions] =
            meter.events.summary().map(|count| options.caches.map(|_| count));
        let [allocations, bytes, peak_bytes] =
            [meter.allocations, meter.bytes, meter.peak_bytes].map(|it| options.heap.then_some(it));
        Measurement {
            instructions: meter.instructions(),
            cycles,
            l1i_misses,
            l1d_misses,
            ll_misses,
            mispredictions,
            allocations,
            bytes,
            peak_bytes,
            functions,
        }
    }

    /// The most that a function can have cost: only the largest are kept.
    pub fn bound_on(&self, function: &str) -> u64 {
        let rest =
            self.functions.values().fold(self.instructions, |it, own| it.saturating_sub(*own));
        let least = self.functions.values().copied().min().unwrap_or(rest);
        self.functions.get(function).copied().unwrap_or(rest.min(least))
    }
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BaselineError {
    #[error("it is not a baseline made with `bench --update` ({0})")]
    Malformed(String),
    #[error("it has version {0}, and this polyemu reads {VERSION}")]
    Version(u32),
}

/// Earlier measurements. It is displayed as its file's text.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Baseline {
    #[serde(rename = "version")]
    _version: u32,
    /// The globs that it was made with.
    #[serde(default)]
    pub functions: Vec<String>,
    pub(super) benchmarks: BTreeMap<String, Measurement>,
}

impl Baseline {
    pub(super) fn new(
        functions: Vec<String>,
        benchmarks: BTreeMap<String, Measurement>,
    ) -> Baseline {
        Baseline { _version: VERSION, functions, benchmarks }
    }

    pub fn read(text: &str) -> Result<Baseline, BaselineError> {
        let malformed = |error: serde_yaml::Error| BaselineError::Malformed(error.to_string());
        // This also refuses a name that a merge has left there twice.
        let whole: serde_yaml::Value = serde_yaml::from_str(text).map_err(malformed)?;
        match whole["version"].as_u64() {
            Some(other) if other != u64::from(VERSION) => Err(BaselineError::Version(other as u32)),
            _ => serde_yaml::from_str(text).map_err(malformed),
        }
    }

    pub fn has_caches(&self) -> bool {
        self.benchmarks.values().any(|it| it.cycles.is_some())
    }

    pub fn has_heap(&self) -> bool {
        self.benchmarks.values().any(|it| it.allocations.is_some())
    }
}

/// Without quotes where YAML could take it for nothing else.
fn scalar(name: &str) -> String {
    let is_word = name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_');
    let reads_back = || serde_yaml::from_str::<serde_yaml::Value>(name).is_ok_and(|it| it == name);
    if is_word && reads_back() { name.to_owned() } else { json_string(name) }
}

impl fmt::Display for Baseline {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "version: {VERSION}")?;
        let globs: std::collections::BTreeSet<_> =
            self.functions.iter().map(|it| scalar(it)).collect();
        if !globs.is_empty() {
            writeln!(f, "functions: [{}]", Vec::from_iter(globs).join(", "))?;
        }
        writeln!(f, "benchmarks:")?;
        for (name, measurement) in &self.benchmarks {
            write!(f, "  {}: {{", scalar(name))?;
            for metric in &METRICS {
                (metric.of)(measurement)
                    .map_or(Ok(()), |it| write!(f, "{}: {it}, ", metric.key))?;
            }
            let mut functions: Vec<_> = measurement.functions.iter().collect();
            functions.sort_by_key(|(_, own)| Reverse(**own));
            let entry = |(name, own): &(&String, &u64)| format!("{}: {own}", scalar(name));
            let entries: Vec<_> = functions.iter().take(FUNCTIONS_KEPT).map(entry).collect();
            writeln!(f, "functions: {{{}}}}}", entries.join(", "))?;
        }
        Ok(())
    }
}
