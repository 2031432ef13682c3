//! Files opened with `O_PATH`, which only name a place.

use super::FileKind;

#[derive(Clone)]
pub struct PathOnly;

impl FileKind for PathOnly {}
