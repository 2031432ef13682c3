//! A profile as the user's code sees it: what the runtime does is a cost of the line that called it.

use super::books::NONE;
use super::catalogue::Site;
use super::summary::{Cost, Profile};
use super::tree::{OTHERS, ROOT, Tree};

/// The runtime's work that no line of the user's asked for.
pub const UNCLAIMED: &str = "(start and exit)";

impl Profile {
    /// Whether any code ran that [`super::Profiler::with_runtime`] was told of.
    pub fn has_runtime(&self) -> bool {
        !self.hides_runtime && self.functions.iter().any(|row| self.function(row.id).is_runtime)
    }

    /// The same total, without the runtime's functions and lines.
    pub fn without_runtime(&self) -> Profile {
        if !self.has_runtime() {
            return self.clone();
        }
        let mut hidden = self.clone();
        hidden.hides_runtime = true;
        let unclaimed = hidden.books.catalogue.pseudo_function(UNCLAIMED);
        hidden.books.make_room();
        let rest = hidden.move_costs();
        let (books, catalogue) = (&mut hidden.books, &self.books.catalogue);
        books.catalogue.sites.push(Site::nowhere(unclaimed));
        hidden.costs.push(rest);
        let is_runtime = |id: u32| catalogue.functions[id as usize].is_runtime;
        for id in (0..catalogue.functions.len() as u32).filter(|&id| is_runtime(id)) {
            books.accounts[id as usize].inclusive = 0;
        }
        books.accounts[unclaimed as usize].inclusive = rest.instructions;
        let is_users =
            |site: u32| catalogue.sites.get(site as usize).is_some_and(|it| !it.is_runtime);
        books.arcs.retain(|arc| !is_runtime(arc.callee) && is_users(arc.site));
        books.tree = collapsed(&self.books.tree, is_runtime, unclaimed);
        hidden.add_up();
        hidden.heap = self.heap_summary(true);
        hidden
    }

    /// Gives the cost that is left over.
    fn move_costs(&mut self) -> Cost {
        let nothing = Cost::nothing(self.caches);
        let mut rest = nothing;
        let catalogue = &mut self.books.catalogue;
        for (site, cost) in catalogue.sites.iter_mut().zip(&mut self.costs) {
            if site.is_runtime {
                *cost = nothing;
            } else {
                site.hide_runtime(&catalogue.functions);
            }
        }
        for (&origin, &cost) in &self.books.by_origin {
            if origin == NONE { &mut rest } else { &mut self.costs[origin as usize] }.add(cost);
        }
        rest
    }
}

fn collapsed(tree: &Tree, is_runtime: impl Fn(u32) -> bool, unclaimed: u32) -> Tree {
    let (mut new, mut places) = (Tree::default(), vec![ROOT, OTHERS]);
    for node in &tree.nodes[places.len()..] {
        let above = places[node.parent as usize];
        let function = node.function.filter(|&function| !is_runtime(function));
        let place = function.map_or(above, |function| new.child(above, function));
        places.push(place);
        let payer = if place == ROOT { new.child(ROOT, unclaimed) } else { place };
        new.nodes[payer as usize].instructions += node.instructions;
    }
    new
}
