//! YAML's mappings, with what serde_yaml leaves out: merge keys, and the check for repeated keys.
//!
//! Values are read straight from the text, as a detour through a tree would turn `1.50` into `1.5`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

const MERGE_KEY: &str = "<<";

pub trait Mapping: Default {
    const EXPECTED: &str;

    /// Refuses a key before its value is read, so that the error is at the key.
    fn admit<E: de::Error>(key: &str, is_repeated: bool) -> Result<(), E>;

    fn read<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error>;

    /// Moves the value of `key` here from `other`.
    fn take(&mut self, key: &str, other: &mut Self);
}

/// A mapping, and the keys that it was given.
#[derive(Default)]
pub struct Merged<T> {
    pub mapping: T,
    keys: BTreeSet<String>,
}

impl<T: Mapping> Merged<T> {
    /// The keys that are here already win.
    fn merge(&mut self, mut other: Merged<T>) {
        for key in other.keys {
            if !self.keys.contains(&key) {
                self.mapping.take(&key, &mut other.mapping);
                self.keys.insert(key);
            }
        }
    }
}

impl<'de, T: Mapping> Deserialize<'de> for Merged<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Merged<T>, D::Error> {
        from.deserialize_map(Reader(PhantomData))
    }
}

/// Reads a mapping, or after `<<` also a list of them.
struct Reader<T>(PhantomData<T>);

impl<'de, T: Mapping> DeserializeSeed<'de> for Reader<T> {
    type Value = Merged<T>;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Merged<T>, D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de, T: Mapping> Visitor<'de> for Reader<T> {
    type Value = Merged<T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(T::EXPECTED)
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Merged<T>, M::Error> {
        let (mut own, mut inherited) = (Merged::<T>::default(), Merged::default());
        while let Some(key) = map.next_key_seed(Key(&own))? {
            if key == MERGE_KEY {
                inherited.merge(map.next_value_seed(Reader(PhantomData))?);
            } else {
                own.mapping.read(&key, &mut map)?;
                own.keys.insert(key);
            }
        }
        own.merge(inherited);
        Ok(own)
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut list: S) -> Result<Merged<T>, S::Error> {
        let mut all = Merged::default();
        while let Some(next) = list.next_element()? {
            all.merge(next);
        }
        Ok(all)
    }
}

/// Reads the next key of this mapping.
struct Key<'a, T>(&'a Merged<T>);

impl<'de, T: Mapping> DeserializeSeed<'de> for Key<'_, T> {
    type Value = String;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<String, D::Error> {
        from.deserialize_str(self)
    }
}

impl<T: Mapping> Visitor<'_> for Key<'_, T> {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<String, E> {
        if key != MERGE_KEY {
            T::admit(key, self.0.keys.contains(key))?;
        }
        Ok(key.to_owned())
    }
}

impl<V: de::DeserializeOwned + PartialEq> Mapping for BTreeMap<String, V> {
    const EXPECTED: &str = "names with their values";

    /// A repeat that says the same again is harmless, so the value decides.
    fn admit<E: de::Error>(_: &str, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn read<'de, M: MapAccess<'de>>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error> {
        match self.insert(key.to_owned(), map.next_value()?) {
            Some(first) if first != self[key] => {
                Err(de::Error::custom(format!("duplicate key `{key}`, with another value")))
            }
            _ => Ok(()),
        }
    }

    fn take(&mut self, key: &str, other: &mut Self) {
        self.extend(other.remove_entry(key));
    }
}

/// What a key of a case can hold.
pub trait Field: Sized {
    fn read<'de, M: MapAccess<'de>>(map: &mut M) -> Result<Self, M::Error>;
}

impl<V: de::DeserializeOwned> Field for Option<V> {
    fn read<'de, M: MapAccess<'de>>(map: &mut M) -> Result<Self, M::Error> {
        map.next_value()
    }
}

impl Field for Vec<String> {
    fn read<'de, M: MapAccess<'de>>(map: &mut M) -> Result<Self, M::Error> {
        map.next_value()
    }
}

impl<V: de::DeserializeOwned + PartialEq> Field for BTreeMap<String, V> {
    fn read<'de, M: MapAccess<'de>>(map: &mut M) -> Result<Self, M::Error> {
        map.next_value().map(|read: Merged<Self>| read.mapping)
    }
}

/// Declares a struct that is read as a [`Mapping`], and `KEYS`, the names of its fields in order.
macro_rules! mapping {
    ($(#[$attribute:meta])* pub struct $name:ident { $(pub $key:ident: $type:ty,)* }) => {
        $(#[$attribute])*
        pub struct $name { $(pub $key: $type,)* }

        const KEYS: &[&str] = &[$(stringify!($key)),*];

        impl mapping::Mapping for $name {
            const EXPECTED: &str = "keys with their values, such as `version: 1`";

            fn admit<E: serde::de::Error>(key: &str, is_repeated: bool) -> Result<(), E> {
                match KEYS.iter().find(|known| **known == key) {
                    None => Err(E::unknown_field(key, &[])),
                    Some(key) if is_repeated => Err(E::duplicate_field(key)),
                    Some(_) => Ok(()),
                }
            }

            fn read<'de, M>(&mut self, key: &str, map: &mut M) -> Result<(), M::Error>
            where
                M: serde::de::MapAccess<'de>,
            {
                $(if key == stringify!($key) { self.$key = mapping::Field::read(map)? })*
                Ok(())
            }

            fn take(&mut self, key: &str, other: &mut $name) {
                $(if key == stringify!($key) { self.$key = std::mem::take(&mut other.$key) })*
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<$name, D::Error> {
                mapping::Merged::deserialize(from).map(|read| read.mapping)
            }
        }
    };
}

pub(super) use mapping;
