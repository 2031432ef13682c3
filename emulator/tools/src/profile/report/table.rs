//! The profile for a terminal.

use crate::Sources;
use crate::profile::Profile;
use crate::profile::allocations::{HeapCost, HeapStack, HeapSummary};
use crate::profile::model::Events;
use crate::profile::summary::{FunctionCost, LineCost};
use crate::text::{file_name, grouped, percent, shortened};

const LONGEST_NAME: usize = 100;
const FUNCTIONS_OF_A_THREAD: usize = 5;
const CALLERS_SHOWN: usize = 4;
const LONGEST_SOURCE_TEXT: usize = 72;

/// Aligns the first `numbers` columns to the right, and the others to the left.
pub fn columns(rows: &[Vec<String>], numbers: usize, omitted: usize) -> String {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let mut text = String::new();
    for row in rows {
        let cell = |(column, (cell, &width)): (usize, (&String, &usize))| match column < numbers {
            true => format!("{cell:>width$}"),
            false => format!("{cell:<width$}"),
        };
        text +=
            row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end();
        text.push('\n');
    }
    if omitted > 0 {
        text += &format!("and {} more\n", grouped(omitted as u64));
    }
    text
}

impl Profile {
    /// With the `rows` most costly functions and lines.
    pub fn table(&self, rows: usize, sources: &mut Sources) -> String {
        let mut head = format!("{}: {}\n", self.program, self.headline());
        head.extend(self.model_summary().iter().map(|line| format!("{line}\n")));
        let mut parts = vec![head, self.function_table(rows)];
        parts.extend((!self.lines.is_empty()).then(|| self.line_table(rows, sources)));
        parts.push(self.class_table());
        parts.extend((!self.threads.is_empty()).then(|| self.thread_table(rows)));
        parts.extend(self.heap.as_ref().map(|heap| heap_table(heap, rows)));
        parts.join("\n")
    }

    fn counted(&self, count: u64) -> [String; 2] {
        [grouped(count), format!("{:.1}", percent(count, self.total.instructions))]
    }

    fn headings(&self, numbers: &[&str], texts: &[&str]) -> Vec<String> {
        let events: &[&str] = if self.caches.is_some() { &Events::SUMMARY } else { &[] };
        [numbers, events, texts].concat().into_iter().map(String::from).collect()
    }

    fn function_table(&self, rows: usize) -> String {
        let mut table =
            vec![self.headings(&["self", "%", "inclusive", "%", "calls"], &["function"])];
        for function in self.functions.iter().take(rows) {
            let mut row = [self.counted(function.own), self.counted(function.inclusive)].concat();
            row.push(grouped(function.calls));
            row.extend(function.events.iter().flat_map(Events::summary).map(grouped));
            row.push(shortened(&function.name, LONGEST_NAME) + &self.remarks(function));
            table.push(row);
        }
        columns(&table, table[0].len() - 1, self.functions.len().saturating_sub(rows))
    }

    fn remarks(&self, function: &FunctionCost) -> String {
        let mut remarks = String::new();
        if self.functions.iter().any(|other| other.name == function.name && other.id != function.id)
        {
            remarks =
                format!(" ({})", file_name(function.file.as_ref().unwrap_or(&function.object)));
        }
        match (function.inlined, function.calls) {
            (0, _) => remarks,
            (_, 0) => remarks + " (inlined)",
            _ => remarks + " (also inlined)",
        }
    }

    fn line_table(&self, rows: usize, sources: &mut Sources) -> String {
        let mut table = vec![self.headings(&["instructions", "%"], &["line", ""])];
        for LineCost { file, line, cost, function } in self.lines.iter().take(rows) {
            let mut row = self.counted(cost.instructions).to_vec();
            row.extend(cost.events.iter().flat_map(Events::summary).map(grouped));
            row.push(format!("{}:{line}", file_name(file)));
            row.push(match sources.line(file, *line) {
                "" => shortened(&format!("in {function}"), LONGEST_SOURCE_TEXT),
                text => shortened(text, LONGEST_SOURCE_TEXT),
            });
            table.push(row);
        }
        columns(&table, table[0].len() - 2, self.lines.len().saturating_sub(rows))
    }

    fn thread_table(&self, rows: usize) -> String {
        let mut table = vec![["instructions", "%", "thread", ""].map(String::from).to_vec()];
        for thread in &self.threads {
            let name = format!("thread {} of process {}", thread.thread, thread.process);
            table.push([&self.counted(thread.instructions)[..], &[name, String::new()]].concat());
            table.extend(thread.functions.iter().take(rows.min(FUNCTIONS_OF_A_THREAD)).map(|it| {
                let name = format!("  {}", shortened(&it.name, LONGEST_NAME));
                [&self.counted(it.own)[..], &[name, String::new()]].concat()
            }));
        }
        columns(&table, 2, 0)
    }

    fn class_table(&self) -> String {
        let mut table = vec![["instructions", "%", "class"].map(String::from).to_vec()];
        for class in &self.classes {
            table.push([&self.counted(class.instructions)[..], &[class.class.into()]].concat());
        }
        columns(&table, 2, 0)
    }
}

impl HeapStack {
    /// Such as `list.c:12`.
    pub(super) fn place(&self) -> String {
        let place = self.file.as_ref().zip(self.line);
        place.map(|(file, line)| format!("{}:{line}", file_name(file))).unwrap_or_default()
    }

    /// Such as `push < parse < main`.
    pub(super) fn callers(&self, most: usize) -> String {
        let names =
            self.stack.iter().rev().take(most).map(|name| shortened(name, LONGEST_NAME / 2));
        let more = (self.stack.len() > most).then(|| "…".to_owned());
        names.chain(more).collect::<Vec<_>>().join(" < ")
    }
}

fn heap_table(heap: &HeapSummary, rows: usize) -> String {
    let row =
        |cost: &HeapCost, texts: [String; 2]| [&cost.numbers().map(grouped)[..], &texts].concat();
    let headings = HeapCost::HEADINGS.into_iter().chain(["line", "allocated in"]);
    let mut table =
        vec![headings.map(String::from).collect(), row(&heap.total, ["all".into(), "".into()])];
    // A leak is shown however small it is.
    let leaks = heap.stacks.iter().skip(rows).filter(|it| it.cost.leaked_bytes > 0).take(rows);
    let shown = heap.stacks.iter().take(rows).chain(leaks);
    table.extend(shown.map(|it| row(&it.cost, [it.place(), it.callers(CALLERS_SHOWN)])));
    columns(&table, HeapCost::HEADINGS.len(), heap.stacks.len() + 2 - table.len())
}
