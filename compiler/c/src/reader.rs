//! Takes a header's declarations one at a time, and keeps the names that they declare.

use std::rc::Rc;

use indexmap::IndexMap;
use lang_c::ast::{Declaration, DeclarationSpecifier, Extension, StorageClassSpecifier};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::outline::{Outline, next_declaration};
use crate::preprocess::Preprocessed;
use crate::tokens::{Token, lines};
use crate::{Function, Header, Record, Type, repair};

#[derive(Default)]
pub struct Reader {
    pub typedefs: FxHashMap<String, Type>,
    /// The typedefs with an attribute that changes their alignment.
    pub realigned: FxHashSet<String>,
    /// The type of each struct, union and enum.
    pub tags: FxHashMap<String, Type>,
    pub constants: FxHashMap<Rc<str>, i64>,
    pub records: Vec<Record>,
    /// The stack of `#pragma pack`.
    pub packing: Vec<Option<u64>>,
    pub nesting: usize,
    /// The declarations are those that a false `#if` hides, which replace no others.
    pub is_dormant: bool,
    dormant_names: FxHashSet<String>,
    functions: IndexMap<String, Function>,
    /// Known only if the header is read leniently.
    own_file: Option<Rc<str>>,
    renaming_macros: FxHashSet<Rc<str>>,
}

const AMBIGUOUS: &str = "differs between branches of `#if`, none of which holds";

impl Reader {
    pub fn strictly(mut self, mut tokens: &[Token]) -> Result<Header, String> {
        while let Some(declaration) = next_declaration(&mut tokens) {
            self.declaration(declaration)?;
        }
        Ok(self.finish())
    }

    pub fn leniently(mut self, text: Preprocessed) -> Header {
        (self.own_file, self.renaming_macros) = (Some(text.file), text.renaming_macros);
        for tokens in [text.active].iter().chain(&text.dormant) {
            let mut tokens = &tokens[..];
            while let Some(declaration) = next_declaration(&mut tokens) {
                // What is not understood declares nothing, so a use of it is an error.
                let _ = self.declaration(declaration);
            }
            self.is_dormant = true;
        }
        self.finish()
    }

    fn finish(self) -> Header {
        Header { functions: self.functions.into_values().collect(), records: self.records }
    }

    pub fn is_own(&self, outline: &Outline) -> bool {
        outline.tokens.last().map(|token| &token.file) == self.own_file.as_ref()
    }

    pub fn parse(&self, outline: &mut Outline) -> Result<Option<Declaration>, String> {
        let is_known = |name: &str| self.typedefs.contains_key(name);
        let parsed = outline.parse(is_known);
        if parsed.is_ok() || self.own_file.is_none() {
            return parsed;
        }
        let is_known = |name: &str| is_known(name) || repair::standard_type(name).is_some();
        let guessed = repair::guess_types(&mut outline.tokens, is_known, self.nesting == 0);
        outline.parse(|name| is_known(name) || guessed.contains(name))
    }

    fn declaration(&mut self, tokens: &[Token]) -> Result<(), String> {
        if tokens[0].is("#") {
            self.pack(tokens);
            return Ok(());
        }
        let mut outline = Outline::new(tokens)?;
        for pragma in outline.attributes.iter().filter(|it| it.text.starts_with("\"pack")) {
            self.pack(&lines(pragma.text.trim_matches('"'), "")?.concat());
        }
        let Some(declaration) = self.parse(&mut outline)? else { return Ok(()) };
        let first_new_record = self.records.len();
        let base = self.specified(&declaration.specifiers, &outline);
        let is_typedef = declaration.specifiers.iter().any(|specifier| {
            matches!(&specifier.node, DeclarationSpecifier::StorageClass(class)
                if class.node == StorageClassSpecifier::Typedef)
        });
        let has_body = outline.tokens.iter().any(|token| token.is("{"));
        let mut names_record =
            has_body && !self.is_dormant || self.records.len() > first_new_record;
        for declarator in declaration.declarators.iter().map(|one| &one.node.declarator.node) {
            let (Some(name), ty) = self.declare(base.clone(), declarator, &outline) else {
                continue;
            };
            if is_typedef {
                if let Type::Record { index, .. } = ty
                    && std::mem::take(&mut names_record)
                {
                    self.records[index].name = Some(name.into());
                }
                self.typedef(name, ty, &outline);
                continue;
            }
            let label = declarator.extensions.iter().find_map(|it| match &it.node {
                Extension::AsmLabel(pieces) => Some(pieces.node.concat().replace('"', "")),
                _ => None,
            });
            self.function(name, label.clone(), &ty, &outline);
            // After `#define old new`, the declaration of `old` declares `new`.
            let written = outline.tokens.iter().find(|it| it.is(name)).map(|it| &it.hidden[..]);
            if let Some([written, ..]) = written
                && self.renaming_macros.contains(written)
            {
                self.function(written, label.or(Some(name.into())), &ty, &outline);
            }
        }
        Ok(())
    }

    fn typedef(&mut self, name: &str, ty: Type, outline: &Outline) {
        let ty = match ty {
            Type::Record { index, .. } => Type::Record { index, by_tag: false },
            other => other,
        };
        if self.is_realigned(outline) {
            self.realigned.insert(name.into());
        }
        match self.typedefs.get_mut(name).filter(|_| self.is_dormant) {
            Some(known) if *known != ty && self.dormant_names.contains(name) => {
                *known = Type::Unsupported(format!("`{name}`, which {AMBIGUOUS}").into());
            }
            Some(_) => {}
            None => {
                self.dormant_names.extend(self.is_dormant.then(|| name.into()));
                self.typedefs.insert(name.into(), ty);
            }
        }
    }

    pub fn is_realigned(&self, outline: &Outline) -> bool {
        outline.has_attribute(&["aligned", "Alignas", "align"])
            || outline.tokens.iter().any(|token| self.realigned.contains(&*token.text))
    }

    fn function(&mut self, name: &str, label: Option<String>, ty: &Type, outline: &Outline) {
        let Type::Function(prototype) = ty else { return };
        let prototype = match outline.has_attribute(&["ms_abi"]) {
            true => Err("it has the calling convention of Windows".to_owned()),
            false => Ok(prototype.clone()),
        };
        let (is_own, is_new) = (self.is_own(outline), !self.functions.contains_key(name));
        let function = self.functions.entry(name.into()).or_insert_with(|| Function {
            name: name.into(),
            symbol: name.into(),
            prototype: prototype.clone(),
            is_own,
            is_only_defined: true,
        });
        function.is_own |= is_own;
        if self.is_dormant && !is_new {
            if self.dormant_names.contains(name) && function.prototype != prototype {
                function.prototype = Err(format!("its prototype {AMBIGUOUS}"));
            }
            return;
        }
        self.dormant_names.extend(self.is_dormant.then(|| name.into()));
        function.is_only_defined &= outline.has_body;
        if let Some(label) = label {
            function.symbol = label;
        }
    }

    /// `pack = "pack" "(" ["push" | "pop"] [","] [INTEGER] ")"`
    fn pack(&mut self, tokens: &[Token]) {
        let has = |word| tokens.iter().any(|token| token.is(word));
        let limit = tokens.iter().find_map(|it| it.text.parse().ok()).filter(|&it| it > 0);
        match (has("push"), has("pop")) {
            (true, _) => self.packing.push(limit.or(self.packing.last().copied().flatten())),
            (_, true) => drop(self.packing.pop()),
            _ => {
                self.packing.pop();
                self.packing.push(limit);
            }
        }
    }
}
