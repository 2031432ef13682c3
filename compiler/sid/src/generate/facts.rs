//! What the generator assumes about the whole program.
//!
//! Each fact starts at its most hopeful value and only ever moves away from it. Reading one is
//! recorded, and a change makes the functions that read it *stale*, to be generated again. When
//! none is stale, all code rests on facts that hold.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::class::Class;
use crate::kinds::Kinds;
use crate::label::Label;

/// An index into the program's instances. The root is 0.
pub type InstanceId = usize;

/// One expansion of a template within one instance. It is the same in every pass.
pub type Path = u32;

/// The path under which the globals are kept.
pub const GLOBAL_PATH: Path = 0;

/// How many of the root's items have been started.
pub type Time = u32;

/// A place where values from several sources meet.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Point {
    /// The end of a branch or the head of a loop, by the offset of its `!`.
    Within(Path, u32),
    /// The values that the template with this id takes from its caller's stack.
    Inputs(u32),
    Results(InstanceId),
}

#[derive(Clone, Default, PartialEq)]
pub struct VariableFact {
    pub class: Class,
    /// A loop looks for it before it binds it.
    pub carried: bool,
    /// Some code must ask at run time whether it is bound.
    pub tested: bool,
}

/// How much of a local scope exists at run time, for code that finds a variable by its label.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exposure {
    #[default]
    Hidden,
    /// Variables with a live label are copied to cells.
    Readable,
    /// Those variables are in cells alone.
    Writable,
    /// An inline block has carried the scope off, so all its variables have live labels.
    Captured,
}

#[derive(Clone, Default, PartialEq)]
pub struct LoopFact {
    /// The stack at the loop's head, from the top. An empty class marks a value that stays as it is.
    pub carried: Vec<Class>,
    /// The stack's depth varies, so it is kept in memory.
    pub in_memory: bool,
}

#[derive(Clone, Default, PartialEq)]
pub enum Results {
    #[default]
    NeverReturns,
    /// Deepest first.
    Fixed(Vec<Class>),
    InMemory,
}

/// What a block without declared arguments needs of its caller's stack.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    Values(usize),
    Memory,
}

impl Default for Reach {
    fn default() -> Reach {
        Reach::Values(0)
    }
}

/// Something that the program does somewhere.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Feature {
    FloatsInWords,
    RunTimeSignatures,
}

/// An instance, and the number of the pass over it.
type Reader = (InstanceId, u32);

#[derive(Default)]
struct Schedule {
    reader: Reader,
    passes: Vec<u32>,
    stale: BTreeSet<InstanceId>,
}

pub struct Table<K, V> {
    schedule: Rc<RefCell<Schedule>>,
    entries: RefCell<FxHashMap<K, (V, Vec<Reader>)>>,
}

impl<K: Hash + Eq, V: Clone + Default + PartialEq> Table<K, V> {
    fn new(schedule: &Rc<RefCell<Schedule>>) -> Self {
        Table { schedule: schedule.clone(), entries: RefCell::default() }
    }

    /// The fact, on which the function being generated now depends.
    pub fn get(&self, key: K) -> V {
        let reader = self.schedule.borrow().reader;
        let mut entries = self.entries.borrow_mut();
        let (value, readers) = entries.entry(key).or_default();
        if readers.last() != Some(&reader) {
            readers.push(reader);
        }
        value.clone()
    }

    /// The fact, for a use that no code depends on.
    pub fn peek(&self, key: K) -> V {
        self.entries.borrow().get(&key).map(|entry| entry.0.clone()).unwrap_or_default()
    }

    /// Gives whether the fact changed.
    pub fn update(&self, key: K, change: impl FnOnce(&mut V)) -> bool {
        let mut entries = self.entries.borrow_mut();
        let (value, readers) = entries.entry(key).or_default();
        let before = value.clone();
        change(value);
        if *value == before {
            return false;
        }
        let Schedule { passes, stale, .. } = &mut *self.schedule.borrow_mut();
        stale.extend(readers.drain(..).filter(|&(id, pass)| passes[id] == pass).map(|(id, _)| id));
        true
    }

    pub fn raise(&self, key: K, least: V) -> bool
    where
        V: Ord,
    {
        self.update(key, |value| *value = least.max(value.clone()))
    }
}

impl<K: Hash + Eq> Table<K, Option<Time>> {
    pub fn note_earliest(&self, key: K, time: Time) {
        self.update(key, |earliest| *earliest = Some(earliest.map_or(time, |old| old.min(time))));
    }
}

pub struct Facts {
    schedule: Rc<RefCell<Schedule>>,
    pub features: Table<Feature, bool>,
    /// A label is *live* if it exists at run time, as a value or as a name.
    pub live_labels: Table<Label, bool>,
    pub variables: Table<(Path, Label), VariableFact>,
    pub exposures: Table<Path, Exposure>,
    /// What the built-ins that exist as values may do to the scope that invokes them.
    pub native_exposure: Table<(), Exposure>,
    /// Keyed also by how many loops are around it.
    pub loops: Table<(Point, usize), LoopFact>,
    /// Resolving names early at this point could be noticed.
    pub keeps_names: Table<Point, bool>,
    pub results: Table<InstanceId, Results>,
    /// By template.
    pub reaches: Table<u32, Reach>,
    /// The kinds in the slots of a template's blocks that exist at run time.
    pub slots: Table<u32, Vec<Kinds>>,
    /// From when on a global is certainly bound.
    pub bound_from: Table<Label, Option<Time>>,
    pub first_calls: Table<InstanceId, Option<Time>>,
    pub first_indirect_call: Table<(), Option<Time>>,
}

impl Facts {
    pub fn new() -> Facts {
        let schedule = Rc::default();
        Facts {
            features: Table::new(&schedule),
            live_labels: Table::new(&schedule),
            variables: Table::new(&schedule),
            exposures: Table::new(&schedule),
            native_exposure: Table::new(&schedule),
            loops: Table::new(&schedule),
            keeps_names: Table::new(&schedule),
            results: Table::new(&schedule),
            reaches: Table::new(&schedule),
            slots: Table::new(&schedule),
            bound_from: Table::new(&schedule),
            first_calls: Table::new(&schedule),
            first_indirect_call: Table::new(&schedule),
            schedule,
        }
    }

    /// The next instance, which is stale until it has been generated.
    pub fn add_instance(&self) -> InstanceId {
        let Schedule { passes, stale, .. } = &mut *self.schedule.borrow_mut();
        stale.insert(passes.len());
        passes.push(0);
        passes.len() - 1
    }

    pub fn is_stale(&self, id: InstanceId) -> bool {
        self.schedule.borrow().stale.contains(&id)
    }

    /// The newest stale instance, which tends to be a callee of the older ones.
    pub fn next_stale(&self) -> Option<InstanceId> {
        self.schedule.borrow().stale.last().copied()
    }

    /// Runs a pass over an instance. `work` gets the pass's number.
    pub fn pass<T>(&self, id: InstanceId, work: impl FnOnce(u32) -> T) -> T {
        let (outer, number) = {
            let schedule = &mut *self.schedule.borrow_mut();
            schedule.stale.remove(&id);
            schedule.passes[id] += 1;
            let number = schedule.passes[id];
            (std::mem::replace(&mut schedule.reader, (id, number)), number)
        };
        let result = work(number);
        self.schedule.borrow_mut().reader = outer;
        result
    }
}
