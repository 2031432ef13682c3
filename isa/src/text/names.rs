//! A valid and unique NASM name for each symbol, and for each other place that is referred to.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};

use super::section::{self, Item};
use crate::object::{
    Binding, Definition, Object, Relocation, RelocationKind, Symbol, SymbolKind, Target,
};
use crate::printer::with_offset;

/// An object, one of its sections, and an offset in that.
pub type Place = (usize, usize, u64);

/// The words that NASM reserves and that a compiler's symbol may well be, registers aside.
const RESERVED: &str = "a16 a32 a64 abs absolute align alignb at bits bnd byte common cpu db dd \
    default do dq dt dup dw dword dy dz endstruc equ extern far float global iend incbin istruc \
    lock long near nobnd nosplit o16 o32 o64 org osp asp oword ptr qword rel rep repe repne repnz \
    repz required resb resd reso resq rest resw resy resz section seg segment short static strict \
    struc times to tword use16 use32 use64 wait word wrt xacquire xrelease yword zword";

pub struct Names<'a> {
    pub objects: &'a [Object],
    labels: BTreeMap<Place, Vec<String>>,
    /// By object and symbol.
    symbols: Vec<Vec<String>>,
    /// The symbols that others see, or that others define, with their names here.
    shared: BTreeMap<&'a str, (&'a Symbol, String)>,
}

impl<'a> Names<'a> {
    pub fn new(objects: &'a [Object]) -> Names<'a> {
        let mut namer = Namer::new();
        let mut shared: BTreeMap<&str, (&Symbol, String)> = BTreeMap::new();
        let strength = |it: &Symbol| (it.definition != Definition::Undefined, !is_weak(it));
        let all = objects.iter().flat_map(|object| &object.symbols);
        for symbol in all.filter(|symbol| symbol.binding != Binding::Local) {
            let entry = shared.entry(&symbol.name).or_insert_with(|| (symbol, namer.name(symbol)));
            if strength(symbol) > strength(entry.0) {
                entry.0 = symbol;
            }
        }
        let mut names = Names { objects, labels: BTreeMap::new(), symbols: vec![], shared };
        for (owner, object) in objects.iter().enumerate() {
            let own = object.symbols.iter().map(|it| names.add_symbol(&mut namer, owner, it));
            let own = own.collect();
            names.symbols.push(own);
        }
        // `..@` labels belong to no function, so they can be named from anywhere.
        for (number, place) in (1..).zip(names.unnamed_targets()) {
            names.labels.insert(place, vec![format!("..@{number}")]);
        }
        names
    }

    fn add_symbol(&mut self, namer: &mut Namer, owner: usize, symbol: &Symbol) -> String {
        let name = match self.shared.get(symbol.name.as_str()) {
            _ if symbol.binding == Binding::Local => namer.name(symbol),
            Some((chosen, name)) if std::ptr::eq(*chosen, symbol) => name.clone(),
            other => return other.map(|it| it.1.clone()).unwrap_or_default(),
        };
        match symbol.definition {
            Definition::At(section, offset) => {
                let place = (owner, section.0 as usize, offset);
                self.labels.entry(place).or_default().push(name.clone());
            }
            Definition::Absolute(value) if symbol.binding == Binding::Local => {
                return format!("{value:#x}");
            }
            _ => {}
        }
        name
    }

    /// The places without a symbol that an instruction or a relocation leads to.
    fn unnamed_targets(&self) -> BTreeSet<Place> {
        let mut targets = BTreeSet::new();
        for (owner, object) in self.objects.iter().enumerate() {
            for (index, section) in object.sections.iter().enumerate() {
                for item in section::items(section) {
                    let mut add = |index: usize, offset: i64| {
                        let size = object.sections[index].size();
                        targets.insert((owner, index, (offset.max(0) as u64).min(size)));
                    };
                    item.resolved_target().into_iter().for_each(|offset| add(index, offset));
                    for relocation in &item.relocations {
                        if let Target::Section(id) = relocation.target {
                            add(id.0 as usize, item.offset_meant(relocation));
                        }
                    }
                }
            }
        }
        targets.retain(|place| !self.labels.contains_key(place));
        targets
    }

    /// Writes the `global`, `extern`, `common` and `equ` lines.
    pub fn declare(&self, text: &mut String) {
        for (symbol, name) in self.shared.values() {
            let kind = match symbol.kind {
                SymbolKind::Function => ":function",
                SymbolKind::Data => ":data",
                SymbolKind::Label | SymbolKind::ThreadLocal => "",
            };
            _ = match symbol.definition {
                Definition::Undefined if is_weak(symbol) => writeln!(text, "extern {name}:weak"),
                Definition::Undefined => writeln!(text, "extern {name}"),
                Definition::At(..) => writeln!(text, "global {name}{kind}"),
                Definition::Absolute(value) => {
                    writeln!(text, "global {name}\n{name} equ {value:#x}")
                }
                Definition::Common { alignment } => {
                    writeln!(text, "common {name} {}:{alignment}", symbol.size)
                }
            };
        }
    }

    /// The labels of a section, by offset.
    pub fn labels(&self, owner: usize, index: usize) -> impl Iterator<Item = (u64, &String)> {
        let own = self.labels.range((owner, index, 0)..=(owner, index, u64::MAX));
        own.flat_map(|(place, names)| names.iter().map(|name| (place.2, name)))
    }

    /// An expression for `offset` in a section: the label at or before it, and the rest.
    pub fn place(&self, owner: usize, index: usize, offset: i64) -> String {
        let before = (owner, index, 0)..=(owner, index, offset.max(0) as u64);
        let (place, names) = self.labels.range(before).next_back().expect("targets have labels");
        with_offset(&names[0], offset.wrapping_sub_unsigned(place.2))
    }

    /// An expression for what a relocation of `item` leads to.
    pub fn target(&self, owner: usize, item: &Item, relocation: &Relocation) -> String {
        use RelocationKind::*;
        let offset = item.offset_meant(relocation);
        let id = match relocation.target {
            Target::Section(id) => return self.place(owner, id.0 as usize, offset),
            Target::Symbol(id) => id,
        };
        let symbol = self.objects[owner].symbol(id);
        let chosen = self.shared.get(symbol.name.as_str()).map_or(symbol, |it| it.0);
        let is_import =
            symbol.binding != Binding::Local && chosen.definition == Definition::Undefined;
        let through = match relocation.kind {
            Branch32 if is_import => " wrt ..plt",
            GotRelative32 => " wrt ..gotpcrel",
            GotSlot32 | GotSlot64 => " wrt ..got",
            FromGot64 => " wrt ..gotoff",
            ToGot32 | ToGot64 => " wrt ..gotpc",
            GotThreadOffset32 => " wrt ..gottpoff",
            _ => "",
        };
        with_offset(&self.symbols[owner][id.0 as usize], offset) + through
    }
}

fn is_weak(symbol: &Symbol) -> bool {
    symbol.binding == Binding::Weak
}

struct Namer {
    reserved: FxHashSet<String>,
    /// How often each name was asked for.
    taken: FxHashMap<String, u32>,
}

impl Namer {
    fn new() -> Namer {
        let registers = iced_x86::Register::values().map(|it| format!("{it:?}").to_lowercase());
        let low_bytes = (8..16).map(|number| format!("r{number}b"));
        let reserved = RESERVED.split_whitespace().map(str::to_owned);
        let reserved = reserved.chain(registers).chain(low_bytes).collect();
        Namer { reserved, taken: FxHashMap::default() }
    }

    /// As near to the symbol's own name as NASM allows.
    fn name(&mut self, symbol: &Symbol) -> String {
        let mut stem = String::new();
        for byte in symbol.name.trim_start_matches('.').bytes() {
            match byte {
                b'_' | b'.' | b'?' | b'@' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
                    stem.push(byte.into());
                }
                b'-' | b' ' => stem.push('_'),
                _ => _ = write!(stem, "_{byte:02x}"),
            }
        }
        if !stem.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') {
            stem.insert(0, '_');
        }
        let mut name = stem.clone();
        while self.taken.contains_key(&name) {
            let uses = self.taken.get_mut(&stem).expect("the bare name is taken first");
            *uses += 1;
            name = format!("{stem}.{uses}");
        }
        self.taken.insert(name.clone(), 1);
        if self.reserved.contains(&name.to_lowercase()) { format!("${name}") } else { name }
    }
}
