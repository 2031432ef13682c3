//! Callgrind's format, for `callgrind_annotate` and KCachegrind.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::profile::Profile;
use crate::profile::books::Arc;
use crate::profile::catalogue::Site;
use crate::profile::model::EVENT_NAMES;
use crate::profile::summary::Cost;

const UNKNOWN: &str = "???";

/// The format numbers its names: `(3) main` at first, and `(3)` from then on.
#[derive(Default)]
struct Names<'a>(FxHashMap<&'a str, usize>);

impl<'a> Names<'a> {
    fn spell(&mut self, name: &'a str) -> String {
        let name = if name.is_empty() { UNKNOWN } else { name };
        let next = self.0.len() + 1;
        match *self.0.entry(name).or_insert(next) {
            number if number == next => format!("({number}) {name}"),
            number => format!("({number})"),
        }
    }
}

enum Item<'a> {
    Own(Cost),
    Call(&'a Arc),
}

fn numbers(cost: Cost) -> String {
    let events = cost.events.iter().flat_map(|events| events.0);
    events.fold(cost.instructions.to_string(), |text, count| format!("{text} {count}"))
}

impl Profile {
    /// Inlined code belongs to the function that holds it, so the profile should be made without
    /// [`crate::profile::Options::inlined`].
    pub fn callgrind(&self) -> String {
        let names = EVENT_NAMES.iter().filter(|_| self.caches.is_some());
        let mut lines = vec![
            "# callgrind format\nversion: 1\ncreator: polyemu".to_owned(),
            format!("cmd: {}\npositions: line", self.program),
            names.fold("events: Ir".to_owned(), |text, names| format!("{text} {}", names.1)),
            format!("summary: {}", numbers(self.total)),
        ];
        let [mut objects, mut files, mut functions] = <[Names; 3]>::default();
        let home =
            |id| self.function(id).source.as_ref().map_or((UNKNOWN, 0), |at| (&at.file, at.line));
        for (id, items) in self.items_by_function() {
            let (function, mut file) = (self.function(id), home(id).0);
            lines.push(format!("\nob={}", objects.spell(&function.object)));
            lines.push(format!("fl={}\nfn={}", files.spell(file), functions.spell(&function.name)));
            for (site, item) in items {
                let (site_file, line) =
                    site.line.as_ref().map_or((home(id).0, 0), |at| (&at.file, at.line));
                if std::mem::replace(&mut file, site_file) != site_file {
                    lines.push(format!("fi={}", files.spell(file)));
                }
                let cost = match item {
                    Item::Own(cost) => cost,
                    Item::Call(arc) => {
                        let (callee, (file, line)) = (self.function(arc.callee), home(arc.callee));
                        lines.push(format!("cob={}", objects.spell(&callee.object)));
                        lines.push(format!(
                            "cfi={}\ncfn={}",
                            files.spell(file),
                            functions.spell(&callee.name)
                        ));
                        // Readers take a call that was made 0 times for a cost of the caller's own.
                        lines.push(format!("calls={} {line}", arc.count.max(1)));
                        Cost {
                            instructions: arc.instructions,
                            events: self.caches.map(|_| arc.events),
                        }
                    }
                };
                lines.push(format!("{line} {}", numbers(cost)));
            }
        }
        lines.push(format!("\ntotals: {}\n", numbers(self.total)));
        lines.join("\n")
    }

    fn items_by_function(&self) -> BTreeMap<u32, Vec<(&Site, Item<'_>)>> {
        let mut functions: BTreeMap<_, Vec<_>> = BTreeMap::new();
        let own = self.sites().map(|(site, cost)| (site, Item::Own(cost)));
        let arcs = self.books.arcs.iter().filter(|arc| arc.count + arc.instructions > 0);
        let calls = arcs.filter_map(|arc| {
            Some((self.books.catalogue.sites.get(arc.site as usize)?, Item::Call(arc)))
        });
        own.chain(calls).for_each(|item| functions.entry(item.0.function).or_default().push(item));
        for items in functions.values_mut() {
            items.sort_by_key(|(site, _)| &site.line);
            items.dedup_by(|next, kept| match (&next.1, &mut kept.1) {
                (Item::Own(cost), Item::Own(sum)) if next.0.line == kept.0.line => {
                    sum.add(*cost);
                    true
                }
                _ => false,
            });
        }
        functions
    }
}
