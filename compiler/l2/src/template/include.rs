//! `ct-include` and `ct-import`.

use std::path::Path;
use std::rc::Rc;

use polyemu_diagnostics::find_file;

use super::run::{Flow, Run};
use super::{Macro, Parameters, Template};
use crate::compiler::Compiler;
use crate::error::Result;
use crate::read::Token;

const STEPS_PER_SEARCH: u64 = 2_000;

impl Run<'_> {
    pub fn include(
        &mut self,
        name: &str,
        once: bool,
        at: &Token,
        out: &mut Vec<Token>,
    ) -> Result<Flow> {
        self.pay(STEPS_PER_SEARCH)?;
        let Compiler { sources, expansions, .. } = &*self.compiler;
        let user = sources.file(expansions.place(self.used.site).file).path();
        let beside = user.and_then(Path::parent).and_then(|folder| find_file(folder, name));
        let Some(path) = beside.or_else(|| find_file(sources.folder(), name)) else {
            return self.fail(at, format!("cannot find `{name}`"));
        };
        let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
        match self.files.get(&identity) {
            Some(_) if once => return Ok(Flow::Next),
            Some(true) => return self.fail(at, format!("`{name}` includes itself, in a cycle")),
            _ => {}
        }
        let known = self.compiler.calls.files.get(&identity).cloned();
        let template = known.map_or_else(|| self.load(&path, at), Ok)?;
        self.compiler.calls.files.insert(identity.clone(), template.clone());
        self.is_permissive |= template.is_permissive;
        self.files.insert(identity.clone(), true);
        self.nodes(&template.nodes, out).inspect(|_| _ = self.files.insert(identity, false))
    }

    fn load(&mut self, path: &Path, at: &Token) -> Result<Rc<Template>> {
        let file = self.compiler.sources.load(path).or_else(|it| self.fail(at, it.to_string()))?;
        let tokens = self.compiler.tokens_read_by(|reader| reader.read(file))?;
        self.parsed(&Macro::new(Parameters::default(), tokens, false))
    }
}
