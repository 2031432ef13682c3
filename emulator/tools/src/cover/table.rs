//! Coverage for a terminal.

use super::{Coverage, FileCoverage, Ratio};
use crate::profile::report::columns;
use crate::text::shortened;

const LONGEST_LIST: usize = 60;

impl Ratio {
    /// Rounded down, so that only everything shows as 100.
    pub(super) fn cells(self) -> [String; 2] {
        let tenths = (self.covered * 1000).checked_div(self.all);
        let share = tenths.map_or("-".into(), |it| format!("{}.{}", it / 10, it % 10));
        [format!("{}/{}", self.covered, self.all), share]
    }
}

impl FileCoverage {
    /// Such as `3, 7-12`.
    fn missed_lines(&self) -> String {
        let lines: Vec<_> = self.lines.iter().collect();
        let runs = lines.chunk_by(|a, b| *a.1 == 0 && *b.1 == 0).filter(|run| *run[0].1 == 0);
        let spelt = runs.map(|run| match run {
            [(first, _), .., (last, _)] => format!("{first}-{last}"),
            _ => run[0].0.to_string(),
        });
        spelt.collect::<Vec<_>>().join(", ")
    }
}

impl Coverage {
    /// Names are shown without `folder`, if they start with it.
    pub fn table(&self, folder: &str) -> String {
        let row = |ratios: [Ratio; 3], texts: [String; 2]| {
            [ratios.map(Ratio::cells).as_flattened(), &texts].concat()
        };
        let headings = ["lines", "%", "functions", "%", "branches", "%", "file", "not run"];
        let mut rows = vec![headings.map(String::from).to_vec()];
        for (name, file) in &self.files {
            let name = name.strip_prefix(folder).unwrap_or(name).to_owned();
            rows.push(row(file.ratios(), [name, shortened(&file.missed_lines(), LONGEST_LIST)]));
        }
        rows.push(row(self.totals(), ["total".into(), String::new()]));
        columns(&rows, 6, 0)
    }
}
