//! Dense numbers for the functions and the instructions that a run meets.

use iced_x86::{Code, Instruction};
use polyemu_isa::symbols::SourceLine;
use rustc_hash::FxHashMap;

use super::Options;
use super::class::class_of;
use crate::disassembly::disassemble;
use crate::images::{self, Space};
use crate::names;
use crate::stack::Exit;

pub struct Function {
    pub name: String,
    pub object: String,
    /// Of its first instruction, or of the first one seen if it is only ever inlined.
    pub source: Option<SourceLine>,
    /// The profile counts only inside such functions.
    pub is_focus: bool,
}

/// One instruction of the program.
pub struct Site {
    pub address: u64,
    /// The function whose machine code it is.
    pub function: u32,
    /// The functions inlined here, outermost first.
    pub inlined: Box<[u32]>,
    pub line: Option<SourceLine>,
    pub class: &'static str,
    pub at_start: bool,
    pub exit: Exit,
    pub assembly: Option<String>,
}

impl Site {
    /// The function whose source it comes from.
    pub fn owner(&self) -> u32 {
        self.inlined.last().copied().unwrap_or(self.function)
    }
}

pub struct Catalogue {
    pub options: Options,
    pub functions: Vec<Function>,
    pub sites: Vec<Site>,
    /// Static functions of several source files may share a name.
    by_name: FxHashMap<(String, String), Vec<u32>>,
    by_address: FxHashMap<(u64, u32, Code), u32>,
}

impl Catalogue {
    pub fn new(options: Options) -> Catalogue {
        let (by_name, by_address) = Default::default();
        Catalogue { options, functions: vec![], sites: vec![], by_name, by_address }
    }

    pub fn function_at(&mut self, address: u64, space: Space) -> u32 {
        self.physical(&space.function(address), space)
    }

    fn physical(&mut self, function: &images::Function, space: Space) -> u32 {
        let source = function.addresses.as_ref().and_then(|addresses| {
            let outermost = space.inlined(addresses.start).into_iter().next();
            outermost.map_or_else(|| space.line(addresses.start), |call| call.call_site)
        });
        self.function(&function.object, &function.name, source, false)
    }

    fn function(
        &mut self,
        object: &str,
        name: &str,
        source: Option<SourceLine>,
        is_inlined: bool,
    ) -> u32 {
        let namesakes = self.by_name.entry((object.to_owned(), name.to_owned())).or_default();
        let file = source.as_ref().map(|source| &source.file);
        let is_same =
            |&&id: &&u32| self.functions[id as usize].source.as_ref().map(|own| &own.file) == file;
        // Macros and includes put lines of other files into a body, so a copy is no new function.
        if let Some(&id) =
            namesakes.iter().find(is_same).or(namesakes.first().filter(|_| is_inlined))
        {
            if !is_inlined {
                self.functions[id as usize].source = source;
            }
            return id;
        }
        let id = self.functions.len() as u32;
        let is_focus =
            self.options.function.as_ref().is_some_and(|wanted| names::matches(name, wanted));
        namesakes.push(id);
        self.functions.push(Function {
            name: name.to_owned(),
            object: object.to_owned(),
            source,
            is_focus,
        });
        id
    }

    /// The sites of consecutive instructions.
    pub fn sites_of(&mut self, instructions: &[Instruction], space: Space) -> Vec<u32> {
        let mut current: Option<(images::Function, u32)> = None;
        let site = |instruction: &Instruction| {
            let address = instruction.ip();
            current.take_if(|(function, _)| {
                !function.addresses.as_ref().is_some_and(|own| own.contains(&address))
            });
            let (function, id) = current.get_or_insert_with(|| {
                let function = space.function(address);
                let id = self.physical(&function, space);
                (function, id)
            });
            let key = (address, *id, instruction.code());
            self.by_address.get(&key).copied().unwrap_or_else(|| {
                let site = self.describe(instruction, function, *id, space);
                self.by_address.insert(key, self.sites.len() as u32);
                self.sites.push(site);
                self.sites.len() as u32 - 1
            })
        };
        instructions.iter().map(site).collect()
    }

    fn describe(
        &mut self,
        instruction: &Instruction,
        function: &images::Function,
        id: u32,
        space: Space,
    ) -> Site {
        let (address, line) = (instruction.ip(), space.line(instruction.ip()));
        let calls = if self.options.inlined { space.inlined(address) } else { Vec::new() };
        // Each callee's own line is where it calls the next.
        let lines = calls.iter().skip(1).map(|call| call.call_site.clone()).chain([line.clone()]);
        let inlined = calls.iter().zip(lines);
        Site {
            address,
            function: id,
            inlined: inlined
                .map(|(call, line)| self.function(&function.object, &call.callee, line, true))
                .collect(),
            line,
            class: class_of(instruction),
            at_start: function.addresses.as_ref().is_some_and(|own| own.start == address),
            exit: Exit::of(instruction, function),
            assembly: self.options.disassemble.then(|| disassemble(instruction, space)),
        }
    }
}
