//! glibc's search for its name cache daemon, which every lookup of a user or host starts with.
//!
//! The machine has no such daemon. The search fails at `socket`, and not a few instructions later
//! at `connect`, because the stored counts of programs such as bash and ls rest on that.

use iced_x86::{Decoder, DecoderOptions};

use crate::Register::RSP;
use crate::kernel::Kernel;
use crate::kernel::files::{O_CLOEXEC, O_NONBLOCK};

/// `AF_UNIX`, and `SOCK_STREAM` with its flags.
const ARGUMENTS: (i32, u32) = (1, 1 | O_CLOEXEC | O_NONBLOCK);
const PATH_START: &[u8] = b"/var/run/nscd/";
/// The caller copies the path within so many bytes of code.
const CODE_SEARCHED: usize = 160;

impl Kernel {
    pub(in crate::kernel) fn is_search_for_nscd(&self, family: i32, kind: u32) -> bool {
        let names_daemon = || {
            let caller = self.read_u64(self.thread().context.registers[RSP]).ok()?;
            let code = self.read_bytes(caller, CODE_SEARCHED).ok()?;
            let mut code = Decoder::with_ip(64, &code, caller, DecoderOptions::NONE).into_iter();
            code.find(|it| {
                it.is_ip_rel_memory_operand()
                    && self
                        .read_bytes(it.ip_rel_memory_address(), PATH_START.len())
                        .is_ok_and(|text| text == PATH_START)
            })
        };
        (family, kind) == ARGUMENTS && names_daemon().is_some()
    }
}
