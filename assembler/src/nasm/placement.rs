//! Gives each section of a flat binary its place, by `start=`, `follows=` and their kin.

use indexmap::IndexMap;

use super::sections::{Declaration, Position};

const USUAL_ALIGNMENT: u64 = 4;

#[derive(Clone, Copy, Default)]
pub struct Placement {
    /// The address that its bytes are loaded at.
    pub stored: u64,
    /// The address that its labels count from.
    pub running: u64,
}

pub struct Plan<'a> {
    /// With the alignments that their contents ask for.
    pub sections: &'a IndexMap<String, Declaration>,
    pub sizes: &'a [u64],
}

impl Plan<'_> {
    /// Gives the address of the file's first byte too.
    pub fn place(&self, org: Option<u64>) -> Result<(u64, Vec<Placement>), String> {
        let (zeroed, stored): (Vec<_>, _) =
            (0..self.sizes.len()).partition(|&it| self.sections[it].kind.zeroed);
        let order = self.order(stored)?;
        let origin = match (org, order.first().map(|&it| &self.sections[it].stored)) {
            (None, Some(&Position::At(start))) => start,
            _ => org.unwrap_or(0),
        };
        let mut placements = vec![Placement::default(); self.sizes.len()];
        let mut end = origin;
        for (rank, &index) in order.iter().enumerate() {
            let section = &self.sections[index];
            let alignment =
                section.alignment.unwrap_or(if rank == 0 { 1 } else { USUAL_ALIGNMENT });
            let stored = match section.stored {
                Position::At(start) if start < end && self.sizes[index] > 0 => {
                    let name = self.name(index);
                    return Err(format!(
                        "section {name} starts before the end of the one above it"
                    ));
                }
                Position::At(start) => start,
                _ => self.aligned(index, end, alignment)?,
            };
            let running =
                section.running_alignment.map_or(Ok(stored), |it| self.aligned(index, end, it))?;
            placements[index] = Placement { stored, running };
            if self.sizes[index] > 0 {
                end = self.end(index, stored)?;
            }
        }
        // A zeroed section has no bytes to store, so all that is said of it is about its labels.
        let mut positions: Vec<_> = self.sections.values().map(|it| it.running.clone()).collect();
        let mut previous = order.last().copied();
        for &index in &zeroed {
            positions[index] = match (&positions[index], &self.sections[index].stored, previous) {
                (Position::Usual, Position::Usual, None) => Position::At(origin),
                (Position::Usual, Position::Usual, Some(it)) => {
                    Position::After(self.name(it).into())
                }
                (Position::Usual, given, _) | (given, ..) => given.clone(),
            };
            previous = Some(index);
        }
        self.settle(positions, &mut placements)?;
        zeroed.iter().for_each(|&index| placements[index].stored = placements[index].running);
        Ok((origin, placements))
    }

    /// As declared, but each after the one that it follows, and each with a start where that puts
    /// it, together with those that come next.
    fn order(&self, declared: Vec<usize>) -> Result<Vec<usize>, String> {
        let (mut followers, mut pending) = (vec![vec![]; self.sizes.len()], vec![]);
        for &index in declared.iter().rev() {
            match &self.sections[index].stored {
                Position::After(other) => followers[self.index(index, other)?].push(index),
                _ => pending.push(index),
            }
        }
        let (mut order, mut start) = (vec![], None);
        while let Some(index) = pending.pop() {
            if let Position::At(address) = self.sections[index].stored {
                start = Some(address);
            }
            order.push((start, index));
            pending.append(&mut followers[index]);
        }
        if let Some(&index) = followers.iter().flatten().next() {
            return Err(format!(
                "section {} follows itself, or a section without bytes",
                self.name(index)
            ));
        }
        order.sort_by_key(|&(start, _)| start);
        Ok(order.into_iter().map(|(_, index)| index).collect())
    }

    /// Gives its running address to each section that `positions` says something about.
    fn settle(&self, positions: Vec<Position>, placements: &mut [Placement]) -> Result<(), String> {
        let (mut followers, mut settled) = (vec![vec![]; positions.len()], vec![]);
        for (index, position) in positions.iter().enumerate() {
            match position {
                Position::After(other) => followers[self.index(index, other)?].push(index),
                Position::At(address) => {
                    placements[index].running = *address;
                    settled.push(index);
                }
                Position::Usual => settled.push(index),
            }
        }
        while let Some(index) = settled.pop() {
            for follower in std::mem::take(&mut followers[index]) {
                let end = self.end(index, placements[index].running)?;
                placements[follower].running =
                    self.aligned(follower, end, self.running_alignment(follower))?;
                settled.push(follower);
            }
        }
        let circular = followers.iter().flatten().next();
        circular
            .map_or(Ok(()), |&index| Err(format!("section {} follows itself", self.name(index))))
    }

    fn running_alignment(&self, index: usize) -> u64 {
        let section = &self.sections[index];
        section.running_alignment.max(section.alignment).unwrap_or(USUAL_ALIGNMENT)
    }

    fn name(&self, index: usize) -> &str {
        self.sections.get_index(index).map_or("", |it| it.0)
    }

    fn index(&self, follower: usize, name: &str) -> Result<usize, String> {
        let missing =
            || format!("section {} follows {name}, which does not exist", self.name(follower));
        self.sections.get_index_of(name).ok_or_else(missing)
    }

    fn aligned(&self, index: usize, address: u64, alignment: u64) -> Result<u64, String> {
        address.checked_next_multiple_of(alignment).ok_or_else(|| too_far(self.name(index)))
    }

    fn end(&self, index: usize, start: u64) -> Result<u64, String> {
        start.checked_add(self.sizes[index]).ok_or_else(|| too_far(self.name(index)))
    }
}

pub fn too_far(section: &str) -> String {
    format!("section {section} lies too far from the start")
}
