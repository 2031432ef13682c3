//! What the user of a run should know about the files that it was not given.

use std::fmt;

use crate::Mount;

/// Paths are the guest's. Each `grant`, added to the mounts, would cure what its note tells of.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Note {
    /// The run failed, and this path that the host has may be the reason.
    Refused { path: String, grant: Mount },
    /// The same for a path that is granted read-only.
    ReadOnly { path: String, grant: Option<Mount> },
    /// A search missed a file that the host has, and found the system's of the same name.
    Replaced { wanted: String, used: String, grant: Mount },
    /// A file that seems to be meant for the host was only written to memory.
    Discarded { path: String, grant: Option<Mount> },
}

impl Note {
    pub fn grant(&self) -> Option<&Mount> {
        match self {
            Note::Refused { grant, .. } | Note::Replaced { grant, .. } => Some(grant),
            Note::ReadOnly { grant, .. } | Note::Discarded { grant, .. } => grant.as_ref(),
        }
    }
}

/// The flag that asks for a mount, ready for a shell.
fn flag(Mount { host, guest, writable }: &Mount) -> String {
    let host = host.display().to_string();
    let place = if host == *guest { host } else { format!("{host}:{guest}") };
    let value = place + if *writable { "" } else { ":ro" };
    let is_plain = value.chars().all(|c| c.is_alphanumeric() || "/._-+:@,".contains(c));
    let value = if is_plain { value } else { format!("'{}'", value.replace('\'', "'\\''")) };
    format!("`--dir {value}`")
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (fact, cure) = match self {
            Note::Refused { path, .. } => (format!("was refused {path}"), " would grant it"),
            Note::ReadOnly { path, .. } => (
                format!("could not change {path}, which is granted read-only"),
                ", without `:ro`, would allow it",
            ),
            Note::Replaced { wanted, used, .. } => {
                (format!("used {used}, as it was refused {wanted}"), " would grant it")
            }
            Note::Discarded { path, .. } => {
                (format!("wrote {path} only to memory, and it is gone"), " would keep it")
            }
        };
        write!(f, "the program {fact}")?;
        self.grant().map_or(Ok(()), |grant| write!(f, "; {}{cure}", flag(grant)))
    }
}
