//! The tool's own log.

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::prelude::*;

pub fn start(verbosity: u8) {
    let from_environment = std::env::var("RUST_LOG").ok().and_then(|text| text.parse().ok());
    let targets: Targets = match (verbosity, from_environment) {
        (0, None) => return,
        (0, Some(targets)) => targets,
        (1, _) => Targets::new().with_default(Level::INFO),
        (2, _) => Targets::new().with_default(Level::DEBUG),
        _ => Targets::new().with_default(Level::TRACE),
    };
    // A span's line comes at its end, with the time that it took.
    let layer = tracing_subscriber::fmt::layer()
        .with_span_events(FmtSpan::CLOSE)
        .with_writer(crate::output::stderr);
    tracing_subscriber::registry().with(layer).with(targets).init();
}
