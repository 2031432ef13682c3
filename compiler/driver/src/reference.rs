//! What `polyemu doc` lists: L2's stack-effect comments, and SID's table of built-ins.

use std::fs;
use std::path::Path;

use polyemu_diagnostics::{ReadError, SourceMap};

use crate::{L2Edition, Language};

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub language: Language,
    pub name: String,
    pub effect: String,
    pub description: String,
    /// `FILE:LINE`, or the group of a SID built-in.
    pub place: String,
    /// The source of an L2 definition.
    pub definition: String,
}

/// The words of the bundled L2 library, then SID's built-ins.
pub fn bundled() -> Vec<Entry> {
    bundled_in(L2Edition::default())
}

/// The same for an edition of L2.
pub fn bundled_in(edition: L2Edition) -> Vec<Entry> {
    use polyemu_l2::library;
    let of_file = |path| documented(path, &library::text_in(path, edition).unwrap_or_default());
    let builtins = polyemu_sid::BUILTINS.iter().map(|builtin| Entry {
        language: Language::Sid,
        name: builtin.name.into(),
        effect: builtin.signature.into(),
        description: format!("{} Available at {}.", builtin.description, builtin.availability),
        place: format!("SID: {}", builtin.group),
        definition: String::new(),
    });
    library::paths().flat_map(of_file).chain(builtins).collect()
}

/// The words of an L2 file, or of all those below a folder.
pub fn scan(root: &Path) -> Result<Vec<Entry>, ReadError> {
    if !root.is_dir() {
        let mut sources = SourceMap::new();
        let file = sources.load(root)?;
        return Ok(documented(sources.file(file).name(), sources.file(file).text()));
    }
    let failed = |cause| ReadError { name: root.display().to_string(), cause };
    let children = fs::read_dir(root).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut children = children.map_err(failed)?;
    children.sort_by_key(fs::DirEntry::file_name);
    let mut entries = Vec::new();
    for child in children {
        let path = child.path();
        // A link to a folder is not followed, as it may lead in a circle.
        let is_folder = child.file_type().is_ok_and(|kind| kind.is_dir());
        let is_source = path.is_file() && Language::of_path(&path) == Some(Language::L2);
        if is_source || is_folder && !child.file_name().to_string_lossy().starts_with('.') {
            entries.extend(scan(&path)?);
        }
    }
    Ok(entries)
}

/// The entries that hold every word of `query`, those that it names best first. Private words, whose
/// names start with `__`, are left out unless the query has that too.
pub fn search<'a>(entries: impl IntoIterator<Item = &'a Entry>, query: &str) -> Vec<&'a Entry> {
    let query = query.trim().to_lowercase();
    let matches = |entry: &&Entry| {
        let Entry { name, effect, description, place, .. } = entry;
        let text = format!("{name} {effect} {description} {place}").to_lowercase();
        query.split_whitespace().all(|word| text.contains(word))
            && (!name.starts_with("__") || query.contains("__"))
    };
    let mut found: Vec<_> = entries.into_iter().filter(matches).collect();
    found.sort_by_cached_key(|entry| {
        let name = entry.name.to_lowercase();
        (name != query, !name.starts_with(&query), !name.contains(&query))
    });
    found
}

/// `effect-comment = "#" NAME "[" ... "->" ...`
fn effect_comment(line: &str) -> Option<(&str, &str)> {
    let (name, effect) = comment(line)?.split_once(char::is_whitespace)?;
    let effect = effect.trim_start();
    (effect.starts_with('[') && effect.contains("->")).then_some((name, effect))
}

fn comment(line: &str) -> Option<&str> {
    line.strip_prefix('#').map(str::trim)
}

/// The comment lines that touch an effect comment describe the word.
fn documented(file: &str, text: &str) -> Vec<Entry> {
    let lines: Vec<&str> = text.lines().collect();
    let is_prose = |line: &&&str| comment(line).is_some() && effect_comment(line).is_none();
    let entry = |(index, line): (usize, &&str)| {
        let (name, effect) = effect_comment(line)?;
        let first = index - lines[..index].iter().rev().take_while(is_prose).count();
        let after = index + 1 + lines[index + 1..].iter().take_while(is_prose).count();
        let prose = lines[first..index].iter().chain(&lines[index + 1..after]);
        let code = lines[after..].iter().take_while(|line| comment(line).is_none());
        let code: Vec<_> = code.take_while(|line| !line.is_empty()).copied().collect();
        Some(Entry {
            language: Language::L2,
            name: name.into(),
            effect: effect.into(),
            description: prose.filter_map(|line| comment(line)).collect::<Vec<_>>().join(" "),
            place: format!("{file}:{}", after + 1),
            definition: code.join("\n"),
        })
    };
    lines.iter().enumerate().filter_map(entry).collect()
}
