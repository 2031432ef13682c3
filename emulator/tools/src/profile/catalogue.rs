//! Dense numbers for the functions and the instructions that a run meets.

use std::rc::Rc;

use iced_x86::{Code, Instruction};
use polyemu_isa::symbols::{Inlined, SourceLine};
use rustc_hash::FxHashMap;

use super::Options;
use super::class::class_of;
use super::scopes::Scopes;
use crate::disassembly::disassemble;
use crate::images::{self, Space};
use crate::names;
use crate::stack::Exit;

#[derive(Clone, Default)]
pub struct Function {
    pub name: String,
    pub object: String,
    /// Of its first instruction, or of the first one seen if it is only ever inlined.
    pub source: Option<SourceLine>,
    /// The profile counts only inside such functions.
    pub is_focus: bool,
    pub benchmark: Option<u32>,
    pub is_runtime: bool,
}

/// One instruction of the program.
#[derive(Clone)]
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
    /// It is the runtime's, and is not inlined into the user's code.
    pub is_runtime: bool,
    /// Where the runtime is inlined into the user's code: the user's function and line.
    host: Option<(u32, SourceLine)>,
}

impl Site {
    /// The function whose source it comes from.
    pub fn owner(&self) -> u32 {
        self.inlined.last().copied().unwrap_or(self.function)
    }

    pub fn user_function(&self) -> u32 {
        self.host.as_ref().map_or(self.owner(), |host| host.0)
    }

    pub fn user_line(&self) -> Option<&SourceLine> {
        let line = self.host.as_ref().map(|host| &host.1).or(self.line.as_ref());
        line.filter(|_| !self.is_runtime)
    }

    pub fn hide_runtime(&mut self, functions: &[Function]) {
        let inlined = self.inlined.iter().filter(|&&id| !functions[id as usize].is_runtime);
        (self.line, self.inlined) = (self.user_line().cloned(), inlined.copied().collect());
    }

    /// For a cost that belongs to no instruction.
    pub fn nowhere(function: u32) -> Site {
        let (address, inlined, line, class, at_start, assembly, is_runtime, host) =
            Default::default();
        let exit = Exit::Stays;
        Site { address, function, inlined, line, class, at_start, exit, assembly, is_runtime, host }
    }
}

/// Tells the runtime's source files by their names.
pub type IsRuntime = Rc<dyn Fn(&str) -> bool>;

#[derive(Clone)]
pub struct Catalogue {
    pub is_runtime: Option<IsRuntime>,
    pub scopes: Scopes,
    pub options: Options,
    pub functions: Vec<Function>,
    pub sites: Vec<Site>,
    /// Static functions of several source files may share a name.
    by_name: FxHashMap<(String, String), Vec<u32>>,
    by_address: FxHashMap<(u64, u32, Code), u32>,
}

impl Catalogue {
    pub fn new(options: Options) -> Catalogue {
        let (functions, sites, is_runtime, by_name, by_address) = Default::default();
        let scopes = Scopes::new(&[]);
        Catalogue { options, functions, sites, is_runtime, scopes, by_name, by_address }
    }

    /// A name for a frame or a row that is no function.
    pub fn pseudo_function(&mut self, name: &str) -> u32 {
        self.functions.push(Function { name: name.to_owned(), ..Function::default() });
        self.functions.len() as u32 - 1
    }

    /// `scope`, and the benchmarks that are inlined at `site` or are `callee`.
    pub fn scope_within(&mut self, scope: u32, site: Option<u32>, callee: Option<u32>) -> u32 {
        let inlined = site.iter().flat_map(|&site| &self.sites[site as usize].inlined);
        let opened = inlined.chain(&callee).filter_map(|&id| self.functions[id as usize].benchmark);
        opened.fold(scope, |scope, benchmark| self.scopes.with(scope, benchmark))
    }

    fn is_in_runtime(&self, line: Option<&SourceLine>) -> bool {
        self.is_runtime.as_ref().zip(line).is_some_and(|(is_runtime, line)| is_runtime(&line.file))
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
        // The glue that a front end makes has no lines.
        let is_glue = self.is_runtime.is_some() && source.is_none() && name.starts_with("rt.");
        let is_runtime = is_glue || self.is_in_runtime(source.as_ref());
        self.functions.push(Function {
            benchmark: self.scopes.benchmark_of(name),
            is_runtime,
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
        let is_in_runtime = self.is_in_runtime(line.as_ref());
        let needs_calls = self.options.inlined || is_in_runtime;
        let calls = if needs_calls { space.inlined(address) } else { Vec::new() };
        // Each callee's own line is where it calls the next.
        let lines = calls.iter().skip(1).map(|call| call.call_site.clone()).chain([line.clone()]);
        let shown = calls.iter().zip(lines).take(if self.options.inlined { usize::MAX } else { 0 });
        let inlined: Box<[u32]> = shown
            .map(|(call, line)| self.function(&function.object, &call.callee, line, true))
            .collect();
        let is_users =
            |call: &Inlined| is_in_runtime && !self.is_in_runtime(call.call_site.as_ref());
        let host = calls.iter().rposition(is_users).and_then(|depth| {
            let caller = depth.checked_sub(1).and_then(|above| inlined.get(above));
            Some((caller.copied().unwrap_or(id), calls[depth].call_site.clone()?))
        });
        let functions = || inlined.iter().chain([&id]).map(|&id| &self.functions[id as usize]);
        Site {
            address,
            function: id,
            is_runtime: host.is_none() && functions().all(|function| function.is_runtime),
            host,
            inlined,
            line,
            class: class_of(instruction),
            at_start: function.addresses.as_ref().is_some_and(|own| own.start == address),
            exit: Exit::of(instruction, function),
            assembly: self.options.disassemble.then(|| disassemble(instruction, space)),
        }
    }
}
