//! The coverage of a whole suite.
//!
//! Each case is run once more for it, so that the run that is judged stays as it is: a source is
//! built for this one at -O0 and with its unused functions.

use std::path::Path;
use std::sync::Mutex;

use polyemu_tools::cover::{Coverage, Recorder};
use polyemu_tools::{Sources, find_source};

use crate::suite::Suite;

pub struct Covering {
    /// Is given a source file's absolute path.
    pub is_wanted: Box<dyn Fn(&str) -> bool + Send + Sync>,
    pub total: Mutex<Coverage>,
}

impl Covering {
    pub fn add(&self, suite: &Suite, recorder: Recorder) {
        let locate = |recorded: &str| {
            let folder = suite.program.parent().unwrap_or(Path::new(""));
            let path = find_source(&suite.folder.join(recorded).to_string_lossy(), folder);
            let path = path.or_else(|| find_source(recorded, folder))?;
            Some(path.to_string_lossy().into_owned()).filter(|path| (self.is_wanted)(path))
        };
        let mut sources = Sources::new(|path| std::fs::read_to_string(path).ok());
        let coverage = recorder.finish(locate, &mut sources);
        self.total.lock().expect("nothing panics under the lock").merge(coverage);
    }
}
