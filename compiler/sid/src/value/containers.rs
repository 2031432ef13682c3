//! Lists and tables, which know their extent without being walked.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::Value;
use crate::label::Label;

/// How much there is to walk in a value. Sharing can make it far more than the memory it takes.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub depth: u32,
    pub weight: u64,
}

impl Extent {
    pub(super) fn of<'a>(values: impl IntoIterator<Item = &'a Value>) -> Extent {
        let mut extent = Extent::default();
        values.into_iter().for_each(|value| extent.add(value));
        extent
    }

    fn add(&mut self, value: &Value) {
        let inner = value.extent();
        self.depth = self.depth.max(inner.depth + 1);
        self.weight += inner.weight + 1;
    }

    fn remove(&mut self, value: &Value) {
        self.weight -= value.extent().weight + 1;
    }
}

#[derive(Clone, Default)]
pub struct List {
    pub(super) items: Vec<Value>,
    pub(super) extent: Extent,
}

impl List {
    pub fn items(&self) -> &[Value] {
        &self.items
    }

    pub fn push(&mut self, value: Value) {
        self.extent.add(&value);
        self.items.push(value);
    }

    pub fn replace(&mut self, index: usize, value: Value) {
        self.extent.add(&value);
        self.extent.remove(&std::mem::replace(&mut self.items[index], value));
    }
}

#[derive(Clone, Default)]
pub struct Table {
    pub(super) entries: IndexMap<Value, Value, FxBuildHasher>,
    pub(super) extent: Extent,
}

impl Table {
    pub fn entries(&self) -> &IndexMap<Value, Value, FxBuildHasher> {
        &self.entries
    }

    /// An old key keeps its place.
    pub fn put(&mut self, key: Value, value: Value) {
        self.extent.add(&value);
        match self.entries.get_mut(&key) {
            Some(old) => self.extent.remove(&std::mem::replace(old, value)),
            None => {
                self.extent.add(&key);
                self.entries.insert(key, value);
            }
        }
    }

    pub fn field(&self, label: &Label) -> Option<&Value> {
        self.entries.get(&Value::Label(label.clone()))
    }

    /// The keys, if it is a struct.
    pub fn field_names(&self) -> Option<Vec<Label>> {
        self.entries.keys().map(|key| key.as_label().cloned()).collect()
    }

    /// Of equal keys the first one wins.
    pub(super) fn collect(entries: impl IntoIterator<Item = (Value, Value)>) -> Rc<Table> {
        let mut table = Table::default();
        for (key, value) in entries {
            if !table.entries.contains_key(&key) {
                table.put(key, value);
            }
        }
        Rc::new(table)
    }
}
