//! Standard streams that can be set back, so that every run gets the same input.

use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use sha2::{Digest, Sha256};

/// So much of the end of a run's output is kept, to be shown.
const KEPT_BYTES: usize = 4096;

/// The source, and what has been read of it: only as much as some run has asked for.
pub type Input = Arc<Mutex<(Box<dyn Read + Send>, Vec<u8>)>>;

/// A program's stdin, stdout and stderr.
pub type Standard = (Box<dyn Read>, Box<dyn Write>, Box<dyn Write>);

#[derive(Clone, Default)]
pub struct Mark {
    read: usize,
    stdout: Sha256,
    /// Of both streams.
    tail: Vec<u8>,
}

#[derive(Clone)]
pub struct Streams {
    input: Input,
    now: Rc<RefCell<Mark>>,
    is_stdout: bool,
}

impl Streams {
    pub fn new(input: Input) -> Streams {
        Streams { input, now: Rc::default(), is_stdout: false }
    }

    pub fn for_machine(&self) -> Standard {
        let stdout = Streams { is_stdout: true, ..self.clone() };
        (Box::new(self.clone()), Box::new(stdout), Box::new(self.clone()))
    }

    pub fn mark(&self) -> Mark {
        self.now.borrow().clone()
    }

    pub fn rewind(&self, mark: &Mark) {
        self.now.borrow_mut().clone_from(mark);
    }

    /// Of stdout.
    pub fn digest(&self) -> [u8; 32] {
        self.now.borrow().stdout.clone().finalize().into()
    }

    pub fn tail(&self) -> String {
        let tail = &self.now.borrow().tail;
        String::from_utf8_lossy(&tail[tail.len().saturating_sub(KEPT_BYTES)..]).into_owned()
    }
}

impl Read for Streams {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (source, known) = &mut *self.input.lock().expect("nothing panics under the lock");
        let position = &mut self.now.borrow_mut().read;
        if *position == known.len() {
            let count = source.read(buffer)?;
            known.extend(&buffer[..count]);
        }
        (&known[*position..]).read(buffer).inspect(|count| *position += count)
    }
}

impl Write for Streams {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Mark { stdout, tail, .. } = &mut *self.now.borrow_mut();
        if self.is_stdout {
            stdout.update(bytes);
        }
        tail.extend(bytes);
        if tail.len() > 2 * KEPT_BYTES {
            tail.drain(..tail.len() - KEPT_BYTES);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
