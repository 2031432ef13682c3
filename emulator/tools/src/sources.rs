//! The text of the source lines that DWARF names.

use rustc_hash::FxHashMap;

use crate::text::printable;

type Reader = Box<dyn FnMut(&str) -> Option<String>>;

/// Source files, each asked for once.
pub struct Sources {
    read: Reader,
    files: FxHashMap<String, Option<Vec<String>>>,
}

impl Sources {
    /// `read` is given a file's name as the executable records it.
    pub fn new(read: impl FnMut(&str) -> Option<String> + 'static) -> Sources {
        Sources { read: Box::new(read), files: FxHashMap::default() }
    }

    pub(crate) fn lines(&mut self, file: &str) -> Option<&[String]> {
        let clean = |line: &str| printable(&line.replace('\t', "    "));
        let load = || (self.read)(file).map(|text| text.lines().map(clean).collect());
        self.files.entry(file.to_owned()).or_insert_with(load).as_deref()
    }

    /// Without its indentation; empty if the file or the line is not there.
    pub(crate) fn line(&mut self, file: &str, line: u32) -> &str {
        let index = (line as usize).wrapping_sub(1);
        self.lines(file).and_then(|lines| lines.get(index)).map_or("", |text| text.trim())
    }
}

impl Default for Sources {
    /// Finds no file.
    fn default() -> Sources {
        Sources::new(|_| None)
    }
}
