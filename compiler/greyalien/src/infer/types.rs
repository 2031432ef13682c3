//! Sets of the values that may reach one place.

use smallvec::SmallVec;

use crate::flat::{EnumId, ShapeId, Ty};

/// A set of the constants below.
pub type Kinds = u8;

pub const SMALL: Kinds = 1;
pub const BIG: Kinds = 2;
pub const BOOL: Kinds = 4;
pub const STRING: Kinds = 8;
pub const UNIT: Kinds = 16;
pub const LIST: Kinds = 32;
pub const RECORD: Kinds = 64;
pub const ENUM: Kinds = 128;
pub const INT: Kinds = SMALL | BIG;

/// A set that would name more lists, records or enums than this holds all of that kind instead.
/// So a set can grow only a few times, and inference takes linear time.
pub const MAX_MEMBERS: usize = 8;

#[derive(Clone, Default)]
pub struct Types {
    kinds: Kinds,
    /// The kinds of which it holds every member.
    complete: Kinds,
    /// Of the other kinds: lists by the node of their elements, records by shape, enums by id.
    members: SmallVec<[(Kinds, u32); 2]>,
}

impl Types {
    /// Every value of these kinds.
    pub fn all(kinds: Kinds) -> Types {
        Types { kinds, complete: kinds, members: SmallVec::new() }
    }

    pub fn one(kind: Kinds, member: usize) -> Types {
        Types { kinds: kind, complete: 0, members: [(kind, member as u32)].into_iter().collect() }
    }

    pub fn may_be(&self, kinds: Kinds) -> bool {
        self.kinds & kinds != 0
    }

    /// Also true of the empty set, which only code that never runs has.
    pub fn is_within(&self, kinds: Kinds) -> bool {
        !self.may_be(!kinds)
    }

    /// The members of one kind, or none if it may be any.
    pub fn members(&self, kind: Kinds) -> Option<impl Iterator<Item = usize> + Clone> {
        let members = self.members.iter().filter(move |member| member.0 == kind);
        (self.complete & kind == 0).then_some(members.map(|member| member.1 as usize))
    }

    pub fn shapes(&self) -> Option<impl Iterator<Item = ShapeId> + Clone> {
        self.members(RECORD)
    }

    pub fn enums(&self) -> Option<impl Iterator<Item = EnumId> + Clone> {
        self.members(ENUM)
    }

    /// The type that all its values have.
    pub fn single(&self) -> Option<Ty> {
        match (self.kinds, &self.members[..]) {
            (ENUM, &[(_, id)]) => Some(Ty::Enum(id as usize)),
            _ => [Ty::Int, Ty::Bool, Ty::String, Ty::Unit, Ty::List, Ty::Record]
                .into_iter()
                .find(|&ty| self.kinds != 0 && self.is_within(kinds_of(ty))),
        }
    }

    /// Those of its values that have the type.
    pub fn restricted(&self, ty: Ty) -> Types {
        let mask = kinds_of(ty);
        if let Ty::Enum(id) = ty {
            let is_held = self.enums().is_none_or(|mut enums| enums.any(|held| held == id));
            return if is_held { Types::one(ENUM, id) } else { Types::default() };
        }
        let members = self.members.iter().copied().filter(|member| member.0 == mask).collect();
        Types { kinds: self.kinds & mask, complete: self.complete & mask, members }
    }

    /// Adds the values of `other`, and tells whether any is new.
    pub fn absorb(&mut self, other: &Types) -> bool {
        let before = (self.kinds, self.complete, self.members.len());
        self.kinds |= other.kinds;
        self.complete |= other.complete;
        for member in &other.members {
            if self.complete & member.0 == 0 && !self.members.contains(member) {
                self.members.push(*member);
                if self.members.iter().filter(|held| held.0 == member.0).count() > MAX_MEMBERS {
                    self.complete |= member.0;
                }
            }
        }
        self.members.retain(|member| self.complete & member.0 == 0);
        before != (self.kinds, self.complete, self.members.len())
    }
}

fn kinds_of(ty: Ty) -> Kinds {
    match ty {
        Ty::Int => INT,
        Ty::Bool => BOOL,
        Ty::String => STRING,
        Ty::Unit => UNIT,
        Ty::List => LIST,
        Ty::Record => RECORD,
        Ty::Enum(_) => ENUM,
    }
}
