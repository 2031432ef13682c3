//! The little of Markdown that the manual's test needs.

pub struct Block {
    pub line: usize,
    /// What follows the opening fence: the language first.
    words: Vec<String>,
    pub text: String,
}

impl Block {
    pub fn language(&self) -> &str {
        self.words.first().map_or("", String::as_str)
    }

    pub fn has(&self, word: &str) -> bool {
        self.words.iter().any(|own| own == word)
    }

    pub fn file(&self) -> Option<&str> {
        self.words.iter().find_map(|word| word.strip_prefix("file="))
    }
}

/// The fenced blocks, without the indentation that a list gives them.
pub fn blocks(page: &str) -> Vec<Block> {
    let (mut blocks, mut lines) = (vec![], (1..).zip(page.lines()));
    while let Some((line, text)) = lines.next() {
        let Some((indent, words)) = text.split_once("```").filter(|it| it.0.trim().is_empty())
        else {
            continue;
        };
        let body = lines.by_ref().map(|(_, text)| text).take_while(|text| text.trim() != "```");
        let text =
            body.map(|text| format!("{}\n", text.strip_prefix(indent).unwrap_or(text))).collect();
        blocks.push(Block {
            line,
            words: words.split_whitespace().map(str::to_owned).collect(),
            text,
        });
    }
    blocks
}

/// The files that a page links to.
pub fn links(page: &str) -> Vec<String> {
    let prose = page.split("```").step_by(2).flat_map(str::lines);
    let prose = prose.flat_map(|line| line.split('`').step_by(2));
    let targets = prose
        .flat_map(|text| text.split("](").skip(1))
        .filter_map(|it| it.split([')', '#']).next());
    targets
        .filter(|target| !target.is_empty() && !target.contains("://"))
        .map(str::to_owned)
        .collect()
}

/// Whether `found` is `shown`, in which `...` stands for any text, and alone on a line for any lines.
/// Spaces at the ends of lines do not count.
pub fn matches(shown: &str, found: &str) -> bool {
    let lines =
        |text: &str| Vec::from_iter(text.trim_end().lines().map(|line| line.trim_end().to_owned()));
    let (shown, found) = (lines(shown), lines(found));
    let groups = Vec::from_iter(shown.split(|line| line.trim() == "..."));
    matches_with_gaps(&groups, &found, |shown, found| {
        let parts = Vec::from_iter(shown.split("...").map(str::as_bytes));
        matches_with_gaps(&parts, found.as_bytes(), u8::eq)
    })
}

/// Whether `found` is `parts` in their order, with anything between them.
fn matches_with_gaps<T>(parts: &[&[T]], mut found: &[T], same: impl Fn(&T, &T) -> bool) -> bool {
    for (index, part) in parts.iter().enumerate() {
        let Some(latest) = found.len().checked_sub(part.len()) else { return false };
        let mut starts = (if index + 1 == parts.len() { latest } else { 0 })..=(if index == 0 {
            0
        } else {
            latest
        });
        let is_at = |&start: &usize| part.iter().zip(&found[start..]).all(|(a, b)| same(a, b));
        let Some(start) = starts.find(is_at) else { return false };
        found = &found[start + part.len()..];
    }
    true
}

#[test]
fn dots_stand_for_text_or_for_lines() {
    assert!(matches("a...d\n...\nz", "abcd\nz") && matches("...\nb\n...", "a\nb\nc\nd"));
    assert!(!matches("a...", "a\nb") && !matches("a", "ab") && !matches("...\nb", "b\nc"));
}
