//! Finding, running, comparing, updating and reporting golden tests.
