//! Just enough of YAML's layout to tell, for each line of a valid file, what it belongs to.
//!
//! No YAML library for Rust keeps comments, so updates edit the text. Whatever this misjudges is
//! caught when the edited text is parsed again.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Kind {
    /// Blank, a comment, or a marker such as `---`.
    Remark,
    /// Begins with a key or a dash, or goes on with a plain scalar.
    Start,
    /// Inside a block scalar, quotes or brackets.
    #[default]
    Continuation,
}

#[derive(Clone, Debug, Default)]
pub struct Line {
    pub text: String,
    pub kind: Kind,
    /// Where a `#` comment starts.
    pub comment: Option<usize>,
    /// Where the commas of the outermost brackets are.
    pub commas: Vec<usize>,
    /// Where a tag starts.
    pub tags: Vec<usize>,
    /// Where a value without quotes starts with a non-breaking space.
    pub odd_spaces: Vec<usize>,
}

impl Line {
    pub fn indent(&self) -> usize {
        indent(&self.text)
    }

    /// Without its indentation and its comment.
    pub fn code(&self) -> &str {
        self.text[..self.comment.unwrap_or(self.text.len())].trim()
    }

    pub fn tag_at(&self, at: usize) -> &str {
        self.text[at..].split([' ', '\t']).next().unwrap_or_default()
    }

    pub fn is_item(&self) -> bool {
        self.kind == Kind::Start && (self.code() == "-" || self.code().starts_with("- "))
    }

    /// The key that it starts with, and the rest of its code.
    pub fn entry(&self) -> Option<(String, &str)> {
        let code = Some(self.code()).filter(|_| self.kind == Kind::Start && !self.is_item())?;
        let colons = code.match_indices(':').map(|(at, _)| code.split_at(at));
        let mut ends = colons.filter(|(_, rest)| rest.len() == 1 || rest[1..].starts_with(' '));
        ends.find_map(|(key, rest)| Some((serde_yaml::from_str(key).ok()?, rest[1..].trim())))
    }
}

fn indent(text: &str) -> usize {
    text.len() - text.trim_start_matches(' ').len()
}

pub fn outline(texts: impl IntoIterator<Item = String>) -> Vec<Line> {
    let line = |text| Line { text, ..Line::default() };
    let mut lines: Vec<Line> = texts.into_iter().map(line).collect();
    let (mut scanner, mut next) = (Scanner::default(), 0);
    while let Some((line, rest)) = lines[next..].split_first_mut() {
        scanner.scan(line);
        next += 1;
        if line.kind == Kind::Start && !scanner.is_open() {
            next += block_length(line, rest);
        }
    }
    lines
}

/// How many of the lines after `head` are a block scalar that it opens.
fn block_length(head: &Line, rest: &[Line]) -> usize {
    let (before, header) = head.code().rsplit_once(' ').unwrap_or_default();
    let is_modifier = |it: char| it.is_ascii_digit() || "+-".contains(it);
    let is_header = header.strip_prefix(['|', '>']).is_some_and(|it| it.chars().all(is_modifier));
    let has_property = before.contains(": &") || !head.tags.is_empty();
    if !is_header || !(before.trim_end().ends_with([':', '-']) || has_property) {
        return 0;
    }
    let key_column = head.text.len() - head.text.trim_start_matches([' ', '-']).len();
    let parent = if before.contains(':') { key_column } else { head.indent() };
    let is_blank = |line: &Line| line.indent() == line.text.len();
    let own = match header.chars().find_map(|it| it.to_digit(10)) {
        Some(step) => parent + step as usize,
        None => rest.iter().find(|line| !is_blank(line)).map_or(0, Line::indent).max(parent + 1),
    };
    let length = rest.iter().take_while(|line| is_blank(line) || line.indent() >= own).count();
    let is_gap = |line: &&Line| !header.contains('+') && is_blank(line) && line.indent() <= own;
    length - rest[..length].iter().rev().take_while(is_gap).count()
}

/// Follows quotes and brackets from line to line.
#[derive(Default)]
struct Scanner {
    quote: Option<u8>,
    depth: usize,
}

impl Scanner {
    fn is_open(&self) -> bool {
        self.quote.is_some() || self.depth > 0
    }

    fn scan(&mut self, line: &mut Line) {
        let was_open = self.is_open();
        let bytes = line.text.as_bytes();
        let (mut at, mut starts_value) = (0, true);
        while let Some(&byte) = bytes.get(at) {
            let next = bytes.get(at + 1).copied();
            match (self.quote, byte) {
                (Some(b'"'), b'\\') => at += 1,
                (Some(b'\''), b'\'') if next == Some(b'\'') => at += 1,
                (Some(quote), _) if quote == byte => (self.quote, starts_value) = (None, false),
                (Some(_), _) | (_, b' ' | b'\t') => {}
                (_, b'#') if at == 0 || bytes[at - 1].is_ascii_whitespace() => {
                    line.comment = Some(at);
                    break;
                }
                (_, b'"' | b'\'') if starts_value => self.quote = Some(byte),
                // A tag or an anchor comes before its value.
                (_, b'!' | b'&') if starts_value => {
                    line.tags.extend((byte == b'!').then_some(at));
                    at += line.text[at..].find([' ', '\t']).unwrap_or(bytes.len() - at);
                }
                (_, 0xC2) if starts_value && next == Some(0xA0) => {
                    line.odd_spaces.push(at);
                    starts_value = false;
                }
                (_, b'[' | b'{') if starts_value => self.depth += 1,
                (_, b']' | b'}') if self.depth > 0 => self.depth -= 1,
                (_, b',') if self.depth > 0 => {
                    line.commas.extend((self.depth == 1).then_some(at));
                    starts_value = true;
                }
                (_, b':') => starts_value = self.depth > 0 || next.is_none_or(|it| it == b' '),
                (_, b'-') => starts_value &= next == Some(b' '),
                _ => starts_value = false,
            }
            at += 1;
        }
        if !was_open {
            let is_remark = matches!(line.code(), "" | "---" | "...") || line.text.starts_with('%');
            line.kind = if is_remark { Kind::Remark } else { Kind::Start };
        }
    }
}
