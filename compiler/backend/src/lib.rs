//! The x86-64 back end: IR in, object out.
