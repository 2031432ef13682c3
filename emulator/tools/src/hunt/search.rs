//! The strategies. Each is a way to give threads priorities; the highest that can run does.
//!
//! - PCT keeps them, but for a few points at which the running thread drops to the lowest.
//! - Partial-order sampling draws a new one after each access, and also for the threads that are
//!   about to touch the same place.
//! - A random walk now and then lifts a thread, chosen by its class first.
//!
//! A thread that spins, yields, or outlasts its quantum drops too, so the others get on.

use polyemu_emulator::{Decision, Disturbance};
use rustc_hash::FxHashMap;

use super::points::{Kind, Point, Points, Triggers};
use super::runner::{Moment, Strategy};

/// For how many points in a row the machine pauses at each.
const WINDOW: u64 = 1500;
const SHORTEST_QUANTUM: u32 = 11;

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }

    fn below(&mut self, end: u64) -> u64 {
        self.next() % end.max(1)
    }

    fn one_in(&mut self, count: u64) -> bool {
        self.below(count) == 0
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> Option<T> {
        items.get(self.below(items.len() as u64) as usize).copied()
    }
}

/// What earlier runs have shown.
#[derive(Default)]
pub struct Knowledge {
    /// By point, how often the latest run that came to it passed it.
    pub visits: Vec<u64>,
    pub classes: FxHashMap<u32, u64>,
    /// The instructions of the first run, from the snapshot on.
    pub length: u64,
    pub disturbances: Vec<Disturbance>,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Pct,
    PartialOrder,
    /// With a switch at one point in so many.
    Walk(u64),
}

pub struct Search<'a> {
    random: Random,
    knowledge: &'a Knowledge,
    method: Method,
    /// Whether a class's priority comes before that of its threads.
    by_class: bool,
    thread_priorities: FxHashMap<u32, i64>,
    class_priorities: FxHashMap<u64, i64>,
    lowest: i64,
    /// The change points that are yet to come.
    changes: Vec<(Point, u64)>,
    /// How many more points the method looks at, once it has begun.
    window: Option<u64>,
    next_stop: u64,
    /// By thread, the address that it is about to touch.
    pending: FxHashMap<u32, u64>,
    quantum: u64,
    quantum_end: u64,
    delays: bool,
    /// One call in so many is disturbed.
    disturbs: Option<u64>,
}

impl<'a> Search<'a> {
    /// With `is_sparing`, only strategies that make few switches.
    pub fn new(
        seed: u64,
        knowledge: &'a Knowledge,
        points: &Points,
        is_sparing: bool,
    ) -> Search<'a> {
        let mut random = Random(Random(seed).next());
        let method = match random.below(if is_sparing { 1 } else { 10 }) {
            ..6 => Method::Pct,
            6 | 7 => Method::PartialOrder,
            _ => Method::Walk(2 << random.below(6)),
        };
        let count = if method == Method::Pct {
            [0, 1, 1, 1, 1, 2, 2, 2, 3, 4][random.below(10) as usize]
        } else {
            1
        };
        let changes =
            (0..count).filter_map(|_| change_point(&mut random, knowledge, points)).collect();
        let is_short = knowledge.visits.iter().sum::<u64>() < WINDOW;
        let longest = (4 * knowledge.length).max(1).ilog2().max(SHORTEST_QUANTUM + 4);
        let quantum = match random.one_in(2) {
            true => 1 << longest,
            false => {
                1 << (u64::from(SHORTEST_QUANTUM)
                    + random.below((longest - SHORTEST_QUANTUM).into()))
            }
        };
        let is_disturbed = !knowledge.disturbances.is_empty() && !random.one_in(4);
        Search {
            by_class: random.one_in(2),
            window: (method != Method::Pct && (is_short || random.one_in(3))).then_some(WINDOW),
            delays: random.one_in(3),
            disturbs: is_disturbed.then(|| 1 << random.below(6)),
            thread_priorities: FxHashMap::default(),
            class_priorities: FxHashMap::default(),
            pending: FxHashMap::default(),
            lowest: 0,
            next_stop: 0,
            quantum_end: u64::MAX,
            random,
            knowledge,
            method,
            changes,
            quantum,
        }
    }

    fn class(&self, thread: u32) -> u64 {
        self.knowledge.classes.get(&thread).copied().unwrap_or(u64::MAX)
    }

    fn draw(&mut self) -> i64 {
        (self.random.next() >> 2) as i64
    }

    fn priority(&mut self, thread: u32) -> (bool, i64, i64) {
        let (class, new) = (self.class(thread), [self.draw(), self.draw()]);
        let own = *self.thread_priorities.entry(thread).or_insert(new[0]);
        let shared = *self.class_priorities.entry(class).or_insert(new[1]);
        // Among those that have dropped, the class must not keep a spinner first.
        (own >= 0, if self.by_class && own >= 0 { shared } else { 0 }, own)
    }

    fn demote(&mut self, thread: u32) {
        self.lowest -= 1;
        self.thread_priorities.insert(thread, self.lowest);
    }

    /// The running thread is at a point that the method looks at.
    fn sample(&mut self, moment: &Moment, points: &Points) {
        if self.method == Method::PartialOrder {
            let touched = self.pending.remove(&moment.thread);
            let rivals = self.pending.iter().filter(|it| Some(*it.1) == touched).map(|it| *it.0);
            for thread in rivals.chain([moment.thread]).collect::<Vec<_>>() {
                self.thread_priorities.remove(&thread);
            }
            self.pending.extend(moment.operand.map(|address| (moment.thread, address)));
        }
        if let Method::Walk(mean) = self.method {
            self.thread_priorities.clear();
            self.class_priorities.clear();
            self.next_stop = points.passed + 1 + self.random.below(2 * mean - 1);
        }
    }
}

/// Each place in the code is as likely as any other, so that a rare one is not lost among loops.
fn change_point(
    random: &mut Random,
    knowledge: &Knowledge,
    points: &Points,
) -> Option<(Point, u64)> {
    let kind = random.pick(&[Some(Kind::Shared), Some(Kind::Shared), Some(Kind::Atomic), None])?;
    let reached = (0..knowledge.visits.len()).filter(|&it| knowledge.visits[it] > 0);
    let mut reached: Vec<_> = reached.collect();
    // A runtime has far more points than the program, and far fewer bugs.
    if random.one_in(2) && reached.iter().any(|&it| points.is_own[it]) {
        reached.retain(|&it| points.is_own[it]);
    }
    let fitting: Vec<_> =
        reached.iter().copied().filter(|&it| Some(points.kinds[it]) == kind).collect();
    let point = random.pick(&fitting).or_else(|| random.pick(&reached))?;
    let visits = knowledge.visits[point];
    let visit = match random.below(4) {
        0 => random.below(visits.min(3)),
        1 => visits - 1 - random.below(visits.min(3)),
        _ => random.below(visits),
    };
    Some((point as Point, visit))
}

impl Strategy for Search<'_> {
    fn arrive(&mut self, moment: &Moment, points: &Points) -> Option<Decision> {
        let visit = moment.point.map(|point| (point, points.visits[point as usize]));
        let is_change = self.changes.iter().any(|it| Some(*it) == visit);
        self.changes.retain(|it| Some(*it) != visit);
        if is_change && self.method != Method::Pct {
            self.window.get_or_insert(WINDOW);
        } else if is_change {
            self.demote(moment.thread);
            if self.by_class && self.random.one_in(2) {
                self.class_priorities.insert(self.class(moment.thread), self.lowest);
            }
        }
        if let Some(left @ 1..) = self.window.filter(|_| points.passed >= self.next_stop) {
            self.window = Some(left - 1);
            self.sample(moment, points);
        }
        let kind = moment.point.map(|point| points.kinds[point as usize]);
        if moment.has_yielded
            || kind == Some(Kind::Pause)
            || points.instructions >= self.quantum_end
        {
            self.demote(moment.thread);
            // A long run must not be cut into ever more pieces.
            self.quantum = self.quantum.saturating_add(self.quantum / 16);
            self.quantum_end = u64::MAX;
        }
        if self.delays && moment.can_delay && (is_change || self.random.one_in(16)) {
            return Some(Decision::Delay);
        }
        None
    }

    fn choose(&mut self, runnable: &[u32], _: u32) -> Option<(u32, bool)> {
        let chosen = runnable.iter().copied().max_by_key(|&thread| self.priority(thread))?;
        Some((chosen, !self.random.one_in(4)))
    }

    fn depart(
        &mut self,
        has_switched: bool,
        is_at_call: bool,
        points: &Points,
    ) -> (Option<Decision>, Triggers) {
        if has_switched || self.quantum_end == u64::MAX {
            self.quantum_end = points.instructions.saturating_add(self.quantum);
        }
        let is_disturbed = is_at_call && self.disturbs.is_some_and(|rate| self.random.one_in(rate));
        let kind = self.random.pick(&self.knowledge.disturbances).filter(|_| is_disturbed);
        let triggers = Triggers {
            passed: if self.window > Some(0) { self.next_stop } else { u64::MAX },
            instructions: self.quantum_end,
            visits: self.changes.clone(),
            own_visit: None,
            at_calls: self.disturbs.is_some(),
            at_pauses: true,
        };
        (kind.map(Decision::Disturb), triggers)
    }
}
