//! The listings of the HTML page: source files with their heat and instructions, and the
//! instructions of functions that have no source lines.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::Sources;
use crate::profile::Profile;
use crate::profile::catalogue::Site;
use crate::profile::model::Events;
use crate::profile::summary::Cost;
use crate::text::{escaped, grouped, percent, shortened};

/// The hottest lines are kept until they fill this many rows, so that a browser can open the page.
const MOST_ROWS: usize = 30_000;
const LONGEST_TEXT: usize = 300;
/// Of a longer file, only the lines that ran are shown, with some around them.
const LONGEST_WHOLE_FILE: usize = 120;
const CONTEXT_LINES: u32 = 3;
const UNFOLDED_LISTINGS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Subject<'a> {
    File(&'a str),
    Function(u32),
}

/// Instructions by line; those of a function are all on line 0.
type Lines<'a> = BTreeMap<u32, Vec<(&'a Site, Cost)>>;

pub struct Listings<'a> {
    profile: &'a Profile,
    all: Vec<(Subject<'a>, Lines<'a>)>,
    is_whole: bool,
    /// With the lines that are left out.
    totals: FxHashMap<Subject<'a>, Cost>,
    indexes: FxHashMap<Subject<'a>, usize>,
    /// For each function, the first line of it that ran.
    first_lines: FxHashMap<u32, (&'a str, u32)>,
}

fn sum<'a>(sites: impl IntoIterator<Item = &'a (&'a Site, Cost)>) -> Cost {
    let mut total = Cost::default();
    sites.into_iter().for_each(|site| total.add(site.1));
    total
}

/// Drops what passes [`MOST_ROWS`], and tells whether all was kept.
fn keep_hottest(subjects: &mut BTreeMap<Subject, Lines>) -> bool {
    let mut lines: Vec<_> = std::mem::take(subjects)
        .into_iter()
        .flat_map(|(subject, lines)| lines.into_iter().map(move |line| (subject, line)))
        .collect();
    lines.sort_by_cached_key(|(_, (_, sites))| Reverse(sum(sites).weight()));
    let mut room = MOST_ROWS;
    for (subject, (line, mut sites)) in lines {
        let is_cut = sites.len() > room;
        if is_cut {
            sites.sort_by_key(|site| Reverse(site.1.weight()));
            sites.truncate(room.max(1));
            sites.sort_by_key(|site| site.0.address);
        }
        let surroundings = match subjects.contains_key(&subject) || line == 0 {
            true => 2 * CONTEXT_LINES as usize,
            false => LONGEST_WHOLE_FILE,
        };
        room = room.saturating_sub(sites.len() + surroundings);
        subjects.entry(subject).or_default().insert(line, sites);
        if is_cut {
            return false;
        }
    }
    true
}

impl<'a> Listings<'a> {
    pub fn new(profile: &'a Profile) -> Listings<'a> {
        let mut subjects: BTreeMap<Subject, Lines> = BTreeMap::new();
        let mut first_lines = FxHashMap::default();
        let mut sites: Vec<_> = profile.sites().collect();
        sites.sort_by_key(|(site, _)| site.address);
        for (site, cost) in sites {
            let (subject, line) = match &site.line {
                Some(at) => {
                    first_lines.entry(site.owner()).or_insert((at.file.as_str(), at.line));
                    (Subject::File(&at.file), at.line)
                }
                None => (Subject::Function(site.owner()), 0),
            };
            subjects.entry(subject).or_default().entry(line).or_default().push((site, cost));
        }
        let total =
            |(subject, lines): (&Subject<'a>, &Lines)| (*subject, sum(lines.values().flatten()));
        let totals: FxHashMap<_, _> = subjects.iter().map(total).collect();
        let is_whole = keep_hottest(&mut subjects);
        let mut all: Vec<_> = subjects.into_iter().collect();
        all.sort_by_key(|(subject, _)| Reverse(totals[subject].weight()));
        let indexes = all.iter().enumerate().map(|(index, listing)| (listing.0, index)).collect();
        Listings { profile, all, is_whole, totals, indexes, first_lines }
    }

    pub fn anchor_of_line(&self, file: &str, line: u32) -> Option<String> {
        let index = *self.indexes.get(&Subject::File(file))?;
        self.all[index].1.contains_key(&line).then(|| format!("s{index}-{line}"))
    }

    pub fn anchor_of_function(&self, function: u32) -> Option<String> {
        match self.first_lines.get(&function) {
            Some(&(file, line)) => self.anchor_of_line(file, line),
            None => Some(format!("s{}", self.indexes.get(&Subject::Function(function))?)),
        }
    }

    pub fn html(&self, sources: &mut Sources) -> String {
        let mut html = String::new();
        if !self.is_whole {
            html +=
                "<p>Only the hottest lines are listed. The callgrind format has them all.</p>\n";
        }
        for (index, (subject, lines)) in self.all.iter().enumerate() {
            let (title, body) = match *subject {
                Subject::File(file) => {
                    (file, self.file(index, lines, sources.lines(file).unwrap_or_default()))
                }
                Subject::Function(id) => {
                    (self.profile.function(id).name.as_str(), self.function(&lines[&0]))
                }
            };
            let count = self.totals[subject].instructions;
            html += &format!(
                "<details class=\"listing\"{open}><summary id=\"s{index}\">{title} <small>{count} instructions, \
                 {share:.1}%</small></summary>\n<div class=\"code\">{headings}{body}</div></details>\n",
                open = if index < UNFOLDED_LISTINGS { " open" } else { "" },
                title = escaped(&shortened(title, LONGEST_TEXT)),
                count = grouped(count),
                share = percent(count, self.profile.total.instructions),
                headings = self.headings(),
            );
        }
        html
    }

    fn headings(&self) -> String {
        let events = Events::SUMMARY.iter().filter(|_| self.profile.caches.is_some());
        let events: String = events.map(|name| format!("<span>{name}</span>")).collect();
        format!(
            "<div class=\"row quiet\"><span>instructions</span><span class=\"share\">%</span>{events}</div>\n"
        )
    }

    /// The inside of a row; `cost` is `None` for a line that did not run.
    fn cells(&self, cost: Option<Cost>, place: &str, text: &str) -> String {
        let count = cost.map(|cost| cost.instructions);
        let share =
            count.map(|count| format!("{:.1}", percent(count, self.profile.total.instructions)));
        let (count, share) = (count.map(grouped).unwrap_or_default(), share.unwrap_or_default());
        let mut html = format!("<span>{count}</span><span class=\"share\">{share}</span>");
        for column in (0..Events::SUMMARY.len()).filter(|_| self.profile.caches.is_some()) {
            let count =
                cost.and_then(|cost| cost.events).map(|events| grouped(events.summary()[column]));
            html += &format!("<span>{}</span>", count.unwrap_or_default());
        }
        let text = escaped(&shortened(text, LONGEST_TEXT));
        format!("{html}<span class=\"place\">{place}</span><code>{text}</code>")
    }

    fn instruction(&self, &(site, cost): &(&Site, Cost)) -> String {
        self.cells(
            Some(cost),
            "",
            &format!("{:x}  {}", site.address, site.assembly.as_deref().unwrap_or("")),
        )
    }

    fn function(&self, sites: &[(&Site, Cost)]) -> String {
        let hottest = sites.iter().map(|site| site.1.weight()).max().unwrap_or(0);
        let row = |site: &(&Site, Cost)| {
            format!(
                "<div class=\"row\"{}>{}</div>\n",
                heat(site.1, hottest),
                self.instruction(site)
            )
        };
        sites.iter().map(row).collect()
    }

    fn file(&self, index: usize, lines: &Lines, text: &[String]) -> String {
        let hottest = self.profile.lines.first().map_or(0, |line| line.cost.weight());
        let reach = if text.len() <= LONGEST_WHOLE_FILE {
            LONGEST_WHOLE_FILE as u32
        } else {
            CONTEXT_LINES
        };
        let around = |&line: &u32| {
            line.saturating_sub(reach).max(1)..=line.saturating_add(reach).min(text.len() as u32)
        };
        let shown: BTreeSet<u32> =
            lines.keys().flat_map(around).chain(lines.keys().copied()).collect();
        let (mut html, mut previous) = (String::new(), 0);
        for number in shown {
            if std::mem::replace(&mut previous, number) + 1 != number && !text.is_empty() {
                html += &format!("<div class=\"row quiet\">{}</div>\n", self.cells(None, "⋯", ""));
            }
            let source = text.get((number as usize).wrapping_sub(1)).map_or("", String::as_str);
            let Some(sites) = lines.get(&number) else {
                html += &format!(
                    "<div class=\"row\">{}</div>\n",
                    self.cells(None, &number.to_string(), source)
                );
                continue;
            };
            let cost = sum(sites);
            let cells = self.cells(Some(cost), &number.to_string(), source);
            html += &format!(
                "<details id=\"s{index}-{number}\"><summary class=\"row\"{}>{cells}</summary>\n",
                heat(cost, hottest)
            );
            html.extend(sites.iter().map(|site| {
                format!("<div class=\"row instruction\">{}</div>\n", self.instruction(site))
            }));
            html += "</details>\n";
        }
        html
    }
}

/// The square root lets lukewarm lines show beside a very hot one.
fn heat(cost: Cost, hottest: u64) -> String {
    format!(
        " style=\"--heat:{:.2}\"",
        0.04 + 0.5 * (percent(cost.weight(), hottest) / 100.0).sqrt()
    )
}
