//! Touching memory: page faults for the CPU, and copies for the kernel.
//!
//! A frame is never writable and executable in the TLB at once, unless it is volatile. That keeps
//! stores on the engine's fast path, and tells us of every store into translated code.

use std::collections::btree_map::Entry;

use super::frames::{Frame, OutOfMemory};
use super::{Memory, Protection, Region, Stale, page_floor, pieces};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    Read,
    Write,
    Execute,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Denial {
    Unmapped,
    Protected,
    PastEndOfFile,
    OutOfMemory,
}

impl From<OutOfMemory> for Denial {
    fn from(_: OutOfMemory) -> Denial {
        Denial::OutOfMemory
    }
}

/// An entry for the TLB.
pub struct Grant {
    pub frame: u32,
    pub protection: Protection,
}

impl Protection {
    pub(crate) fn allows(self, intent: Intent) -> bool {
        match intent {
            // The CPU has no pages that can be written or run but not read.
            Intent::Read => self.read || self.write || self.execute,
            Intent::Write => self.write,
            Intent::Execute => self.execute,
        }
    }
}

/// The frame behind a page, and what the CPU must forget if it knew another.
struct Resolved<'a> {
    frame: &'a Frame,
    stale: Stale,
}

impl Memory {
    /// The region of `page`, if it allows `intent`; `None` overrides the protection.
    fn check(&self, page: u64, intent: Option<Intent>) -> Result<&Region, Denial> {
        let region = self.space.region(page).ok_or(Denial::Unmapped)?;
        if intent.is_some_and(|intent| !region.protection.allows(intent)) {
            return Err(Denial::Protected);
        }
        match &region.backing {
            Some(backing)
                if backing.offset(page) >= self.contents[&backing.content].size()
                    && !self.space.pages.contains_key(&page) =>
            {
                Err(Denial::PastEndOfFile)
            }
            _ => Ok(region),
        }
    }

    fn resolve(&mut self, page: u64, region: &Region, write: bool) -> Result<Resolved<'_>, Denial> {
        self.pool.check_page_table(self.space.pages.len())?;
        let mut known = true;
        let frame = match (&region.backing, self.space.pages.entry(page)) {
            (Some(backing), _) if backing.shared => {
                let content = &mut self.contents[&backing.content];
                content.frame(backing.offset(page), &self.pool)?;
                if write {
                    content.mark_dirty(backing.offset(page));
                }
                content.frame(backing.offset(page), &self.pool)?
            }
            (_, Entry::Occupied(entry)) => entry.into_mut(),
            (backing, Entry::Vacant(entry)) => {
                known = false;
                entry.insert(match backing {
                    Some(backing) => {
                        let content = &mut self.contents[&backing.content];
                        content.frame(backing.offset(page), &self.pool)?.clone()
                    }
                    None if write => self.pool.allocate()?,
                    None => self.zeroes.clone(),
                })
            }
        };
        let stale = match write && frame.make_exclusive()? && known {
            true if region.is_shared() || region.protection.execute => Stale::CodeAddresses,
            true => Stale::Tlb,
            false => Stale::Nothing,
        };
        Ok(Resolved { frame, stale })
    }

    /// Serves a TLB miss. The grant may be used only if [`Memory::has_changed`] is false.
    pub fn fault(&mut self, page: u64, intent: Intent) -> Result<Grant, Denial> {
        let region = self.check(page, Some(intent))?.clone();
        let Resolved { frame, mut stale } = self.resolve(page, &region, intent == Intent::Write)?;
        if stale == Stale::Tlb {
            // The one entry that names the old frame is about to be replaced.
            stale = Stale::Nothing;
        }
        let guarded = |frame: &Frame| frame.is_translated() && !frame.is_volatile();
        if intent == Intent::Write && guarded(frame) {
            frame.note_rewrite();
        }
        if intent == Intent::Execute && !frame.is_translated() {
            frame.set_translated();
            if region.is_shared() {
                // It may be writable at another address.
                stale = stale.max(Stale::Tlb);
            }
        }
        // A shared page must fault on its first store, to be marked dirty.
        let may_store = intent == Intent::Write || !(region.is_shared() || frame.is_shared());
        let protection = Protection {
            read: true,
            write: region.protection.write && may_store && !guarded(frame),
            execute: region.protection.execute && frame.is_translated(),
        };
        let grant = Grant { frame: frame.number(), protection };
        self.invalidate(stale);
        Ok(grant)
    }

    /// The frame that holds the code at `address`.
    pub fn code_frame(&mut self, address: u64) -> Result<Frame, Denial> {
        let page = page_floor(address);
        self.fault(page, Intent::Execute)?;
        let region = self.check(page, None)?.clone();
        Ok(self.resolve(page, &region, false)?.frame.clone())
    }

    fn copy_out(
        &self,
        address: u64,
        buffer: &mut [u8],
        intent: Option<Intent>,
    ) -> Result<(), Denial> {
        for (page, within, part) in pieces(address, buffer.len()) {
            let part = &mut buffer[part];
            match (&self.check(page, intent)?.backing, self.space.pages.get(&page)) {
                (_, Some(frame)) => frame.read(within, part),
                (None, None) => part.fill(0),
                (Some(backing), None) => {
                    let (content, offset) =
                        (&self.contents[&backing.content], backing.offset(page));
                    match content.resident(offset) {
                        Some(frame) => frame.read(within, part),
                        None => content.read(offset + within as u64, part),
                    }
                }
            }
        }
        Ok(())
    }

    fn copy_in(
        &mut self,
        address: u64,
        bytes: &[u8],
        intent: Option<Intent>,
    ) -> Result<(), Denial> {
        for (page, within, part) in pieces(address, bytes.len()) {
            let region = self.check(page, intent)?.clone();
            let Resolved { frame, stale } = self.resolve(page, &region, true)?;
            frame.write(within, &bytes[part]);
            self.invalidate(stale);
        }
        Ok(())
    }

    /// How many of `length` bytes at `address` allow `intent`.
    pub fn accessible(&self, address: u64, length: usize, intent: Intent) -> usize {
        let denied =
            pieces(address, length).find(|(page, ..)| self.check(*page, Some(intent)).is_err());
        denied.map_or(length, |(.., part)| part.start)
    }

    pub fn read(&self, address: u64, buffer: &mut [u8]) -> Result<(), Denial> {
        self.copy_out(address, buffer, Some(Intent::Read))
    }

    pub fn write(&mut self, address: u64, bytes: &[u8]) -> Result<(), Denial> {
        self.copy_in(address, bytes, Some(Intent::Write))
    }

    /// Reads whatever the protection.
    pub fn peek(&self, address: u64, buffer: &mut [u8]) -> Result<(), Denial> {
        self.copy_out(address, buffer, None)
    }

    /// Writes whatever the protection.
    pub fn poke(&mut self, address: u64, bytes: &[u8]) -> Result<(), Denial> {
        self.copy_in(address, bytes, None)
    }
}
