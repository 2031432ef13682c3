//! A profile in each of its formats.

mod annotated;
mod callgrind;
mod flame;
mod html;
mod table;

pub(super) use flame::differential;
pub(crate) use html::STYLE as PAGE_STYLE;
pub(crate) use table::columns;

use super::Profile;
use crate::text::grouped;

impl Profile {
    pub fn json(&self) -> String {
        serde_json::to_string_pretty(self).expect("all keys are strings") + "\n"
    }

    /// Such as `12,345 instructions inside main, exit status 0`.
    fn headline(&self) -> String {
        let scope = self.function.as_ref().map_or(String::new(), |name| format!(" inside {name}"));
        let end =
            self.status.map_or("cut short".to_owned(), |status| format!("exit status {status}"));
        format!("{} instructions{scope}, {end}", grouped(self.total.instructions))
    }

    /// The totals of the hardware model, one sentence for each of its parts.
    fn model_summary(&self) -> Vec<String> {
        use super::model::Event::*;
        let (Some(events), Some(caches)) = (self.total.events, self.caches) else { return vec![] };
        let [cycles, l1i, l1d, last_level, mispredicted] = events.summary();
        let share = |part, what, whole, of_what| {
            let rate = crate::text::percent(part, whole);
            format!("{} {what} in {} {of_what} ({rate:.2}%)", grouped(part), grouped(whole))
        };
        let branches = events[Branches] + events[IndirectBranches];
        vec![
            format!(
                "L1i {}: {}",
                caches.l1i,
                share(l1i, "misses", self.total.instructions, "fetches")
            ),
            format!(
                "L1d {}: {}",
                caches.l1d,
                share(l1d, "misses", events[Reads] + events[Writes], "accesses")
            ),
            format!("LL {}: {}", caches.ll, share(last_level, "misses", l1i + l1d, "accesses")),
            format!("Predictor: {}", share(mispredicted, "mispredictions", branches, "branches")),
            format!("Estimate: {} cycles", grouped(cycles)),
        ]
    }
}
