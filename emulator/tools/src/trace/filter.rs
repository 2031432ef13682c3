//! Which instructions a trace shows.

use std::ops::Range;

use polyemu_emulator::{Step, ThreadId};
use rustc_hash::FxHashMap;

use crate::images::{Images, Space, in_memory};
use crate::names;
use crate::per_block::PerBlock;
use crate::registers::RSP;

/// An instruction is shown if it is in the window and, where functions or addresses are given, in
/// one of those.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Filter {
    /// Of instruction indexes.
    pub window: Range<u64>,
    pub functions: Vec<String>,
    pub addresses: Vec<Range<u64>>,
    /// Also what is called from the functions and addresses.
    pub callees: bool,
}

impl Default for Filter {
    fn default() -> Filter {
        Filter { window: 0..u64::MAX, functions: vec![], addresses: vec![], callees: false }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Outside,
    Inside,
    /// The first instruction of one of the functions.
    Start,
}

pub struct Selection {
    pub filter: Filter,
    verdicts: PerBlock<Verdict>,
    /// For each thread that is in a call which is shown whole, where that call's return address is.
    open_calls: FxHashMap<ThreadId, u64>,
    /// Covers all that the filter selects; `None` while it has to be worked out.
    regions: Option<Vec<Range<u64>>>,
    /// What the functions cover in each file, by the address of its symbols.
    by_file: FxHashMap<usize, Vec<Range<u64>>>,
}

impl Selection {
    pub fn new(filter: Filter) -> Selection {
        let (verdicts, open_calls, by_file) = Default::default();
        Selection { filter, verdicts, open_calls, regions: None, by_file }
    }

    pub fn is_by_place(&self) -> bool {
        !(self.filter.functions.is_empty() && self.filter.addresses.is_empty())
    }

    fn is_wanted(filter: &Filter, name: &str) -> bool {
        filter.functions.iter().any(|wanted| names::matches(name, wanted))
    }

    fn judge(filter: &Filter, space: Space, address: u64) -> Verdict {
        let function = space.function(address);
        let is_named = Selection::is_wanted(filter, &function.name);
        if is_named && function.addresses.is_some_and(|own| own.start == address) {
            return Verdict::Start;
        }
        let is_inside = is_named
            || filter.addresses.iter().any(|range| range.contains(&address))
            || space.inlined(address).iter().any(|call| Selection::is_wanted(filter, &call.callee));
        if is_inside { Verdict::Inside } else { Verdict::Outside }
    }

    pub fn selects(&mut self, step: &Step, thread: ThreadId, images: &Images) -> bool {
        let judge =
            || Selection::judge(&self.filter, images.space(thread.process), step.block.address);
        let verdict = *self.verdicts.get_or_learn(step.block, judge);
        if !self.filter.callees {
            return verdict != Verdict::Outside;
        }
        let (before, after) = (step.before.general[RSP], step.after.general[RSP]);
        let open = self.open_calls.remove(&thread).filter(|&slot| before <= slot);
        let calls = step.instruction().mnemonic() == iced_x86::Mnemonic::Call;
        let slot = open.or(match verdict {
            Verdict::Start => Some(before),
            Verdict::Inside if calls => Some(after),
            _ => None,
        });
        self.open_calls.extend(slot.map(|slot| (thread, slot)));
        slot.is_some() || verdict != Verdict::Outside
    }

    pub fn is_in_a_call(&self) -> bool {
        !self.open_calls.is_empty()
    }

    pub fn forget_process(&mut self, process: u32) {
        self.open_calls.retain(|thread, _| thread.process != process);
    }

    pub fn images_changed(&mut self) {
        self.regions = None;
    }

    pub fn has_stale_regions(&self) -> bool {
        self.regions.is_none()
    }

    pub fn regions(&mut self, images: &Images) -> &[Range<u64>] {
        self.regions.get_or_insert_with(|| {
            let mut regions = self.filter.addresses.clone();
            for mapping in images.mappings().filter(|_| !self.filter.functions.is_empty()) {
                let symbols = &mapping.object.symbols;
                let ranges =
                    self.by_file.entry(std::ptr::from_ref(symbols).addr()).or_insert_with(|| {
                        let all = names::stretches(symbols);
                        let wanted =
                            all.filter(|(name, _)| Selection::is_wanted(&self.filter, name));
                        wanted.map(|(_, range)| range).collect()
                    });
                regions.extend(ranges.iter().map(|range| in_memory(range, mapping.bias)));
            }
            merged(regions)
        })
    }
}

fn merged(mut ranges: Vec<Range<u64>>) -> Vec<Range<u64>> {
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}
