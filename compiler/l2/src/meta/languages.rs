//! Named bundles of rules, macros, validators and a hook, which can be removed together.

use serde_json::{Value, json};

use super::{Words, macros, patterns, rules};
use crate::compiler::Compiler;
use crate::error::Result;
use crate::interpret::{Cell, Found, Text};
use crate::read::Token;
use crate::rewrite::{Spec, Stage};
use crate::site::Site;

#[derive(Clone, Default)]
pub struct Language {
    is_active: bool,
    metadata: Option<i64>,
    validates_at_end: bool,
    validators: Vec<String>,
    hook: Option<String>,
    rules: Vec<(Stage, String)>,
    macros: Vec<String>,
    created: Site,
}

pub const WORDS: Words = words! { c;
    "ct-lang-create", (name: Text) => (!c.meta.languages.contains_key(&name), made(c, &name).map(drop)?);
    "ct-lang-exists?", (name: Text) => c.meta.languages.contains_key(&name);
    "ct-lang-activate", (name: Text) => change(c, &name, |it| it.is_active = true);
    "ct-lang-deactivate", (name: Text) => change(c, &name, |it| it.is_active = false);
    "ct-lang-active?", (name: Text) => c.meta.languages.get(&name).is_some_and(|it| it.is_active);
    "ct-lang-remove", (name: Text) => remove(c, &name)?;
    "ct-lang-list", () => names(c, |_| true);
    "ct-lang-active-list", () => names(c, |it| it.is_active);
    "ct-lang-status", (name: Text) => Found(status(c, &name)?);

    "ct-lang-meta-set", (name: Text, map: Cell) => {
        let copy = c.copy_of_map(map.0)?;
        change(c, &name, |it| it.metadata = Some(copy))
    };
    "ct-lang-meta-get", (name: Text) => Found(match c.meta.languages.get(&name).map(|it| it.metadata) {
        Some(Some(map)) => Some(Cell(c.copy_of_map(map)?)),
        Some(None) => Some(Cell(c.cell_of(json!({}))?)),
        None => None,
    });
    "ct-lang-get-auto-validate", (name: Text) =>
        Found(c.meta.languages.get(&name).map(|it| it.validates_at_end));
    "ct-lang-set-auto-validate", (name: Text, on: bool) =>
        change(c, &name, |it| it.validates_at_end = on);
    "ct-lang-add-validator", (name: Text, word: String) => {
        let validators = &mut made(c, &name)?.validators;
        validators.extend((!validators.contains(&word)).then_some(word));
        validators.len()
    };
    "ct-lang-run-validators", (name: Text) => validate(c, &name, "manual", &c.current_token())?;
    "ct-lang-run-active-validators", () => {
        let (active, at) = (names(c, |it| it.is_active), c.current_token());
        active.iter().map(|name| validate(c, name, "manual", &at)).sum::<Result<usize>>()?
    };

    "ct-lang-set-token-hook", (name: Text, word: Option<String>) => {
        let previous = c.parser.hook.map(|hook| c.dictionary.text(hook).clone());
        c.set_hook(word.as_deref())?;
        made(c, &name)?.hook = word;
        previous
    };
    "ct-lang-add-reader-rewrite-named",
        (language: Text, name: String, from: Vec<String>, to: Vec<String>) =>
        add_rule(c, &language, Spec { name, ..rules::spec(Stage::Reader, from, to) })?;
    "ct-lang-add-grammar-rewrite-named",
        (language: Text, name: String, from: Vec<String>, to: Vec<String>) =>
        add_rule(c, &language, Spec { name, ..rules::spec(Stage::Grammar, from, to) })?;
    "ct-lang-register-text-macro-signature",
        (language: Text, name: String, parameters: Vec<Text>, body: Vec<Text>) => {
        macros::define_with_names(c, &name, &parameters, body)?;
        (made(c, &language)?.macros.push(name.clone()), name)
    };
    "ct-lang-register-pattern-macro", (language: Text, name: String, clauses: Vec<Value>) => {
        patterns::register(c, &name, clauses)?;
        (made(c, &language)?.macros.push(name.clone()), name)
    };
};

/// Creates the language if there is none of the name.
fn made<'a>(c: &'a mut Compiler, name: &Text) -> Result<&'a mut Language> {
    c.spend_on_tokens(5 + c.meta.languages.get(name).map_or(0, |it| it.validators.len()))?;
    let new = Language { created: c.current_token().site, ..Language::default() };
    Ok(c.meta.languages.entry(name.clone()).or_insert(new))
}

fn change(c: &mut Compiler, name: &str, change: impl FnOnce(&mut Language)) -> bool {
    c.meta.languages.get_mut(name).map(change).is_some()
}

fn names(c: &Compiler, is_wanted: fn(&Language) -> bool) -> Vec<Text> {
    let wanted = c.meta.languages.iter().filter(|(_, language)| is_wanted(language));
    let mut names: Vec<Text> = wanted.map(|(name, _)| name.clone()).collect();
    names.sort();
    names
}

fn add_rule(c: &mut Compiler, language: &Text, spec: Spec) -> Result<String> {
    let (stage, name) = (spec.stage, rules::add(c, spec)?);
    made(c, language)?.rules.push((stage, name.clone()));
    Ok(name)
}

fn remove(c: &mut Compiler, name: &str) -> Result<bool> {
    let Some(language) = c.meta.languages.shift_remove(name) else { return Ok(false) };
    language.rules.iter().for_each(|(stage, rule)| _ = rules::remove(c, *stage, rule));
    language.macros.iter().for_each(|name| _ = macros::remove(c, name));
    if c.parser.hook.map(|hook| &**c.dictionary.text(hook)) == language.hook.as_deref() {
        c.set_hook(None)?;
    }
    c.spend(c.meta.languages.len() as u64).map(|()| true)
}

fn status(c: &mut Compiler, name: &str) -> Result<Option<Value>> {
    let Some(it) = c.meta.languages.get(name).cloned() else { return Ok(None) };
    let of_stage =
        |stage| Vec::from_iter(it.rules.iter().filter(|it| it.0 == stage).map(|it| &it.1));
    Ok(Some(json!({
        "name": name, "active": it.is_active, "auto_validate": it.validates_at_end,
        "metadata": it.metadata.map_or(Ok(json!({})), |map| c.json_of(map))?,
        "validators": it.validators, "token_hook": it.hook, "macros": it.macros,
        "reader_rewrites": of_stage(Stage::Reader), "grammar_rewrites": of_stage(Stage::Grammar),
    })))
}

/// Gives the number of validators.
fn validate(c: &mut Compiler, name: &str, phase: &str, at: &Token) -> Result<usize> {
    let Some(status) = status(c, name)? else { return Ok(0) };
    let (active, metadata) = (&status["active"], &status["metadata"]);
    let context = json!({"language": name, "phase": phase, "active": active, "metadata": metadata});
    let validators = c.meta.languages[name].validators.clone();
    validators.iter().try_for_each(|word| c.run_with(word, context.clone(), at).map(drop))?;
    Ok(validators.len())
}

impl Compiler {
    pub fn run_automatic_validators(&mut self) -> Result<()> {
        for name in names(self, |language| language.validates_at_end) {
            let Some(language) = self.meta.languages.get(&name) else { continue };
            validate(self, &name, "end", &Token::made("", language.created))?;
        }
        Ok(())
    }
}
