//! The SID front end.
