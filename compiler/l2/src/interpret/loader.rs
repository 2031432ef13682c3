//! Assembles `:asm` words into the machine when compile-time code first needs them.
//!
//! A word is loaded with the `:asm` words that it mentions, since they may share registers. Any
//! other word is a stub that hands over to the interpreter.

use polyemu_assembler::nasm;
use polyemu_isa::object::Definition;
use rustc_hash::FxHashMap;

use super::machine::{CODE_END, CODE_START};
use crate::assembly::{self, Labels, Line};
use crate::compiler::Compiler;
use crate::dictionary::{Body, PythonBlock, WordId};
use crate::error::{Error, Result, fault};

const PAGE: u64 = 4096;

pub struct Loaded {
    /// The latest address of each label.
    symbols: FxHashMap<String, u64>,
    words: FxHashMap<WordId, u64>,
    stubs: FxHashMap<u64, WordId>,
    /// By the number that each one's stub passes.
    stubbed: Vec<WordId>,
    end: u64,
    /// The lines of the program's `.data` that have been loaded.
    data: Vec<Line>,
}

impl Loaded {
    pub fn new(symbols: &[(&str, u64)]) -> Loaded {
        let symbols = symbols.iter().map(|&(name, address)| (name.into(), address)).collect();
        let (words, stubs, stubbed, data) = Default::default();
        Loaded { symbols, words, stubs, stubbed, end: CODE_START, data }
    }

    pub fn called_back(&self, number: i64) -> Option<WordId> {
        self.stubbed.get(usize::try_from(number).ok()?).copied()
    }
}

impl Compiler {
    pub(super) fn symbol_address(&mut self, name: &str) -> Result<u64> {
        let address = self.machine()?.loaded.symbols.get(name).copied();
        address.ok_or_else(|| format!("symbol `{name}` does not exist at compile time").into())
    }

    /// The word that is not assembly and has this address.
    pub(super) fn word_at(&self, address: u64) -> Option<WordId> {
        self.interpreter.machine.as_ref()?.loaded.stubs.get(&address).copied()
    }

    pub(super) fn word_address(&mut self, word: WordId) -> Result<u64> {
        if !self.machine()?.loaded.words.contains_key(&word) {
            self.load_with_words(Vec::new(), vec![word])?;
        }
        Ok(self.machine()?.loaded.words[&word])
    }

    pub(super) fn call_intrinsic(&mut self, block: PythonBlock) -> Result<()> {
        const LABEL: &str = "machine.intrinsic";
        let site = self.interpreter.run.calling;
        let mut body = self.run_intrinsic(block, site)?;
        let mentioned =
            Labels::new(&self.dictionary, self.features.edition).link(&mut body, &self.dictionary);
        let text = assembly::routine(LABEL, body, self.expansions.place(site));
        self.load_with_words(text, mentioned)?;
        let address = self.symbol_address(LABEL)?;
        self.call_address(address)
    }

    fn load_with_words(&mut self, mut text: Vec<Line>, mut pending: Vec<WordId>) -> Result<()> {
        let labels = Labels::new(&self.dictionary, self.features.edition);
        let lines = self.data.clone();
        let loaded = std::mem::replace(&mut self.machine()?.loaded.data, lines.clone());
        let mut data = lines.strip_prefix(&loaded[..]).unwrap_or(&lines).to_vec();
        if let Some(&(_, origin)) = data.first() {
            pending.extend(labels.link(&mut data, &self.dictionary));
            text.extend(assembly::lines("section .data", origin).chain(data));
        }
        let mut added = indexmap::IndexMap::new();
        while let Some(word) = pending.pop() {
            if self.machine()?.loaded.words.contains_key(&word) || added.contains_key(&word) {
                continue;
            }
            let origin = self.expansions.place(self.dictionary[word].site);
            let body = if let Body::Assembly(snippet) = &self.dictionary[word].body {
                let mut body = snippet.lines.clone();
                pending.extend(labels.link(&mut body, &self.dictionary));
                body
            } else {
                let stubbed = &mut self.machine()?.loaded.stubbed;
                stubbed.push(word);
                let stub = format!("mov eax, {}\njmp machine.leave", stubbed.len() - 1);
                assembly::lines(&stub, origin).collect()
            };
            let label = assembly::label_of(self.dictionary.word_name(word));
            text.extend(assembly::routine(&label, body, origin));
            added.insert(word, label);
        }
        self.load_text(text)?;
        for (word, label) in added {
            let address = self.symbol_address(&label)?;
            let is_stub = !matches!(self.dictionary[word].body, Body::Assembly(_));
            let loaded = &mut self.machine()?.loaded;
            loaded.words.insert(word, address);
            loaded.stubs.extend(is_stub.then_some((address, word)));
        }
        Ok(())
    }

    pub(super) fn load_text(&mut self, text: Vec<Line>) -> Result<()> {
        self.spend_on_tokens(text.len())?;
        let origin = self.expansions.place(self.interpreter.run.started);
        let text = assembly::size_constants(origin).chain(text).collect();
        let mut object =
            self.assemble(text).map_err(|mut errors| Error::fatal(errors.remove(0)))?;
        // A write beside code would make the emulator translate it again.
        for section in &mut object.sections {
            section.alignment = section.alignment.max(PAGE);
        }
        let loaded = &mut self.machine()?.loaded;
        let start = loaded.end;
        let flat = nasm::flatten(&object, start, |name| loaded.symbols.get(name).copied())
            .map_err(|message| format!("cannot run this assembly at compile time: {message}"))?;
        if flat.size > CODE_END - start {
            let limit = (CODE_END - CODE_START) >> 20;
            return fault(format!("compile-time assembly exceeds the limit of {limit} MiB"));
        }
        loaded.end = (start + flat.size).next_multiple_of(PAGE);
        for symbol in object.symbols {
            if let Definition::At(section, offset) = symbol.definition {
                loaded.symbols.insert(symbol.name, flat.addresses[section.0 as usize] + offset);
            }
        }
        self.write_bytes(start, &flat.bytes)
    }
}
