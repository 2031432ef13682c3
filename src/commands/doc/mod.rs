//! `polyemu doc`: looking up L2's words and SID's built-ins.

mod browser;
mod web;

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use clap::Args;
use polyemu_driver::reference::{self, Entry};
use polyemu_driver::{L2Edition, Language};

use crate::failure::{Failure, Outcome};
use crate::output;
pub use web::WebArgs;

/// Browse L2's library and SID's built-ins, with their stack effects
#[derive(Args, Default)]
#[command(after_help = "Examples:
  polyemu doc
  polyemu doc --list hashmap
  polyemu doc --list --lang sid sort")]
pub struct DocArgs {
    /// Words that an entry's name, effect, description or file must hold
    pub query: Vec<String>,

    /// The same as QUERY
    #[arg(long, value_name = "QUERY", hide = true)]
    pub docs_query: Option<String>,

    /// Also read the stack-effect comments of an L2 file, or of those below a folder
    #[arg(long = "root", alias = "docs-root", value_name = "PATH")]
    pub roots: Vec<PathBuf>,

    /// Show one language only: l2 or sid
    #[arg(long = "lang", value_name = "LANG", value_parser = documented_language)]
    pub language: Option<Language>,

    /// The edition of L2 whose library is shown: 1 or 2 [default: 1]
    #[arg(long, value_name = "N")]
    pub l2_edition: Option<L2Edition>,

    /// Print a line for each match, as happens without a terminal
    #[arg(long)]
    pub list: bool,

    #[command(flatten)]
    pub web: WebArgs,
}

fn documented_language(text: &str) -> Result<Language, &'static str> {
    let language = text.parse().ok().filter(|found| matches!(found, Language::L2 | Language::Sid));
    language.ok_or("only l2 and sid have entries")
}

pub fn execute(args: DocArgs) -> Outcome {
    let mut entries = Vec::new();
    for root in &args.roots {
        entries.extend(reference::scan(root).map_err(Failure::error)?);
    }
    entries.extend(reference::bundled_in(args.l2_edition.unwrap_or_default()));
    let query = args.query.into_iter().chain(args.docs_query).collect::<Vec<_>>().join(" ");
    if args.web.docs_serve {
        return web::serve(&search(&entries, &query, args.language), &args.web);
    }
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    if !args.list && !is_dumb && io::stdin().is_terminal() && io::stdout().is_terminal() {
        browser::browse(&entries, query, args.language)
            .map_err(|error| Failure::error(format!("cannot use the terminal: {error}")))?;
        return Ok(0);
    }
    let found = search(&entries, &query, args.language);
    if found.is_empty() {
        return Err(Failure::error(format!("nothing matches `{query}`")));
    }
    let line = |entry: &&Entry| format!("{:<24} {}  {}\n", entry.name, entry.effect, entry.place);
    output::print(found.iter().map(line).collect::<String>())?;
    Ok(0)
}

fn search<'a>(entries: &'a [Entry], query: &str, language: Option<Language>) -> Vec<&'a Entry> {
    let is_wanted = |entry: &&Entry| language.is_none_or(|wanted| entry.language == wanted);
    reference::search(entries.iter().filter(is_wanted), query)
}
