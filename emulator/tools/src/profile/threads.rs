//! A profile's counts for each thread.

use std::cmp::Reverse;

use serde::Serialize;

use super::books::Books;

#[derive(Clone, Serialize)]
pub struct ThreadCost {
    pub process: u32,
    pub thread: u32,
    pub instructions: u64,
    /// The most costly first.
    pub functions: Vec<Share>,
}

#[derive(Clone, Serialize)]
pub struct Share {
    pub name: String,
    #[serde(rename = "self")]
    pub own: u64,
}

/// In the order in which the threads first ran.
pub fn by_thread(books: &Books, hides_runtime: bool) -> Vec<ThreadCost> {
    let mut counts = vec![std::collections::BTreeMap::<&str, u64>::new(); books.lanes.len()];
    for (&(lane, owner, origin), count) in &books.by_lane {
        let site = books.catalogue.sites.get(origin as usize).filter(|_| hides_runtime);
        let function = match &books.catalogue.functions[owner as usize] {
            own if hides_runtime && own.is_runtime => site.map(|site| site.user_function()),
            _ => Some(owner),
        };
        let name = function.map(|id| &*books.catalogue.functions[id as usize].name);
        *counts[lane as usize].entry(name.unwrap_or(super::runtime::UNCLAIMED)).or_default() +=
            count;
    }
    let row =
        |(id, counts): (&polyemu_emulator::ThreadId, std::collections::BTreeMap<&str, u64>)| {
            let share = |(name, own): (&str, u64)| Share { name: name.to_owned(), own };
            let mut functions: Vec<_> = counts.into_iter().map(share).collect();
            functions.sort_by_key(|share| Reverse(share.own));
            let instructions = functions.iter().map(|share| share.own).sum();
            ThreadCost { process: id.process, thread: id.thread, instructions, functions }
        };
    books.lanes.keys().zip(counts).map(row).filter(|row| row.instructions > 0).collect()
}
