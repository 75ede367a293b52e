//! The flag `--strategy`, which names a built-in strategy or a class of the user's.

use std::ffi::OsStr;
use std::sync::Arc;

use anyhow::Result;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use gcaa_core::Error;
use gcaa_core::strategy::Strategy;
use gcaa_core::strategy::custom::Plugin;

use super::host;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum StrategyChoice {
    Named(Strategy),
    /// It is written as FILE.py, FILE.py:CLASS or MODULE:CLASS.
    Class(String),
}

impl StrategyChoice {
    pub fn strategy(&self) -> Strategy {
        match self {
            Self::Named(strategy) => *strategy,
            Self::Class(_) => Strategy::Custom,
        }
    }

    pub fn class(&self) -> Option<&str> {
        match self {
            Self::Named(_) => None,
            Self::Class(class) => Some(class),
        }
    }

    pub fn plugin(&self) -> Result<Option<Arc<dyn Plugin>>> {
        self.class().map(load).transpose()
    }
}

pub(super) fn load(class: &str) -> Result<Arc<dyn Plugin>> {
    let host = host::get().ok_or_else(|| {
        Error::new(format!(
            "--strategy {class}: this build of gcaa has no Python in it; use the one that the package gcaa-swarm installs"
        ))
    })?;
    (host.load_strategy)(class)
}

pub(super) fn parser(
    is_allowed: fn(Strategy) -> bool,
) -> impl TypedValueParser<Value = StrategyChoice> {
    let allowed = Strategy::ALL.iter().copied().filter(|&strategy| is_allowed(strategy));
    Parser(PossibleValuesParser::new(allowed.map(Strategy::name)))
}

#[derive(Clone)]
struct Parser(PossibleValuesParser);

impl TypedValueParser for Parser {
    type Value = StrategyChoice;

    fn parse_ref(
        &self,
        command: &clap::Command,
        flag: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<StrategyChoice, clap::Error> {
        if let Some(class) = value.to_str().filter(|it| it.contains(':') || it.ends_with(".py")) {
            return Ok(StrategyChoice::Class(class.into()));
        }
        let name = self.0.parse_ref(command, flag, value)?;
        Ok(StrategyChoice::Named(Strategy::named(&name).expect("only these names are accepted")))
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        self.0.possible_values()
    }
}
