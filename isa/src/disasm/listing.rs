//! Prints the code of an image, a region at a time.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::ops::Range;

use iced_x86::{ConstantOffsets, Decoder, DecoderOptions, Instruction};
use rustc_hash::FxHashSet;

use super::image::{Image, Region};
use super::{Error, Options};
use crate::printer::{Field, Printer, is_branch, with_offset};
use crate::symbols::{SourceLine, Symbol};

/// Room for eight bytes; a longer instruction pushes its text to the right.
const BYTES_COLUMN: usize = 8 * 3;

pub fn write(image: &Image, mut options: Options, out: &mut dyn Write) -> Result<(), Error> {
    let mut wanted = vec![];
    for name in options.symbols {
        let found = image.symbols.functions().iter().filter(|symbol| is_named(symbol, name));
        let count = wanted.len();
        wanted.extend(found.map(|symbol| symbol.addresses.clone()));
        if wanted.len() == count {
            return Err(Error::NoSuchSymbol(name.clone()));
        }
    }
    let mut is_first = true;
    for region in image.regions.iter().filter(|region| region.is_code) {
        let all = region.addresses();
        let clipped = wanted.iter().map(|it| it.start.max(all.start)..it.end.min(all.end));
        let parts = if wanted.is_empty() { vec![all.clone()] } else { clipped.collect() };
        for part in parts.into_iter().filter(|part| !part.is_empty()) {
            if !std::mem::take(&mut is_first) {
                writeln!(out)?;
            }
            if wanted.is_empty() && !region.name.is_empty() {
                writeln!(out, "; {}", region.name)?;
            }
            Listing::new(image, region, part).write(&mut options, out)?;
        }
    }
    Ok(())
}

/// A C++ function also answers to its name without the parameters.
fn is_named(symbol: &Symbol, name: &str) -> bool {
    let is_start = |rest: &str| rest.is_empty() || rest.starts_with('(');
    symbol.raw_name == name || symbol.name().strip_prefix(name).is_some_and(is_start)
}

/// An instruction, or one byte that starts none.
struct Decoded<'a> {
    instruction: Instruction,
    offsets: ConstantOffsets,
    bytes: &'a [u8],
}

struct Listing<'a> {
    image: &'a Image,
    region: &'a Region,
    addresses: Range<u64>,
    /// Where decoding starts afresh.
    starts: Vec<u64>,
    labels: BTreeMap<u64, String>,
}

impl<'a> Listing<'a> {
    fn new(image: &'a Image, region: &'a Region, addresses: Range<u64>) -> Listing<'a> {
        let symbols = image.symbols.labels().iter();
        let inside = symbols.filter(|symbol| addresses.contains(&symbol.addresses.start));
        let mut labels: BTreeMap<_, _> = inside.map(|it| (it.addresses.start, it.name())).collect();
        if let Some(entry) = image.entry.filter(|entry| addresses.contains(entry)) {
            labels.entry(entry).or_insert("entry".into());
        }
        let starts = [addresses.start].into_iter().chain(labels.keys().copied()).collect();
        let mut listing = Listing { image, region, addresses, starts, labels };
        listing.name_targets();
        listing
    }

    fn decode(&self) -> impl Iterator<Item = Decoded<'a>> {
        let ends = self.starts[1..].iter().chain([&self.addresses.end]);
        self.starts.iter().zip(ends).flat_map(|(&start, &end)| {
            let bytes = self.image.bytes(self.region, start..end);
            let mut decoder = Decoder::with_ip(64, bytes, start, DecoderOptions::MPX);
            std::iter::from_fn(move || {
                let position = Some(decoder.position()).filter(|&it| it < bytes.len())?;
                let instruction = decoder.decode();
                let offsets = decoder.get_constant_offsets(&instruction);
                let end = position + if instruction.is_invalid() { 1 } else { instruction.len() };
                decoder.set_position(end).ok()?;
                decoder.set_ip(start + end as u64);
                Some(Decoded { instruction, offsets, bytes: &bytes[position..end] })
            })
        })
    }

    /// Labels the targets of branches, and the functions that only calls or unwind data reveal.
    fn name_targets(&mut self) {
        let (mut jumped_to, mut called) = (FxHashSet::default(), FxHashSet::default());
        let branches = self.decode().filter(|decoded| is_branch(&decoded.instruction));
        for Decoded { instruction, offsets, .. } in branches {
            let unresolved = self.unresolved(&instruction, &offsets, Field::Branch);
            let target = unresolved.map_or(Some(instruction.near_branch_target()), |it| it.1);
            let targets = if instruction.is_call_near() { &mut called } else { &mut jumped_to };
            targets.extend(target);
        }
        let symbols = &self.image.symbols;
        let is_linked = self.image.unresolved.is_none();
        let starts_function = |address| {
            is_linked && symbols.unnamed_function_at(address).is_some_and(|it| it.start == address)
        };
        let label = |Decoded { instruction, .. }| {
            let (address, shown) = (instruction.ip(), self.shown(instruction.ip()));
            let is_called = called.contains(&address);
            if symbols.function_at(address).is_none() && (is_called || starts_function(address)) {
                return Some((address, format!("sub_{shown:x}")));
            }
            (is_called || jumped_to.contains(&address)).then(|| (address, format!(".L{shown:x}")))
        };
        let found: Vec<_> = self.decode().filter_map(label).collect();
        for (address, name) in found {
            self.labels.entry(address).or_insert(name);
        }
    }

    /// In an object file, addresses are shown from the start of their section.
    fn shown(&self, address: u64) -> u64 {
        address - self.image.unresolved.as_ref().map_or(0, |_| self.region.address)
    }

    fn write(&self, options: &mut Options, out: &mut dyn Write) -> io::Result<()> {
        let (mut printer, mut last_line, mut hex) = (Printer::new(), None, String::new());
        for decoded in self.decode() {
            let address = decoded.instruction.ip();
            if let Some(label) = self.labels.get(&address) {
                let is_inner = label.starts_with(".L") || self.is_inside_function(address);
                if !is_inner && address != self.addresses.start {
                    writeln!(out)?;
                    last_line = None;
                }
                writeln!(out, "{label}:")?;
            }
            if let Some(source) = &mut options.source
                && let Some(line) = self.image.symbols.line_at(address)
                && last_line.as_ref() != Some(&line)
            {
                writeln!(out, "    ; {}", line_comment(&line, source(&line)))?;
                last_line = Some(line);
            }
            write!(out, "{:10x}  ", self.shown(address))?;
            if !options.hide_bytes {
                hex.clear();
                decoded.bytes.iter().for_each(|byte| _ = write!(hex, "{byte:02x} "));
                write!(out, "{hex:BYTES_COLUMN$} ")?;
            }
            writeln!(out, "{}", self.text(&mut printer, &decoded))?;
        }
        Ok(())
    }

    fn is_inside_function(&self, address: u64) -> bool {
        self.image.symbols.function_at(address).is_some_and(|it| it.addresses.start < address)
    }

    fn text(&self, printer: &mut Printer, decoded: &Decoded) -> String {
        let Decoded { instruction, offsets, bytes } = decoded;
        if instruction.is_invalid() {
            return format!("db {:#04x}", bytes[0]);
        }
        let mut remark = None;
        let text = printer.text(instruction, |field, value| {
            if let Some((name, address)) = self.unresolved(instruction, offsets, field) {
                remark = remark.take().or_else(|| self.image.string_at(address?));
                let here = address.and_then(|address| self.labels.get(&address));
                return Some(here.cloned().unwrap_or(name));
            }
            let is_relative = field == Field::Branch
                || field == Field::Displacement && instruction.is_ip_rel_memory_operand();
            if is_relative {
                remark = self.image.string_at(value);
                return self.name(value);
            }
            // It may be a mere number, so it stays one.
            if self.image.is_fixed && remark.is_none() {
                remark = self.image.string_at(value).or_else(|| self.name(value));
            }
            None
        });
        remark.map_or_else(|| text.clone(), |remark| format!("{text}  ; {remark}"))
    }

    fn name(&self, address: u64) -> Option<String> {
        let exact = self.labels.get(&address).or_else(|| self.image.slots.get(&address));
        exact.cloned().or_else(|| Some(self.image.symbols.label_at(address)?.name_of(address)))
    }

    /// What the linker will put in a field, and its address if that is in this file.
    fn unresolved(
        &self,
        instruction: &Instruction,
        offsets: &ConstantOffsets,
        field: Field,
    ) -> Option<(String, Option<u64>)> {
        let at = instruction.ip() + field.offset(offsets)?;
        let target = self.image.unresolved.as_ref()?.get(&at)?;
        let to_end = if target.is_relative { instruction.next_ip() - at } else { 0 };
        let offset = target.addend.wrapping_add_unsigned(to_end);
        let address = target.address.map(|address| address.wrapping_add_signed(offset));
        let known = address.and_then(|it| Some(self.image.symbols.label_at(it)?.name_of(it)));
        Some((known.unwrap_or_else(|| with_offset(&target.name, offset)), address))
    }
}

fn line_comment(line: &SourceLine, text: Option<String>) -> String {
    text.map_or_else(|| line.to_string(), |text| format!("{line}: {}", text.trim()))
}
