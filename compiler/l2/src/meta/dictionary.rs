//! The words that are defined, and the program's data section.

use serde_json::{Value, json};

use super::Words;
use crate::assembly::{self, Line};
use crate::compiler::Compiler;
use crate::dictionary::{Body, Entry};
use crate::error::Result;
use crate::interpret::Text;

pub const WORDS: Words = words! { c;
    "ct-gensym", (prefix: Text) => new_symbol(c, &prefix);
    "ct-word-exists?", (name: Text) => c.dictionary.is_defined(&name);
    "ct-unregister-word", (name: Text) => unregister(c, &name);
    "ct-list-words", () => names(c, "")?;
    "ct-list-words-prefix", (prefix: Text) => names(c, &prefix)?;
    "ct-get-word-body", (name: Text) => body(c, &name);
    "ct-get-word-asm", (name: Text) => match c.dictionary.word(&name).map(|it| &c.dictionary[it].body) {
        Some(Body::Assembly(it)) => Some(Vec::from_iter(it.lines.iter().map(|it| &*it.0)).join("\n")),
        _ => None,
    };
    "ct-runtime-get-source", (name: Text) => {
        let source = c.dictionary.word(&name).and_then(|word| c.dictionary[word].source);
        let text = Text::from(source.map_or("", |span| c.sources.text(span)));
        (text.clone(), text.len())
    };

    "data-append", (text: Text) => lines(c, vec![text]).map(|lines| c.data.extend(lines))?;
    "data-set", (texts: Vec<Text>) => lines(c, texts).map(|lines| c.data = lines)?;
    "data-clear", () => c.data.clear();
};

fn new_symbol(c: &mut Compiler, prefix: &str) -> String {
    loop {
        c.meta.symbol_count += 1;
        let name = format!("{prefix}_{}", c.meta.symbol_count);
        if !c.dictionary.is_defined(&name) {
            return name;
        }
    }
}

pub fn unregister(c: &mut Compiler, text: &str) -> bool {
    let (existed, name) = (c.dictionary.is_defined(text), c.dictionary.name(text));
    c.dictionary[name] = Entry::default();
    existed
}

fn names(c: &mut Compiler, prefix: &str) -> Result<Vec<String>> {
    c.spend(c.dictionary.defined().count() as u64)?;
    let names = c.dictionary.defined().filter(|(name, _)| name.starts_with(prefix));
    let mut names: Vec<String> = names.map(|(name, _)| name.into()).collect();
    names.sort();
    Ok(names)
}

fn body(c: &Compiler, name: &str) -> Option<Value> {
    if let Some(contents) = c.dictionary.text_macro(name) {
        return Some(contents.tokens.iter().map(|token| &*token.text).collect());
    }
    let Body::Code(code) = &c.dictionary[c.dictionary.word(name)?].body else { return None };
    let described = code.steps.iter().map(|step| c.describe_step(step));
    Some(described.map(|(op, data)| json!({"op": op, "data": data})).collect())
}

fn lines(c: &mut Compiler, texts: Vec<Text>) -> Result<Vec<Line>> {
    c.spend_on_tokens(texts.iter().map(|text| 1 + text.len()).sum())?;
    let origin = c.expansions.place(c.current_token().site);
    Ok(texts.iter().flat_map(|text| assembly::lines(text, origin)).collect())
}
