//! The values on the generator's stack.

use std::rc::Rc;

use polyemu_ir as ir;

use super::class::{Class, Code, Known};
use super::facts::Point;
use super::scopes::ScopeId;
use crate::kinds::Kinds;
use crate::label::Label;
use crate::syntax::Shape;
use crate::value::Value;

/// The largest container that is made a constant. Sharing lets a short text describe a huge one.
const MAX_CONSTANT_WEIGHT: u64 = 1 << 22;
const MAX_CONSTANT_DEPTH: u32 = 20_000;

/// Only a `Held` value exists at run time. The others are made when something needs them.
#[derive(Clone)]
pub enum Operand {
    Constant(Value),
    Held(Held),
    Name(Label, ScopeId),
    Block(Rc<Closure>),
    Container(Rc<Container>),
    /// The list of the ints from the first up to the second.
    Range(ir::Value, ir::Value),
}

#[derive(Clone)]
pub struct Held {
    /// Bare or a word, as its kinds decide.
    pub value: ir::Value,
    pub kinds: Kinds,
    pub code: Option<Rc<Code>>,
    pub early: Option<Early>,
}

/// Marks the value of a name that was resolved before anything consumed it.
#[derive(Clone, Copy)]
pub struct Early {
    /// Where that was done.
    pub point: Point,
    /// The `label_bit` of each name that it may stand for, and always `Early::MARK`.
    pub labels: u64,
    /// The generator's clock at that time.
    pub since: u32,
}

impl Early {
    pub const MARK: u64 = 1 << 63;

    /// Labels share bits, which can only make the generator give up on early resolution.
    pub fn label_bit(label: &Label) -> usize {
        label.id() as usize % 63
    }
}

pub struct Closure {
    pub code: Rc<Code>,
    pub slots: Vec<Operand>,
    /// Where an inline block was rendered.
    pub scope: Option<ScopeId>,
}

pub struct Container {
    pub shape: Shape,
    /// A map's keys and values in turn. None is a name.
    pub elements: Vec<Operand>,
}

impl Container {
    pub fn kind(&self) -> Kinds {
        match self.shape {
            Shape::List => Kinds::LIST,
            Shape::Set => Kinds::SET,
            _ => Kinds::MAP,
        }
    }

    pub fn constant(&self) -> Option<Value> {
        let values: Vec<Value> =
            self.elements.iter().map(Operand::constant).collect::<Option<_>>()?;
        is_modest(&values).then(|| match self.shape {
            Shape::List => Value::list(values),
            Shape::Set => Value::set(values),
            _ => Value::map(values.chunks(2).map(|pair| (pair[0].clone(), pair[1].clone()))),
        })
    }
}

/// Whether a constant may be built of these.
pub fn is_modest(values: &[Value]) -> bool {
    values.iter().map(|value| value.extent().weight).sum::<u64>() <= MAX_CONSTANT_WEIGHT
        && values.iter().all(|value| value.extent().depth < MAX_CONSTANT_DEPTH)
}

impl Operand {
    pub fn held(value: ir::Value, kinds: Kinds) -> Operand {
        Operand::Held(Held { value, kinds, code: None, early: None })
    }

    pub fn kinds(&self) -> Kinds {
        match self {
            Operand::Constant(value) => value.kind(),
            Operand::Held(held) => held.kinds,
            Operand::Name(..) => Kinds::NAME,
            Operand::Block(_) => Kinds::BLOCK,
            Operand::Container(container) => container.kind(),
            Operand::Range(..) => Kinds::LIST,
        }
    }

    /// Its value, if the source decides it.
    pub fn constant(&self) -> Option<Value> {
        match self {
            Operand::Constant(value) => Some(value.clone()),
            Operand::Container(container) => container.constant(),
            Operand::Block(closure) if closure.scope.is_none() => {
                let slots: Vec<Value> =
                    closure.slots.iter().map(Operand::constant).collect::<Option<_>>()?;
                let Code { template, signature } = &*closure.code;
                is_modest(&slots)
                    .then(|| Value::block(template.clone(), slots, signature.clone(), None))
            }
            _ => None,
        }
    }

    /// The code of a block, if the source decides it.
    pub fn code(&self) -> Option<Rc<Code>> {
        match self {
            Operand::Constant(Value::Block(block)) => Some(Code::of(block)),
            Operand::Held(held) => held.code.clone(),
            Operand::Block(closure) => Some(closure.code.clone()),
            _ => None,
        }
    }

    pub fn early(&self) -> Option<Early> {
        if let Operand::Held(held) = self { held.early } else { None }
    }

    pub fn class(&self) -> Class {
        let known = match self.constant() {
            Some(value) => Known::Constant(value),
            None => self.code().map_or(Known::Nothing, Known::Code),
        };
        Class { kinds: self.kinds(), known, early: self.early().map_or(0, |early| early.labels) }
    }

    /// The elements of a list, or the keys and values of a map, if the source decides their number.
    pub fn parts(&self) -> Option<Vec<Operand>> {
        match self {
            Operand::Container(container) if container.shape != Shape::Set => {
                Some(container.elements.clone())
            }
            Operand::Constant(Value::List(list)) => {
                Some(list.items().iter().cloned().map(Operand::Constant).collect())
            }
            Operand::Constant(Value::Map(map)) => {
                let parts = map.entries().iter().flat_map(|(key, value)| [key, value]);
                Some(parts.cloned().map(Operand::Constant).collect())
            }
            _ => None,
        }
    }

    /// The fields of a map, if the source decides its keys and they are all labels.
    pub fn fields(&self) -> Option<Vec<(Label, Operand)>> {
        let parts = self.parts().filter(|_| self.kinds() == Kinds::MAP)?;
        let mut seen = rustc_hash::FxHashSet::default();
        let mut fields = Vec::new();
        for [key, value] in parts.as_chunks().0 {
            let Operand::Constant(Value::Label(label)) = key else { return None };
            if seen.insert(label.id()) {
                fields.push((label.clone(), value.clone()));
            }
        }
        Some(fields)
    }

    /// Whether both are certainly the one value.
    pub fn is_same(&self, other: &Operand) -> bool {
        use Operand::*;
        match (self, other) {
            (Constant(a), Constant(b)) => a.identical(b),
            (Held(a), Held(b)) => {
                let origin = |held: &self::Held| held.early.map(|e| (e.point, e.labels, e.since));
                (a.value, a.kinds) == (b.value, b.kinds) && origin(a) == origin(b)
            }
            (Name(a, in_a), Name(b, in_b)) => (a, in_a) == (b, in_b),
            (Block(a), Block(b)) => Rc::ptr_eq(a, b),
            (Container(a), Container(b)) => Rc::ptr_eq(a, b),
            (Range(a, b), Range(c, d)) => (a, b) == (c, d),
            _ => false,
        }
    }
}
