//! Coverage as one HTML page that needs no other file.

use super::{Coverage, FileCoverage, Ratio};
use crate::Sources;
use crate::profile::report::PAGE_STYLE;
use crate::text::{escaped, grouped, shortened};

/// Files are listed, the least covered first, until they fill this many rows.
const MOST_ROWS: usize = 100_000;
const LONGEST_TEXT: usize = 300;

const STYLE: &str = "
.hit { background: rgb(34 197 94 / 0.13); } .partly { background: rgb(234 179 8 / 0.25); }
.missed { background: rgb(239 68 68 / 0.24); } .listing { scroll-margin-top: 12px; }
.row > span { width: 9ch; } meter { width: 90px; }";

fn summary_row(ratios: [Ratio; 3], name: &str) -> String {
    let cells = ratios.map(|it| it.cells().map(|cell| format!("<td class=\"number\">{cell}</td>")));
    let meter = format!("<meter max=\"100\" value=\"{:.0}\"></meter>", ratios[0].percent());
    format!(
        "<tr><td class=\"number\">{meter}</td>{}<td>{name}</td></tr>\n",
        cells.as_flattened().concat()
    )
}

impl Coverage {
    /// Names are shown without `folder`, if they start with it.
    pub fn html(&self, folder: &str, sources: &mut Sources) -> String {
        let mut files: Vec<_> = self.files.iter().collect();
        files.sort_by(|a, b| a.1.ratios()[0].percent().total_cmp(&b.1.ratios()[0].percent()));
        let (mut rows, mut listings, mut room) = (String::new(), String::new(), MOST_ROWS);
        for (index, (path, file)) in files.into_iter().enumerate() {
            let mut name = escaped(path.strip_prefix(folder).unwrap_or(path));
            if let Some(text) = sources.lines(path).filter(|text| text.len() <= room) {
                room -= text.len();
                listings += &format!(
                    "<details class=\"listing\" id=\"f{index}\" open><summary>{name}</summary>\n\
                     <div class=\"code\"><div class=\"row quiet\"><span>runs</span><span>branches</span></div>\n\
                     {}</div></details>\n",
                    file.listing(text)
                );
                name = format!("<a href=\"#f{index}\">{name}</a>");
            }
            rows += &summary_row(file.ratios(), &name);
        }
        let headings = ["", "lines", "%", "functions", "%", "branches", "%"];
        format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="polyemu">
<title>Coverage</title>
<style>{PAGE_STYLE}{STYLE} th {{ padding: 5px 10px; }}</style>
</head>
<body>
<header><h1>Coverage</h1>
<p>Green lines ran and red ones did not; a yellow one has a branch that went only one way.</p></header>
<main>
<h2>Files</h2>
<div class="scroll"><table><thead><tr>{headings}<th>file</th></tr></thead>
<tbody>{total}{rows}</tbody></table></div>
<h2>Source</h2>
{listings}</main>
</body>
</html>
"#,
            headings = headings.map(|text| format!("<th class=\"number\">{text}</th>")).concat(),
            total = summary_row(self.totals(), "total"),
        )
    }
}

impl FileCoverage {
    fn listing(&self, text: &[String]) -> String {
        let row = |(line, text): (u32, &String)| {
            let branches =
                Ratio::of(self.branches.range((line, 0)..=(line, u32::MAX)).map(|it| *it.1));
            let runs = self.lines.get(&line).copied();
            let class = match runs {
                None => "",
                Some(0) => " missed",
                Some(_) if branches.covered < branches.all => " partly",
                Some(_) => " hit",
            };
            let [branches, _] =
                if branches.all > 0 { branches.cells() } else { Default::default() };
            format!(
                "<div class=\"row{class}\"><span>{}</span><span>{branches}</span>\
                 <span class=\"place\">{line}</span><code>{}</code></div>\n",
                runs.map(grouped).unwrap_or_default(),
                escaped(&shortened(text, LONGEST_TEXT)),
            )
        };
        (1..).zip(text).map(row).collect()
    }
}
