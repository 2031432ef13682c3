//! Text macros, and the notes that a program keeps on any macro.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use serde_json::Value;

use super::{Words, dictionary, positive};
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::interpret::{Cell, Found, Text};
use crate::read::Token;
use crate::rewrite::Spec;
use crate::template::{Macro, Parameters, Template};

#[derive(Clone, Default)]
pub struct Notes {
    doc: Option<Text>,
    attributes: Option<i64>,
    pub frozen: BTreeSet<Text>,
    /// What each named capture must be like.
    pub schema: BTreeMap<String, Value>,
}

pub const WORDS: Words = words! { c;
    "ct-register-text-macro", (name: Text, count: i64, body: Vec<Text>) => match count.try_into() {
        Ok(count) => define(c, &name, Parameters { count, ..Parameters::default() }, body)?,
        Err(_) => return fault("a macro's parameter count cannot be negative"),
    };
    "ct-register-text-macro-signature", (name: Text, parameters: Vec<Text>, body: Vec<Text>) =>
        define_with_names(c, &name, &parameters, body)?;
    "ct-word-is-text-macro", (name: Text) => c.dictionary.text_macro(&name).is_some();
    "ct-word-is-pattern-macro", (name: Text) => c.rewriter.is_macro(&name);
    "ct-clone-macro", (old: Text, new: Text) => copy(c, &old, &new)?;
    "ct-rename-macro", (old: Text, new: Text) => copy(c, &old, &new)? && remove(c, &old);

    "ct-get-macro-signature", (name: Text) => match c.dictionary.text_macro(&name).cloned() {
        Some(it) => ((Some(parameter_names(c, &it.parameters)?), it.parameters.rest.clone()), true),
        None => ((None, None), false),
    };
    "ct-get-macro-expansion", (name: Text) => Found(c.dictionary.text_macro(&name)
        .map(|it| Vec::from_iter(it.tokens.iter().map(|token| token.text.clone()))));
    "ct-set-macro-expansion", (name: Text, body: Vec<Text>) => set_body(c, &name, body)?;
    "ct-get-macro-template-mode", (name: Text) =>
        Found(template(c, &name)?.map(|it| if it.is_permissive { "permissive" } else { "strict" }));
    "ct-get-macro-template-version", (name: Text) =>
        Found(template(c, &name)?.and_then(|it| it.version.clone()));
    "ct-get-macro-template-program-size", (name: Text) =>
        Found(template(c, &name)?.map(|it| it.size));

    "ct-macro-doc-get", (name: Text) => Found(c.meta.notes.get(&name).and_then(|it| it.doc.clone()));
    "ct-macro-doc-set", (name: Text, doc: Option<Text>) =>
        notes(c, name).map(|notes| notes.doc = doc).is_some();
    "ct-macro-attrs-get", (name: Text) => {
        let attributes = c.meta.notes.get(&name).and_then(|notes| notes.attributes);
        Found(attributes.map(|map| c.copy_of_map(map).map(Cell)).transpose()?)
    };
    "ct-macro-attrs-set", (name: Text, map: Option<Cell>) => {
        let copy = map.map(|map| c.copy_of_map(map.0)).transpose()?;
        notes(c, name).map(|notes| notes.attributes = copy).is_some()
    };

    "__takes-brackets?", (token: Token) => c.takes_brackets(&token);

    "ct-get-macro-expansion-limit", () => i64::from(c.options.macro_expansion_limit);
    "ct-set-macro-expansion-limit", (limit: i64) =>
        c.options.macro_expansion_limit = positive(limit)?.try_into().unwrap_or(u32::MAX);
    "ct-get-macro-preview", () => c.features.previews_macros;
    "ct-set-macro-preview", (on: bool) => c.features.previews_macros = on;
};

fn made(c: &mut Compiler, parameters: Parameters, body: Vec<Text>) -> Result<Macro> {
    c.spend_on_tokens(body.len())?;
    let at = c.current_token();
    Ok(Macro::new(parameters, body.into_iter().map(|text| at.respelled(text)).collect(), false))
}

fn define(c: &mut Compiler, name: &str, parameters: Parameters, body: Vec<Text>) -> Result<()> {
    const STEPS_PER_DEFINITION: u64 = 1_000;
    c.spend(STEPS_PER_DEFINITION)?;
    let contents = made(c, parameters, body)?;
    c.define_macro(name, c.current_token().site, contents);
    Ok(())
}

pub fn define_with_names(
    c: &mut Compiler,
    name: &str,
    parameters: &[Text],
    body: Vec<Text>,
) -> Result<()> {
    define(c, name, Parameters::named(parameters.iter().map(|name| &**name))?, body)
}

fn set_body(c: &mut Compiler, name: &str, body: Vec<Text>) -> Result<bool> {
    let Some(old) = c.dictionary.text_macro(name).cloned() else { return Ok(false) };
    let (new, name) = (made(c, old.parameters.clone(), body)?, c.dictionary.name(name));
    c.dictionary[name].text_macro = Some(Rc::new(new));
    Ok(true)
}

fn parameter_names(c: &mut Compiler, parameters: &Parameters) -> Result<Vec<Text>> {
    c.spend_on_tokens(parameters.count.min(u32::MAX as usize))?;
    let name = |index| parameters.names.get(index).cloned().unwrap_or(format!("{index}").into());
    Ok((0..parameters.count).map(name).collect())
}

fn template(c: &Compiler, name: &str) -> Result<Option<Rc<Template>>> {
    let template = c.dictionary.text_macro(name).map(|contents| contents.template());
    template.transpose().or_else(|error| fault(format!("in macro `{name}`: {}", error.1)))
}

fn is_macro(c: &Compiler, name: &str) -> bool {
    c.dictionary.text_macro(name).is_some() || c.rewriter.is_macro(name)
}

fn notes(c: &mut Compiler, name: Text) -> Option<&mut Notes> {
    is_macro(c, &name).then(|| c.meta.notes.entry(name).or_default())
}

/// It fails if the new name is taken.
fn copy(c: &mut Compiler, old: &Text, new: &Text) -> Result<bool> {
    if !is_macro(c, old) || is_macro(c, new) || c.dictionary.is_defined(new) {
        return Ok(false);
    }
    let (site, name) = (c.current_token().site, c.dictionary.name(new));
    if let Some(contents) = c.dictionary.text_macro(old).cloned() {
        (c.dictionary[name].text_macro, c.dictionary[name].defined) =
            (Some(contents), Some((0, site)));
    }
    let clauses: Vec<Spec> = super::patterns::clauses(c, old)?.map(|it| it.clone()).collect();
    c.rewriter.set_macro(new, clauses.into_iter().map(|it| (it, Vec::new())).collect(), site)?;
    let notes = c.meta.notes.get(old).cloned().unwrap_or_default();
    c.meta.notes.insert(new.clone(), notes);
    Ok(true)
}

pub fn remove(c: &mut Compiler, name: &str) -> bool {
    c.meta.notes.remove(name);
    let is_text = c.dictionary.text_macro(name).is_some();
    c.rewriter.remove_macro(name) | (is_text && dictionary::unregister(c, name))
}
