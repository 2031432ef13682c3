//! The trace of a program that runs only as far as the trace is read.

use std::io::{self, BufRead, Cursor, Read};

use polyemu_emulator::{Capture, Machine, Stop};

use crate::Sources;
use crate::trace::{Options, Tracer};

const INSTRUCTIONS_AT_A_TIME: u64 = 4096;

pub struct LiveTrace {
    machine: Machine,
    tracer: Option<Tracer>,
    limit: u64,
    written: Capture,
    unread: Cursor<Vec<u8>>,
    stop: Option<Stop>,
}

impl LiveTrace {
    /// The trace ends with the program, or after `limit` instructions.
    pub fn new(machine: Machine, limit: u64, sources: Sources) -> LiveTrace {
        let written = Capture::default();
        let tracer = Tracer::new(&machine, Options::default(), sources, Box::new(written.clone()));
        LiveTrace {
            machine,
            tracer: Some(tracer),
            limit,
            written,
            unread: Cursor::default(),
            stop: None,
        }
    }

    /// Why the program stopped, once it has.
    pub fn stop(&self) -> Option<&Stop> {
        self.stop.as_ref()
    }
}

impl BufRead for LiveTrace {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.unread.fill_buf()?.is_empty()
            && let Some(mut tracer) = self.tracer.take()
        {
            let pause = self.limit.min(self.machine.instructions() + INSTRUCTIONS_AT_A_TIME);
            match tracer.run(&mut self.machine, pause, &mut ()) {
                Stop::Limit if pause < self.limit => self.tracer = Some(tracer),
                stop => {
                    self.stop = Some(stop);
                    tracer.finish()?;
                }
            }
            self.unread = Cursor::new(self.written.take());
        }
        self.unread.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.unread.consume(amount);
    }
}

impl Read for LiveTrace {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.unread.read(buffer)
    }
}
