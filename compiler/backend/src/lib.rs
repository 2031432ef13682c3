//! The x86-64 back end: an optimised module in, an object out.
