//! Every table of a scenario file is declared by this macro.

/// Declares a table whose keys are all optional to the parser, and that has no other keys.
macro_rules! table {
    ($(#[$doc:meta])* $name:ident { $($key:ident: $kind:ty),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields, expecting = "a table of keys and values")]
        pub struct $name {
            $(#[serde(default, skip_serializing_if = "Option::is_none")] pub $key: Option<$kind>,)*
        }
    };
}

pub(super) use table;
