//! From the counts of one function's instructions to those of its lines.
//!
//! As in gcov, a line's count is how often control came to it from other lines, plus the
//! iterations of loops that lie wholly in it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::rc::Rc;

use iced_x86::{Decoder, DecoderOptions, FlowControl, Instruction};
use polyemu_isa::symbols::{Symbol, Symbols};

use super::{Counts, Coverage, add_to, gcov};
use crate::images::Object;
use crate::text::printable;
use crate::{Sources, names};

/// A file's name in the report, and a line of it.
pub type Line = (Rc<str>, u32);

pub struct Counted {
    pub instruction: Instruction,
    pub line: Option<Line>,
    /// Instructions of one row of the line table have the same number.
    pub row: usize,
    pub runs: u64,
    jumps: u64,
}

pub struct Code<'a> {
    symbol: &'a Symbol,
    all: Vec<Counted>,
}

/// By the basic block that they leave and the one that they enter, how often they were taken.
type Edges = BTreeMap<(usize, usize), u64>;

impl<'a> Code<'a> {
    /// `None` if it has no line in a file that is wanted.
    pub fn read(
        object: &Object,
        symbol: &'a Symbol,
        counts: &Counts,
        name: &mut impl FnMut(&str) -> Option<Rc<str>>,
    ) -> Option<Code<'a>> {
        let rows = object.symbols.line_rows(symbol.addresses.clone());
        let mut rows: Vec<_> =
            rows.filter_map(|(at, file, line)| Some((at, (name(file)?, line)))).collect();
        rows.first()?;
        rows.sort_by_key(|row| row.0.start);
        let bytes = bytes_at(&object.bytes, &symbol.addresses)?;
        let decoder = Decoder::with_ip(64, bytes, symbol.addresses.start, DecoderOptions::NONE);
        let counted = |instruction: Instruction| {
            let row = rows.partition_point(|row| row.0.start <= instruction.ip());
            let line = rows[..row].last().filter(|row| row.0.contains(&instruction.ip()));
            let (runs, jumps) = counts.get(&instruction.ip()).copied().unwrap_or_default();
            Counted { instruction, line: line.map(|row| row.1.clone()), row, runs, jumps }
        };
        Some(Code { symbol, all: decoder.into_iter().map(counted).collect() })
    }

    pub fn report(mut self, symbols: &Symbols, coverage: &mut Coverage, sources: &mut Sources) {
        let is_c = self.all[0].line.as_ref().is_some_and(|line| gcov::is_c(&line.0));
        if is_c {
            gcov::mend_ends(&mut self.all, symbols.declared_line(self.symbol.addresses.start));
        }
        let blocks = self.blocks();
        let edges = self.edges(&blocks);
        let mut lines: BTreeMap<&Line, BTreeSet<usize>> = BTreeMap::new();
        for (index, block) in blocks.iter().enumerate() {
            // Padding between loops and after the last return is no code of its line.
            let code =
                self.all[block.clone()].iter().filter(|it| is_c || it.runs > 0 || !is_filler(it));
            code.filter_map(|it| it.line.as_ref())
                .for_each(|it| _ = lines.entry(it).or_default().insert(index));
        }
        let runs = |block: usize| self.all[blocks[block].start].runs;
        let counts = lines.iter().map(|(&line, own)| (line.clone(), line_count(own, &edges, runs)));
        let mut counts: BTreeMap<_, _> = counts.collect();
        if is_c {
            let rows = self.all.chunk_by(|a, b| a.row == b.row);
            gcov::add_labels(rows.map(|row| &row[0]), &mut counts, sources);
        }
        for ((file, line), count) in counts {
            add_to(&mut coverage.files.entry(file.to_string()).or_default().lines, line, count);
        }
        let loops: u64 = edges.iter().filter(|edge| edge.0.1 == 0).map(|edge| edge.1).sum();
        self.report_functions(runs(0).saturating_sub(loops), symbols, coverage);
        self.report_branches(coverage);
    }

    fn index_of(&self, address: u64) -> Option<usize> {
        self.all.binary_search_by_key(&address, |it| it.instruction.ip()).ok()
    }

    /// The instructions of each all ran equally often.
    fn blocks(&self) -> Vec<Range<usize>> {
        let mut starts = BTreeSet::from([0, self.all.len()]);
        for (index, it) in self.all.iter().enumerate() {
            starts.extend(self.target_of(&it.instruction));
            let is_even = self.all.get(index + 1).is_some_and(|next| next.runs == it.runs);
            starts.extend(
                (it.instruction.flow_control() != FlowControl::Next || !is_even)
                    .then_some(index + 1),
            );
        }
        starts.iter().zip(starts.iter().skip(1)).map(|(&start, &end)| start..end).collect()
    }

    fn target_of(&self, instruction: &Instruction) -> Option<usize> {
        let jumps = [FlowControl::ConditionalBranch, FlowControl::UnconditionalBranch];
        self.index_of(instruction.near_branch_target())
            .filter(|_| jumps.contains(&instruction.flow_control()))
    }

    fn edges(&self, blocks: &[Range<usize>]) -> Edges {
        let mut edges = Edges::new();
        for (index, block) in blocks.iter().enumerate() {
            let Counted { instruction, runs, jumps, .. } = &self.all[block.end - 1];
            if let Some(target) = self.target_of(instruction) {
                add_to(&mut edges, (index, blocks.partition_point(|it| it.start < target)), *jumps);
            }
            let goes_on = match instruction.flow_control() {
                FlowControl::Return | FlowControl::IndirectBranch => 0,
                FlowControl::ConditionalBranch | FlowControl::UnconditionalBranch => runs - jumps,
                _ => *runs,
            };
            // A call need not return.
            if let Some(next) = self.all.get(block.end) {
                add_to(&mut edges, (index, index + 1), goes_on.min(next.runs));
            }
        }
        edges
    }

    /// An inlined copy is called as often as its first instruction runs.
    fn report_functions(&self, calls: u64, symbols: &Symbols, coverage: &mut Coverage) {
        let (name, mut copies) = (printable(&self.symbol.name()), BTreeSet::new());
        let is_part = name.contains(".cold") || name.contains(".part.");
        for row in self.all.chunk_by(|a, b| a.row == b.row) {
            let Counted { line: Some((file, line)), instruction, runs, .. } = &row[0] else {
                continue;
            };
            let inlined = symbols.inlined_at(instruction.ip());
            let (name, calls) = match inlined.last() {
                None => (names::original(&name).to_owned(), if is_part { 0 } else { calls }),
                Some(call) => (printable(&call.callee), *runs),
            };
            if copies
                .insert(Vec::from_iter(inlined.into_iter().map(|it| (it.callee, it.call_site))))
            {
                coverage
                    .files
                    .entry(file.to_string())
                    .or_default()
                    .add_function(&name, *line, calls);
            }
        }
    }

    fn report_branches(&self, coverage: &mut Coverage) {
        let mut numbers: BTreeMap<&Line, u32> = BTreeMap::new();
        for it in self
            .all
            .iter()
            .filter(|it| it.instruction.flow_control() == FlowControl::ConditionalBranch)
        {
            let Some(place @ (file, line)) = &it.line else { continue };
            let (number, file) =
                (numbers.entry(place).or_default(), coverage.files.entry(file.to_string()));
            let branches = &mut file.or_default().branches;
            add_to(branches, (*line, *number), it.runs - it.jumps);
            add_to(branches, (*line, *number + 1), it.jumps);
            *number += 2;
        }
    }
}

fn is_filler(it: &Counted) -> bool {
    use iced_x86::Mnemonic::{Int3, Nop, Ud2};
    matches!(it.instruction.mnemonic(), Nop | Int3 | Ud2)
}

fn line_count(blocks: &BTreeSet<usize>, edges: &Edges, runs: impl Fn(usize) -> u64) -> u64 {
    let leaving = blocks.iter().flat_map(|&block| edges.range((block, 0)..=(block, usize::MAX)));
    let inner = leaving.filter(|(edge, count)| blocks.contains(&edge.1) && **count > 0);
    let mut inner: Edges = inner.map(|(&edge, &count)| (edge, count)).collect();
    let all: u64 = blocks.iter().map(|&block| runs(block)).sum();
    let entries = all.saturating_sub(inner.values().sum());
    // Every cycle has an edge that leads back.
    let back: Vec<_> = inner.keys().copied().filter(|(from, to)| to <= from).collect();
    let mut iterations = 0;
    for edge @ (from, to) in back {
        while let Some(mut cycle) = path(&inner, to, from).filter(|_| inner[&edge] > 0) {
            cycle.push(edge);
            let least = cycle.iter().map(|edge| inner[edge]).min().unwrap_or(0);
            cycle.iter().for_each(|edge| _ = inner.insert(*edge, inner[edge] - least));
            iterations += least;
        }
    }
    (entries + iterations).max(all.min(1))
}

/// The edges of a way between two blocks, among those with a count left.
fn path(edges: &Edges, from: usize, to: usize) -> Option<Vec<(usize, usize)>> {
    let (mut came_from, mut waiting) = (BTreeMap::from([(from, from)]), vec![from]);
    while !came_from.contains_key(&to) {
        let block = waiting.pop()?;
        for (&(_, next), _) in edges.range((block, 0)..=(block, usize::MAX)).filter(|it| *it.1 > 0)
        {
            came_from.entry(next).or_insert_with(|| {
                waiting.push(next);
                block
            });
        }
    }
    let back = std::iter::successors(Some(to), |block| Some(came_from[block]));
    Some(back.take_while(|&block| block != from).map(|block| (came_from[&block], block)).collect())
}

fn bytes_at<'a>(file: &'a [u8], addresses: &Range<u64>) -> Option<&'a [u8]> {
    const PT_LOAD: u32 = 1;
    let segments = polyemu_isa::elf::open(file).ok()?.segments()?;
    segments.iter().filter(|segment| segment.p_type == PT_LOAD).find_map(|segment| {
        let start =
            addresses.start.checked_sub(segment.p_vaddr).filter(|&it| it < segment.p_filesz)?;
        let rest = file.get(segment.p_offset.checked_add(start)? as usize..)?;
        rest.get(..(addresses.end - addresses.start) as usize)
    })
}
