//! The profile as one HTML page that needs no other file.

use super::annotated::Listings;
use super::flame;
use crate::Sources;
use crate::profile::Profile;
use crate::profile::allocations::{HeapCost, HeapSummary};
use crate::profile::model::Events;
use crate::profile::summary::{FunctionCost, LineCost};
use crate::text::{escaped, file_name, grouped, percent, shortened};

const MOST_ROWS: usize = 2000;
const LONGEST_CELL: usize = 500;

const SWITCH: &str = r#"<label><input id="no-runtime" type="checkbox" autocomplete="off"> Credit the runtime to its callers</label>"#;
pub const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

/// The numbers of a row, and its other cells as HTML.
type Row = (Vec<String>, Vec<String>);

impl Profile {
    pub fn html(&self, sources: &mut Sources) -> String {
        let hidden = self.has_runtime().then(|| self.without_runtime().html_view(sources));
        let other_view =
            hidden.map(|view| format!("<template id=\"other-view\">{view}</template>\n"));
        let notes: String =
            self.model_summary().iter().map(|line| format!("<p>{line}</p>\n")).collect();
        format!(
            r##"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="polyemu">
<title>Profile of {program}</title>
<style>{flame_style}{STYLE}</style>
</head>
<body>
<header><h1>{program}</h1>
<p>{headline}</p>
{notes}</header>
<nav><div><a href="#stacks">Flame graph</a> <a href="#functions">Functions</a> <a href="#lines">Lines</a>
<a href="#classes">Instruction classes</a> <a href="#source">Source</a>
{switch}<input id="search" type="search" placeholder="Find a function" aria-label="Find a function"></div></nav>
<main>
{view}</main>
{other_view}<script>{flame_script}{SCRIPT}</script>
</body>
</html>
"##,
            program = escaped(&self.program),
            headline = escaped(&self.headline()),
            flame_style = flame::STYLE,
            flame_script = flame::SCRIPT,
            switch = other_view.as_ref().map_or("", |_| SWITCH),
            other_view = other_view.unwrap_or_default(),
            view = self.html_view(sources),
        )
    }

    /// All that the switch for the runtime changes.
    fn html_view(&self, sources: &mut Sources) -> String {
        let listings = Listings::new(self);
        let (frames, height) = self.flame_frames(0);
        format!(
            r##"<h2 id="stacks">Flame graph</h2>
<p>Width is instructions, and callees stand on their callers. Click a frame to zoom in; Escape zooms out.</p>
<svg class="flame" width="100%" height="{height}" role="img" aria-label="Flame graph">
{frames}</svg>
<h2 id="functions">Functions</h2>
{functions}<h2 id="lines">Lines</h2>
{lines}<h2 id="classes">Instruction classes</h2>
{classes}{threads}{heap}<h2 id="source">Source</h2>
<p>Click a line to see its instructions.</p>
{source}"##,
            threads = self.html_threads(),
            heap = self.heap.as_ref().map(html_heap).unwrap_or_default(),
            functions = self.html_functions(&listings),
            lines = self.html_lines(&listings, sources),
            classes = self.html_classes(),
            source = listings.html(sources),
        )
    }

    fn cells(&self, counts: &[u64]) -> Vec<String> {
        let share = |count| format!("{:.1}%", percent(count, self.total.instructions));
        counts.iter().flat_map(|&count| [grouped(count), share(count)]).collect()
    }

    fn with_events<'a>(&self, headings: &[&'a str]) -> Vec<&'a str> {
        let events = Events::SUMMARY.into_iter().filter(|_| self.caches.is_some());
        headings.iter().copied().chain(events).collect()
    }

    fn html_functions(&self, listings: &Listings) -> String {
        let row = |function: &FunctionCost| {
            let mut numbers = self.cells(&[function.own, function.inclusive]);
            numbers.extend([function.calls, function.inlined].map(grouped));
            numbers.extend(function.events.iter().flat_map(Events::summary).map(grouped));
            let file = file_name(function.file.as_ref().unwrap_or(&function.object));
            (
                numbers,
                vec![link(listings.anchor_of_function(function.id), &function.name), escaped(file)],
            )
        };
        let numbers = self.with_events(&["self", "%", "inclusive", "%", "calls", "self, inlined"]);
        table("searched", &numbers, &["function", "file"], self.functions.iter().map(row))
    }

    fn html_lines(&self, listings: &Listings, sources: &mut Sources) -> String {
        if self.lines.is_empty() {
            return "<p>The program has no line table. Compile it with -g.</p>\n".to_owned();
        }
        let row = |LineCost { file, line, function, cost }: &LineCost| {
            let mut numbers = self.cells(&[cost.instructions]);
            numbers.extend(cost.events.iter().flat_map(Events::summary).map(grouped));
            let place =
                link(listings.anchor_of_line(file, *line), &format!("{}:{line}", file_name(file)));
            (numbers, vec![place, cell(function), cell(sources.line(file, *line))])
        };
        let numbers = self.with_events(&["instructions", "%"]);
        table("searched", &numbers, &["line", "function", "text"], self.lines.iter().map(row))
    }

    fn html_threads(&self) -> String {
        if self.threads.is_empty() {
            return String::new();
        }
        let rows = self.threads.iter().map(|it| {
            let busiest: Vec<_> = it.functions.iter().take(3).map(|share| &*share.name).collect();
            let numbers = [it.process, it.thread].map(|id| id.to_string());
            (
                [self.cells(&[it.instructions]), numbers.into()].concat(),
                vec![cell(&busiest.join(", "))],
            )
        });
        let table = table("", &["instructions", "%", "process", "thread"], &["mostly in"], rows);
        format!("<h2 id=\"threads\">Threads</h2>\n{table}")
    }

    fn html_classes(&self) -> String {
        let rows = self
            .classes
            .iter()
            .map(|class| (self.cells(&[class.instructions]), vec![class.class.into()]));
        table("", &["instructions", "%"], &["class"], rows)
    }
}

fn html_heap(heap: &HeapSummary) -> String {
    let rows = heap.stacks.iter().map(|it| {
        (
            it.cost.numbers().map(grouped).into(),
            vec![cell(&it.place()), cell(&it.callers(usize::MAX))],
        )
    });
    let [allocations, bytes, peak, _, leaked] = heap.total.numbers().map(grouped);
    format!(
        "<h2 id=\"heap\">Heap</h2>\n<p>{allocations} allocations of {bytes} bytes; \
         {peak} bytes at the peak, and {leaked} never freed.</p>\n{}",
        table("searched", &HeapCost::HEADINGS, &["line", "allocated in"], rows)
    )
}

fn cell(text: &str) -> String {
    escaped(&shortened(text, LONGEST_CELL))
}

fn link(anchor: Option<String>, text: &str) -> String {
    let text = cell(text);
    anchor
        .map_or(text.clone(), |anchor| format!("<a href=\"#{anchor}\" title=\"{text}\">{text}</a>"))
}

fn table(
    class: &str,
    numbers: &[&str],
    texts: &[&str],
    rows: impl ExactSizeIterator<Item = Row>,
) -> String {
    let omitted = rows.len().saturating_sub(MOST_ROWS);
    let mut html = format!("<div class=\"scroll\"><table class=\"sortable {class}\">\n<thead><tr>");
    html.extend(
        numbers.iter().map(|text| format!("<th class=\"number\"><button>{text}</button></th>")),
    );
    html.extend(texts.iter().map(|text| format!("<th><button>{text}</button></th>")));
    html += "</tr></thead>\n<tbody>\n";
    for (numbers, texts) in rows.take(MOST_ROWS) {
        html += "<tr>";
        html.extend(numbers.iter().map(|cell| format!("<td class=\"number\">{cell}</td>")));
        html.extend(texts.iter().map(|cell| format!("<td>{cell}</td>")));
        html += "</tr>\n";
    }
    html += "</tbody></table></div>\n";
    if omitted > 0 {
        html +=
            &format!("<p>The JSON format has the other {} rows.</p>\n", grouped(omitted as u64));
    }
    html
}
