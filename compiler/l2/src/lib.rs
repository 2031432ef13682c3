//! The L2 front end.
