//! lcov's tracefile, for genhtml and for services that show coverage. It is also how runs are kept
//! until they are merged.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::{Coverage, FileCoverage, add_to};

#[derive(Debug, thiserror::Error)]
#[error("line {line} is no record of lcov's format")]
pub struct LcovError {
    line: usize,
}

impl Coverage {
    pub fn lcov(&self) -> String {
        let mut text = String::new();
        for (name, file) in &self.files {
            _ = file.write_lcov(name, &mut text);
        }
        text
    }

    /// Other tools' files are read too.
    pub fn from_lcov(text: &str) -> Result<Coverage, LcovError> {
        let (mut coverage, mut open) = (Coverage::default(), None);
        let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        let mut last = 0;
        for (line, record) in (1..).zip(lines).filter(|(_, record)| !record.is_empty()) {
            last = line;
            match (record.split_once(':').unwrap_or((record, "")), &mut open) {
                (("TN", _), _) => {}
                (("SF", name), None) => open = Some((name.to_owned(), FileCoverage::default())),
                (("end_of_record", _), Some(_)) => {
                    coverage.merge(Coverage { files: BTreeMap::from_iter(open.take()) });
                }
                _ if record.starts_with('#') => {}
                ((kind, fields), Some((_, file))) => {
                    file.read_record(kind, fields).ok_or(LcovError { line })?
                }
                _ => return Err(LcovError { line }),
            }
        }
        // A file that was cut short would give too little.
        open.map_or(Ok(coverage), |_| Err(LcovError { line: last + 1 }))
    }
}

impl FileCoverage {
    fn write_lcov(&self, name: &str, text: &mut String) -> std::fmt::Result {
        let [lines, functions, branches] = self.ratios();
        writeln!(text, "TN:\nSF:{name}")?;
        self.functions
            .iter()
            .try_for_each(|(name, (line, _))| writeln!(text, "FN:{line},{name}"))?;
        self.functions
            .iter()
            .try_for_each(|(name, (_, calls))| writeln!(text, "FNDA:{calls},{name}"))?;
        writeln!(text, "FNF:{}\nFNH:{}", functions.all, functions.covered)?;
        for (&(line, number), count) in &self.branches {
            let other_way = self.branches.get(&(line, number ^ 1)).unwrap_or(&0);
            let taken = if count.max(other_way) > &0 { count.to_string() } else { "-".into() };
            writeln!(text, "BRDA:{line},0,{number},{taken}")?;
        }
        writeln!(text, "BRF:{}\nBRH:{}", branches.all, branches.covered)?;
        self.lines.iter().try_for_each(|(line, count)| writeln!(text, "DA:{line},{count}"))?;
        writeln!(text, "LF:{}\nLH:{}\nend_of_record", lines.all, lines.covered)
    }

    fn read_record(&mut self, kind: &str, fields: &str) -> Option<()> {
        match (kind, &fields.split(',').collect::<Vec<_>>()[..]) {
            ("DA", [line, count, ..]) => {
                add_to(&mut self.lines, line.parse().ok()?, count.parse().ok()?)
            }
            ("FN", [line, rest @ ..]) => {
                let has_last_line = rest.len() > 1 && rest[0].parse::<u32>().is_ok();
                self.add_function(
                    &rest[usize::from(has_last_line)..].join(","),
                    line.parse().ok()?,
                    0,
                );
            }
            ("FNDA", [calls, name @ ..]) => {
                let known = self.functions.get_mut(&name.join(";"))?;
                known.1 = known.1.saturating_add(calls.parse().ok()?);
            }
            ("BRDA", [line, _, number, taken]) => {
                let taken = if *taken == "-" { 0 } else { taken.parse().ok()? };
                add_to(&mut self.branches, (line.parse().ok()?, number.parse().ok()?), taken);
            }
            ("FNF" | "FNH" | "BRF" | "BRH" | "LF" | "LH" | "VER", _) => {}
            _ => return None,
        }
        Some(())
    }
}
