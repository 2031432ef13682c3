//! Other hosts have no CPU to compare with.

use std::convert::Infallible;

use polyemu_emulator::{Interest, Machine, Observer, Stop};

use super::{Error, Report};
use crate::Sources;

pub struct Verifier(Infallible);

impl Verifier {
    pub fn new(_: &mut Machine, _: Sources) -> Result<Verifier, Error> {
        Err(Error("verify needs the CPU and the kernel of an x86-64 Linux host".to_owned()))
    }

    pub fn finish(self, _: &Stop) -> Result<Report, Error> {
        match self.0 {}
    }
}

impl Observer for Verifier {
    fn interest(&self) -> Interest {
        match self.0 {}
    }
}
