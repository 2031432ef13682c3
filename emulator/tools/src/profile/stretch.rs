//! The unit that the profiler counts: the part of a block that lies in one function.

use super::books::{Books, NONE};
use super::catalogue::Catalogue;
use super::tree::ROOT;
use crate::stack::Exit;

pub struct Stretch {
    pub function: u32,
    pub at_start: bool,
    pub exit: Exit,
    /// It lies in an inlined copy of the function that the profile is confined to.
    pub is_focus: bool,
    pub last_site: u32,
    /// The address that it called last, and the function there.
    pub callee: (u64, u32),
    /// It has run `unbooked` times in a row under this node of the tree.
    node: u32,
    unbooked: u64,
    pub booked: u64,
    pub sites: Box<[u32]>,
    /// Each function that is inlined here, with its number of instructions.
    inlined: Box<[(u32, u32)]>,
}

impl Stretch {
    /// Cuts consecutive sites where the function changes, or whether they count.
    pub fn cut(sites: &[u32], catalogue: &Catalogue) -> Vec<Stretch> {
        let site = |id: u32| &catalogue.sites[id as usize];
        let is_focus = |id| {
            site(id).inlined.iter().any(|&inlined| catalogue.functions[inlined as usize].is_focus)
        };
        let stretch = |sites: &[u32]| {
            let (first, last_site) = (site(sites[0]), sites[sites.len() - 1]);
            let mut inlined: Vec<_> =
                sites.iter().flat_map(|&id| site(id).inlined.iter().copied()).collect();
            inlined.sort_unstable();
            inlined.dedup();
            let share =
                |function| sites.iter().filter(|&&id| site(id).inlined.contains(&function)).count();
            let others = inlined.into_iter().filter(|&function| function != first.function);
            Stretch {
                function: first.function,
                at_start: first.at_start,
                exit: site(last_site).exit,
                is_focus: is_focus(sites[0]),
                last_site,
                callee: (0, NONE),
                node: ROOT,
                unbooked: 0,
                booked: 0,
                sites: sites.into(),
                inlined: others.map(|function| (function, share(function) as u32)).collect(),
            }
        };
        let kind = |id| (site(id).function, is_focus(id));
        sites.chunk_by(|&a, &b| kind(a) == kind(b)).map(stretch).collect()
    }

    #[inline(always)]
    pub fn count(&mut self, node: u32, books: &mut Books) {
        if self.node != node {
            self.book(books);
            self.node = node;
        }
        self.unbooked += 1;
        books.thread.clock += self.sites.len() as u64;
        for &(function, share) in &self.inlined {
            // An open function is charged by the clock.
            if books.thread.open[function as usize] == 0 {
                books.accounts[function as usize].inclusive += u64::from(share);
            }
        }
    }

    /// Enters the latest runs in the tree.
    #[inline(never)]
    pub fn book(&mut self, books: &mut Books) {
        let times = std::mem::take(&mut self.unbooked);
        self.booked += times;
        if self.inlined.is_empty() || times == 0 {
            books.tree.nodes[self.node as usize].instructions += times * self.sites.len() as u64;
            return;
        }
        let inlined = |&site: &u32| &books.catalogue.sites[site as usize].inlined;
        for alike in self.sites.chunk_by(|a, b| inlined(a) == inlined(b)) {
            let node = books.tree.descend(self.node, inlined(&alike[0]));
            books.tree.nodes[node as usize].instructions += times * alike.len() as u64;
        }
    }
}
