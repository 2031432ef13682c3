//! Reads the root file and, depth first, all that it imports.

use std::path::{Path, PathBuf};

use polyemu_diagnostics::{Diagnostic, FileId, MAX_NESTING, SourceMap, Span};
use rustc_hash::FxHashMap;

use crate::syntax::{self, ast};

pub struct SourceModule {
    /// What its enums print as.
    pub name: String,
    pub file: FileId,
    pub tree: ast::File,
    /// The index of the module that each of `tree.imports` names.
    pub imports: Vec<usize>,
}

/// Every module of the program, each after those that it imports, so the root is last.
pub fn load(sources: &mut SourceMap, root: FileId) -> Result<Vec<SourceModule>, Diagnostic> {
    let file = sources.file(root);
    let tree = syntax::parse(file)?;
    let path = file.path().map_or_else(|| sources.folder().join(file.name()), Path::to_owned);
    let stem = file
        .path()
        .and_then(Path::file_stem)
        .map_or("main".into(), |stem| stem.to_string_lossy().into_owned());
    let name = tree.module.as_ref().map_or(stem, |name| name.text.to_string());
    let mut loader = Loader {
        sources,
        root_name: name.clone(),
        root_path: path,
        chain: Vec::new(),
        indices: FxHashMap::default(),
        loaded: Vec::new(),
    };
    loader.add(name, root, tree)?;
    Ok(loader.loaded)
}

struct Loader<'a> {
    sources: &'a mut SourceMap,
    root_name: String,
    root_path: PathBuf,
    /// The imports that are being followed, outermost first.
    chain: Vec<(Box<str>, Span)>,
    indices: FxHashMap<Box<str>, usize>,
    loaded: Vec<SourceModule>,
}

impl Loader<'_> {
    fn add(&mut self, name: String, file: FileId, tree: ast::File) -> Result<usize, Diagnostic> {
        let imports = tree.imports.iter().map(|it| self.follow(it)).collect::<Result<_, _>>()?;
        self.loaded.push(SourceModule { name, file, tree, imports });
        Ok(self.loaded.len() - 1)
    }

    fn follow(&mut self, import: &ast::Import) -> Result<usize, Diagnostic> {
        let name = &import.module.text;
        if let Some(&index) = self.indices.get(name) {
            return Ok(index);
        }
        let path = self.root_path.with_file_name(format!("{name}.grl"));
        if path == self.root_path || self.chain.iter().any(|(open, _)| open == name) {
            return Err(self.cycle(import));
        }
        let (file, tree) = self.read(import, &path).map_err(|error| self.with_chain(error, 0))?;
        self.chain.push((name.clone(), import.span));
        let index = self.add(name.to_string(), file, tree)?;
        self.chain.pop();
        self.indices.insert(name.clone(), index);
        Ok(index)
    }

    fn read(
        &mut self,
        import: &ast::Import,
        path: &Path,
    ) -> Result<(FileId, ast::File), Diagnostic> {
        let name = &import.module.text;
        if self.chain.len() == MAX_NESTING {
            return Err(Diagnostic::too_deep(import.span));
        }
        let file = self.sources.load(path).map_err(|cause| {
            let error = Diagnostic::error(import.span, format!("cannot import `{name}`: {cause}"));
            error.suggest(name, sibling_modules(path).iter().map(String::as_str))
        })?;
        let tree = syntax::parse(self.sources.file(file))
            .map_err(|error| error.related(import.span, "in the module imported here"))?;
        if let Some(declared) = tree.module.as_ref().filter(|declared| declared.text != *name) {
            let message = format!("{name}.grl declares module `{}`, not `{name}`", declared.text);
            return Err(
                Diagnostic::error(import.span, message).related(declared.span, "declared here")
            );
        }
        if **name == self.root_name {
            let message =
                format!("cannot import {name}.grl: the root module is also named `{name}`");
            return Err(Diagnostic::error(import.span, message));
        }
        Ok((file, tree))
    }

    fn cycle(&self, closing: &ast::Import) -> Diagnostic {
        let name = &closing.module.text;
        let start = self.chain.iter().position(|(open, _)| open == name).map_or(0, |at| at + 1);
        let between: String =
            self.chain[start..].iter().map(|it| format!("{} -> ", it.0)).collect();
        let message = format!("import cycle: {name} -> {between}{name}");
        self.with_chain(Diagnostic::error(closing.span, message), start)
    }

    /// Adds the last few imports that led here, going back no further than `start`.
    fn with_chain(&self, error: Diagnostic, start: usize) -> Diagnostic {
        const SHOWN: usize = 8;
        let imports = self.chain[start..].iter().rev().take(SHOWN);
        imports.fold(error, |error, (name, at)| {
            error.related(*at, format!("`{name}` is imported here"))
        })
    }
}

/// The names of the modules in the folder of `path`.
fn sibling_modules(path: &Path) -> Vec<String> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let entries =
        std::fs::read_dir(folder.unwrap_or(Path::new("."))).into_iter().flatten().flatten();
    entries
        .filter_map(|it| Some(it.file_name().to_str()?.strip_suffix(".grl")?.to_owned()))
        .collect()
}
