//! The variables in sight. Look-up takes constant time however deep the blocks go.

use rustc_hash::FxHashMap;

use crate::tree::Local;
use crate::types::Type;

/// A variable. The local of an array or a struct holds its address.
type Binding<'a> = (Local, Type<'a>);

#[derive(Default)]
pub struct Scopes<'a> {
    visible: FxHashMap<&'a str, Binding<'a>>,
    /// Each name bound, with what it hid.
    undo: Vec<(&'a str, Option<Binding<'a>>)>,
}

pub struct Mark(usize);

impl<'a> Scopes<'a> {
    pub fn bind(&mut self, name: &'a str, local: Local, ty: Type<'a>) {
        self.undo.push((name, self.visible.insert(name, (local, ty))));
    }

    pub fn find(&self, name: &str) -> Option<Binding<'a>> {
        self.visible.get(name).cloned()
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.visible.keys().copied()
    }

    pub fn open(&self) -> Mark {
        Mark(self.undo.len())
    }

    pub fn close(&mut self, mark: Mark) {
        for (name, hidden) in self.undo.drain(mark.0..).rev() {
            match hidden {
                Some(binding) => self.visible.insert(name, binding),
                None => self.visible.remove(name),
            };
        }
    }
}
