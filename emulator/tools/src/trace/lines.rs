//! The view with one record each time that the source line changes.

use polyemu_emulator::{Block, Guest, SystemCall};
use polyemu_isa::symbols::SourceLine;
use rustc_hash::FxHashMap;

use super::Format;
use super::view::{Page, View, source_members};
use crate::per_block::PerBlock;
use crate::text::json_string;

/// A function with a line of it. Code without lines has one record for each stay in a function.
type Spot = (String, Option<SourceLine>);

#[derive(Default)]
pub struct Lines {
    /// For each instruction of a block, an index into `records`.
    blocks: PerBlock<Vec<usize>>,
    records: Vec<String>,
    indexes: FxHashMap<Spot, usize>,
    shown: Option<usize>,
    last_index: u64,
}

fn spot(address: u64, page: &Page) -> Spot {
    let space = page.space();
    let inlined = space.inlined(address).pop().map(|call| call.callee);
    (inlined.unwrap_or_else(|| space.function(address).name), space.line(address))
}

fn record((function, source): &Spot, page: &mut Page) -> String {
    match (page.format, source) {
        (Format::Text, Some(source)) => format!("  {function:<20}  {}", page.quote(source)),
        (Format::Text, None) => format!("  {function}"),
        (Format::Json, source) => {
            format!(",\"function\":{}{}}}", json_string(function), source_members(source.as_ref()))
        }
    }
}

impl View for Lines {
    fn block(
        &mut self,
        index: u64,
        block: &Block,
        executed: usize,
        _: u64,
        _: &dyn Guest,
        page: &mut Page,
    ) {
        let spots = self.blocks.get_or_learn(block, || {
            let learn = |address| {
                *self.indexes.entry(spot(address, page)).or_insert_with_key(|spot| {
                    self.records.push(record(spot, page));
                    self.records.len() - 1
                })
            };
            block.instructions.iter().map(|instruction| instruction.ip()).map(learn).collect()
        });
        for (index, &spot) in (index..).zip(&spots[..executed]) {
            if self.shown.replace(spot) != Some(spot) {
                page.begin_record(index);
                page.sink.line(&self.records[spot]);
            }
            self.last_index = index;
        }
    }

    fn system_call(&mut self, call: &SystemCall, page: &mut Page) {
        page.system_call_record(self.last_index, "", call);
    }

    fn interrupted(&mut self, _: &mut Page) {
        self.shown = None;
    }
}
