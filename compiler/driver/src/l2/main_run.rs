//! `--ct-run-main` and `--leak-check`: the compiler runs the program that it has built.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use polyemu_diagnostics::{Diagnostic, SourceMap};
use polyemu_emulator::{Flow, Interest, Machine, Observer, Stop, SystemCall, Until};
use polyemu_isa::linux::syscall::{MMAP, MREMAP, MUNMAP};
use polyemu_l2::{Host, LIST_MAPPING_FLAG};

use super::host::Emulator;
use crate::{Errors, L2Setup, Options};

const PAGE: u64 = 4096;

/// A run of `main` that is yet to be made.
pub struct MainRun {
    /// In it, `CT` is 1.
    pub executable: Vec<u8>,
    pub(crate) options: Options,
    pub(crate) setup: L2Setup,
}

impl MainRun {
    pub fn arguments(&self) -> &[String] {
        &self.setup.features.main_arguments
    }

    /// Whether a native run would not do.
    pub fn needs_emulator(&self) -> bool {
        self.setup.features.checks_leaks
    }

    /// Runs it as compile-time code is run.
    pub fn emulate(&self, sources: &SourceMap) -> Result<(), Errors> {
        let _span = tracing::info_span!("main at compile time").entered();
        let mut host = Emulator::new(sources.folder(), &self.options, &self.setup, false);
        let mut config = host.config();
        config.arguments = self.arguments().iter().map(|it| it.clone().into()).collect();
        let mut machine = Machine::load(&self.executable[..], config)
            .map_err(|error| vec![Diagnostic::unplaced(format!("cannot run `main`: {error}"))])?;
        // Nobody watches a run that goes into a transcript, so nobody would stop an endless one.
        let settings = &self.options.l2;
        let limit = settings.transcript.as_ref().map(|_| settings.front_end.step_limit);
        let mut mappings = Mappings { is_watched: self.needs_emulator(), ..Mappings::default() };
        // What the dynamic loader maps is not the program's to release.
        let entry = polyemu_isa::elf::open(&self.executable).map(|file| file.ehdr.e_entry);
        let entry = entry.ok().filter(|&entry| machine.registers().rip != entry);
        if let Some(entry) = entry.filter(|_| mappings.is_watched) {
            machine.run(&Until { breakpoints: vec![entry], ..Until::default() }, &mut ());
        }
        let until = Until { instructions: limit, ..Until::default() };
        if machine.run(&until, &mut mappings) == Stop::Limit {
            let error = Diagnostic::unplaced("`main` ran past the limit on compile-time steps");
            return Err(vec![error.help("--ct-steps raises it")]);
        }
        if mappings.is_watched {
            host.print(&mappings.summary());
        }
        match mappings.leaked().count() {
            0 => Ok(()),
            count => Err(vec![Diagnostic::unplaced(format!("`main` leaks {count} mappings"))]),
        }
    }
}

#[derive(Default)]
struct Mappings {
    is_watched: bool,
    /// The size of each by its start, and whether it counts: those of lists do not.
    live: BTreeMap<u64, (u64, bool)>,
    /// Of `mmap`, `munmap` and `mremap`.
    calls: [u64; 3],
    /// Releases of memory that was not mapped.
    anomalies: u64,
}

impl Mappings {
    fn leaked(&self) -> impl Iterator<Item = u64> {
        self.live.values().filter(|(_, counts)| *counts).map(|(size, _)| *size)
    }

    fn summary(&self) -> String {
        let (regions, bytes) = (self.leaked().count(), self.leaked().sum::<u64>());
        let (verdict, [mmap, munmap, mremap]) =
            (if regions == 0 { "passed" } else { "failed" }, self.calls);
        format!(
            "[ctvm] mmap leak check {verdict}: leaked_regions={regions} leaked_bytes={bytes} \
             mmap_calls={mmap} munmap_calls={munmap} mremap_calls={mremap} anomalies={}\n",
            self.anomalies
        )
    }

    /// Takes whole pages out, and says whether any of them counted. None if none was mapped.
    fn release(&mut self, start: u64, size: u64) -> Option<bool> {
        let end = start.saturating_add(size.div_ceil(PAGE).saturating_mul(PAGE));
        let below = self.live.range(..end).rev().map(|(&from, &mapping)| (from, mapping));
        let hit: Vec<_> = below.take_while(|(from, (size, _))| from + size > start).collect();
        for &(from, (size, counts)) in &hit {
            self.live.remove(&from);
            self.live.extend((from < start).then(|| (from, (start - from, counts))));
            self.live.extend((end < from + size).then(|| (end, (from + size - end, counts))));
        }
        hit.into_iter().map(|(_, (_, counts))| counts).max()
    }
}

impl Observer for Mappings {
    fn interest(&self) -> Interest {
        Interest { system_calls: self.is_watched, ..Interest::default() }
    }

    fn system_call(&mut self, call: &SystemCall) -> Flow {
        let [address, size, new_size, flags, ..] = call.arguments;
        let Some(result) = call.result.and_then(|it| u64::try_from(it).ok()) else {
            return ControlFlow::Continue(());
        };
        match call.number {
            MMAP => {
                let counts = flags as i64 & LIST_MAPPING_FLAG == 0;
                self.release(result, size);
                self.live.insert(result, (size, counts));
                self.calls[0] += u64::from(counts);
            }
            MUNMAP => {
                let counted = self.release(address, size);
                self.calls[1] += u64::from(counted != Some(false));
                self.anomalies += u64::from(counted.is_none());
            }
            MREMAP => {
                let counts = self.release(address, size) != Some(false);
                self.live.insert(result, (new_size, counts));
                self.calls[2] += u64::from(counts);
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }
}
