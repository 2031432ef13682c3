//! The first point where two traces part. Both are read as streams, and only the context is kept.

mod live;
mod reader;

use std::collections::VecDeque;
use std::io::BufRead;

pub use live::LiveTrace;

use crate::Sources;
use crate::text::{file_name, grouped, printable};
use reader::{Reader, Record};

const RECORDS_BETWEEN_REPORTS: u64 = 1 << 16;

/// A trace could not be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// What has to be equal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Aspect {
    /// Every instruction, and all that it changes.
    #[default]
    State,
    /// The symbol and offset of every instruction.
    Path,
    /// The sequence of source line numbers.
    Lines,
}

pub struct Trace<'a> {
    pub name: &'a str,
    /// In text or JSON.
    pub input: &'a mut dyn BufRead,
}

pub enum Verdict {
    /// With the number of records that were compared.
    Same(u64),
    /// With a report in the manner of a unified diff.
    Different(String),
}

pub struct Comparison {
    pub aspect: Aspect,
    /// The number of records to show before the difference, and after it.
    pub context: usize,
    /// For traces that name source lines without quoting them.
    pub sources: Sources,
}

/// One trace, as far as the aspect looks at it.
struct Side<'a> {
    reader: Reader<'a>,
    aspect: Aspect,
    line: Option<u32>,
}

impl Side<'_> {
    fn next(&mut self) -> Result<Option<Record>, Error> {
        while let Some(record) = self.reader.next()? {
            if self.aspect != Aspect::Lines {
                return Ok(Some(record));
            }
            let line = record.file_and_line().map(|(_, line)| line);
            if line.is_some() && std::mem::replace(&mut self.line, line) != line {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }
}

impl Comparison {
    /// `progress` is told the number of equal records now and then.
    pub fn compare(
        &mut self,
        traces: [Trace; 2],
        progress: &mut dyn FnMut(u64),
    ) -> Result<Verdict, Error> {
        let names = [traces[0].name, traces[1].name];
        let side = |Trace { name, input }| Side {
            reader: Reader::new(name, input),
            aspect: self.aspect,
            line: None,
        };
        let mut sides = traces.map(side);
        let (mut equal, mut before) = (0, VecDeque::new());
        let (firsts, cause) = loop {
            let records = [sides[0].next()?, sides[1].next()?];
            let cause = match &records {
                [None, None] => return Ok(Verdict::Same(equal)),
                [Some(a), Some(b)] => self.difference(a, b).map(String::from),
                [a, _] => Some(format!("{} ends", names[usize::from(a.is_some())])),
            };
            if let Some(cause) = cause {
                break (records, cause);
            }
            before.extend(records.into_iter().next().flatten());
            if before.len() > self.context {
                before.pop_front();
            }
            equal += 1;
            if equal % RECORDS_BETWEEN_REPORTS == 0 {
                progress(equal);
            }
        };
        let unit = if self.aspect == Aspect::Lines { "lines" } else { "instructions" };
        let mut report = format!("--- {}\n+++ {}\n", names[0], names[1]);
        report += &format!("@@ after {} equal {unit}, {cause} @@\n", grouped(equal));
        report += &self.quoted(' ', before);
        for ((mark, first), side) in ['-', '+'].into_iter().zip(firsts).zip(&mut sides) {
            // The difference is found, so damage further on is of no interest.
            let after = std::iter::from_fn(|| side.next().ok().flatten()).take(self.context);
            report += &self.quoted(mark, first.into_iter().chain(after));
        }
        Ok(Verdict::Different(report))
    }

    fn difference(&self, a: &Record, b: &Record) -> Option<&'static str> {
        let differs = |column| a.columns().nth(column) != b.columns().nth(column);
        let line = |record: &Record| record.file_and_line().map(|(_, line)| line);
        match self.aspect {
            Aspect::Lines => (line(a) != line(b)).then_some("other lines run"),
            _ if a.text == b.text => None,
            _ if differs(1) => Some("the paths part"),
            Aspect::Path => None,
            _ if differs(0) => Some("the addresses differ"),
            _ if differs(2) => Some("the instructions differ"),
            _ => a.columns().ne(b.columns()).then_some("the results differ"),
        }
    }

    fn quoted(&mut self, mark: char, records: impl IntoIterator<Item = Record>) -> String {
        let (mut text, mut shown) = (String::new(), None);
        for record in records {
            if let (Some(source), Some((file, line))) = (&record.source, record.file_and_line())
                && shown.replace(source.clone()).as_ref() != Some(source)
            {
                let quote = source
                    .split_once("  ")
                    .map_or_else(|| self.sources.line(file, line), |parts| parts.1);
                text +=
                    printable(&format!("{mark}; {}:{line}  {quote}", file_name(file))).trim_end();
                text.push('\n');
            }
            text += &format!("{mark}{}\n", printable(&record.text));
        }
        text
    }
}
