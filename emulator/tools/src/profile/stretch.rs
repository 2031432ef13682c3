//! The unit that the profiler counts: the part of a block that lies in one function.

use std::collections::BTreeMap;

use super::books::NONE;
use super::catalogue::Catalogue;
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
    /// Those that have been entered in the books.
    pub runs: u64,
    pub sites: Box<[u32]>,
    /// Each other function that is inlined here, with its number of instructions.
    pub inlined: Box<[(u32, u32)]>,
    /// For each nesting of inlined calls, one site that has it and the number of all that do.
    pub nestings: Box<[(u32, u32)]>,
}

impl Stretch {
    /// Cuts consecutive sites where the function changes, or whether they count.
    pub fn cut(sites: &[u32], catalogue: &Catalogue) -> Vec<Stretch> {
        let kind = |&id: &u32| {
            let site = &catalogue.sites[id as usize];
            (
                site.function,
                site.inlined.iter().any(|&id| catalogue.functions[id as usize].is_focus),
            )
        };
        let parts = sites.chunk_by(|a, b| kind(a) == kind(b));
        parts.map(|sites| Stretch::new(sites, kind(&sites[0]).1, catalogue)).collect()
    }

    fn new(sites: &[u32], is_focus: bool, catalogue: &Catalogue) -> Stretch {
        let site = |id: u32| &catalogue.sites[id as usize];
        let (first, last_site) = (site(sites[0]), sites[sites.len() - 1]);
        let mut nestings: BTreeMap<(&[u32], bool), (u32, u32)> = BTreeMap::new();
        for &id in sites {
            nestings.entry((&site(id).inlined, site(id).is_runtime)).or_insert((id, 0)).1 += 1;
        }
        let mut inlined = BTreeMap::new();
        for ((functions, _), (_, length)) in &nestings {
            for (depth, &function) in functions.iter().enumerate() {
                if function != first.function && !functions[..depth].contains(&function) {
                    *inlined.entry(function).or_default() += length;
                }
            }
        }
        Stretch {
            function: first.function,
            at_start: first.at_start,
            exit: site(last_site).exit,
            is_focus,
            last_site,
            callee: (0, NONE),
            runs: 0,
            sites: sites.into(),
            inlined: inlined.into_iter().collect(),
            nestings: nestings.into_values().collect(),
        }
    }
}
