//! The end of what went to a stream, where a program that fails says why.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, Write};
use std::rc::Rc;

const KEPT: usize = 4096;

#[derive(Clone, Default)]
pub struct Tail(Rc<RefCell<VecDeque<u8>>>);

struct Tapped(Box<dyn Write>, Tail);

impl Tail {
    /// Listens to `stream` from now on.
    pub fn tap(stream: &mut Box<dyn Write>) -> Tail {
        let tail = Tail::default();
        *stream = Box::new(Tapped(std::mem::replace(stream, Box::new(io::sink())), tail.clone()));
        tail
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(self.0.borrow_mut().make_contiguous()).into_owned()
    }
}

impl Write for Tapped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Tapped(stream, Tail(kept)) = self;
        let (count, mut kept) = (stream.write(bytes)?, kept.borrow_mut());
        kept.extend(&bytes[count.saturating_sub(KEPT)..count]);
        let excess = kept.len().saturating_sub(KEPT);
        kept.drain(..excess);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
