//! Profiler, hardware model, trace comparison and debugger.
