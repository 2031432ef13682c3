//! Making a failing schedule short.
//!
//! Dropping a switch moves all later instruction counts. So a schedule is kept as *legs*, each a
//! thread that runs up to its own n-th visit of a point, and those are dropped instead.

use polyemu_emulator::Decision;

use super::points::{Point, Points, Triggers};
use super::runner::{Moment, Runner, Strategy, Trial};
use super::search::{Knowledge, Search};

/// Shrinking ends after so many runs or instructions.
const MOST_RUNS: u64 = 3000;
const MOST_INSTRUCTIONS: u64 = 1_500_000_000;
/// With more decisions than this, a strategy that makes few is given another chance.
const FEW: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub enum LegEnd {
    /// When the thread has passed this point so often, and is there again.
    At(Point, u64),
    Preempted,
    Waits,
}

#[derive(Clone, Copy)]
pub struct Leg {
    pub thread: u32,
    /// A delay and a disturbance that it begins with.
    pub first: [Option<Decision>; 2],
    pub end: LegEnd,
    pub splits: bool,
}

impl Leg {
    pub fn of(thread: u32) -> Leg {
        Leg { thread, first: [None; 2], end: LegEnd::Waits, splits: false }
    }
}

struct Follow<'a> {
    legs: &'a [Leg],
    /// The leg has just begun.
    is_new: bool,
    splits: bool,
}

impl Strategy for Follow<'_> {
    fn arrive(&mut self, moment: &Moment, points: &Points) -> Option<Decision> {
        let leg = self.legs.first()?;
        let is_over = match leg.end {
            LegEnd::At(point, visits) => {
                moment.point == Some(point) && points.own_visits(leg.thread, point) >= visits
            }
            LegEnd::Preempted => moment.is_preempted,
            LegEnd::Waits => false,
        };
        self.splits = is_over && leg.splits;
        self.is_new =
            is_over || !moment.can_run || moment.has_yielded && leg.end == LegEnd::Preempted;
        self.legs = &self.legs[usize::from(self.is_new)..];
        self.legs.first()?.first[0].filter(|_| self.is_new)
    }

    fn choose(&mut self, runnable: &[u32], _: u32) -> Option<(u32, bool)> {
        let skipped = self.legs.iter().position(|leg| runnable.contains(&leg.thread))?;
        (self.legs, self.is_new) = (&self.legs[skipped..], self.is_new || skipped > 0);
        Some((self.legs[0].thread, self.splits))
    }

    fn depart(&mut self, _: bool, is_at_call: bool, _: &Points) -> (Option<Decision>, Triggers) {
        let leg = self.legs[0];
        let own_visit =
            if let LegEnd::At(point, visits) = leg.end { Some((point, visits)) } else { None };
        (
            leg.first[1].filter(|_| self.is_new && is_at_call),
            Triggers { own_visit, ..Triggers::none() },
        )
    }
}

struct Shrinker<'a, 'b> {
    runner: &'a mut Runner<'b>,
    best: Trial,
    runs: u64,
    instructions: u64,
}

pub fn shrink(runner: &mut Runner, knowledge: &Knowledge, failed: Trial) -> Trial {
    let mut shrinker = Shrinker { runner, best: failed, runs: 0, instructions: 0 };
    shrinker.drop_legs(MOST_RUNS / 3);
    let before = shrinker.runs;
    while shrinker.best.schedule.decisions().len() > FEW
        && shrinker.may_go_on(before + MOST_RUNS / 3)
    {
        let mut search = Search::new(!shrinker.runs, knowledge, &shrinker.runner.points, true);
        let trial = shrinker.runner.run(&mut search);
        shrinker.consider(trial, false);
    }
    shrinker.drop_legs(MOST_RUNS);
    shrinker.drop_tail();
    shrinker.best
}

impl Shrinker<'_, '_> {
    fn may_go_on(&self, runs: u64) -> bool {
        self.runs < runs && self.instructions < MOST_INSTRUCTIONS / MOST_RUNS * runs
    }

    /// Keeps a trial that fails in the same way, with less.
    fn consider(&mut self, trial: Trial, by_legs: bool) -> bool {
        (self.runs, self.instructions) = (self.runs + 1, self.instructions + trial.instructions);
        let size = |trial: &Trial| {
            (trial.schedule.decisions().len(), if by_legs { trial.legs.len() } else { 0 })
        };
        let is_better = trial.symptom == self.best.symptom && size(&trial) < size(&self.best);
        if is_better {
            self.best = trial;
        }
        is_better
    }

    /// In ever smaller chunks, from the end.
    fn drop_legs(&mut self, runs: u64) {
        let mut chunk = self.best.legs.len() / 2;
        while chunk > 0 {
            let (mut end, before) = (self.best.legs.len(), self.best.legs.len());
            while end > 0 && self.may_go_on(runs) {
                let mut legs = self.best.legs.clone();
                legs.drain(end.saturating_sub(chunk)..end);
                let trial =
                    self.runner.run(&mut Follow { legs: &legs, is_new: false, splits: false });
                let step = if self.consider(trial, true) || chunk > 2 { chunk } else { 1 };
                end = end.saturating_sub(step).min(self.best.legs.len());
            }
            // What one pass has dropped may free more for the next.
            let has_dropped = self.best.legs.len() < before;
            chunk = if chunk == 1 && has_dropped { 2 } else { chunk / 2 };
        }
    }

    /// Once the harm is done, the usual scheduler will often do.
    fn drop_tail(&mut self) {
        let whole = self.best.schedule.clone();
        let (mut too_short, mut enough) = (0, whole.decisions().len());
        while too_short < enough {
            let middle = too_short.midpoint(enough);
            let trial = self.runner.replay(&whole.prefix(middle));
            if self.consider(trial, false) { enough = middle } else { too_short = middle + 1 }
        }
    }
}
