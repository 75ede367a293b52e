//! Sets up the log, which goes to standard error.

use std::io::{IsTerminal, Write};

use anyhow::Result;
use gcaa_core::Error;
use tracing_subscriber::EnvFilter;

const QUIET: &str = "error,gcaa=warn";

#[derive(Clone, clap::Args)]
pub(super) struct Logging {
    /// What to log: a level (error, warn, info, debug) or tracing directives [default: info for daemons, else warn]
    #[arg(long, env = "GCAA_LOG", global = true, value_name = "FILTER", help_heading = "Logging")]
    log: Option<String>,
    /// How to write each line of the log
    #[arg(
        long,
        env = "GCAA_LOG_FORMAT",
        global = true,
        default_value = "text",
        value_name = "FORMAT",
        help_heading = "Logging"
    )]
    log_format: Format,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Logging {
    pub fn start(&self, is_daemon: bool) -> Result<()> {
        let directives =
            self.log.as_deref().unwrap_or(if is_daemon { "error,gcaa=info" } else { QUIET });
        let filter = EnvFilter::try_new(directives)
            .map_err(|error| Error::new(format!("--log {directives:?}: {error}")))?;
        // A daemon whose log has nowhere to go flies on.
        let logger = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(std::io::stderr)
            .log_internal_errors(false);
        let text = |logger: tracing_subscriber::fmt::SubscriberBuilder<_, _, _, _>| {
            logger.with_target(false).with_ansi(std::io::stderr().is_terminal())
        };
        match self.log_format {
            Format::Json => logger.json().flatten_event(true).init(),
            Format::Text if is_daemon => text(logger).init(),
            Format::Text => text(logger).without_time().init(),
        }
        Ok(())
    }

    /// Returns the flags that make a daemon log as this command does.
    pub fn flags(&self) -> [String; 2] {
        let format = if self.log_format == Format::Json { "json" } else { "text" };
        [
            format!("--log={}", self.log.as_deref().unwrap_or(QUIET)),
            format!("--log-format={format}"),
        ]
    }

    /// Says why the program is ending, whatever the filter.
    pub fn fatal(&self, message: &str) {
        let line = match self.log_format {
            Format::Json => serde_json::json!({ "level": "ERROR", "message": message }).to_string(),
            Format::Text => format!("error: {message}"),
        };
        writeln!(std::io::stderr(), "{line}").ok();
    }
}
