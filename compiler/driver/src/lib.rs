//! Source file in, executable out.
