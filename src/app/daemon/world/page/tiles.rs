//! The server of the map that the page draws under a mission.

use std::str::FromStr;

use serde::Serialize;

use crate::net::address::Address;

const EXAMPLE: &str = "https://tile.openstreetmap.org/{z}/{x}/{y}.png";
const PLACEHOLDERS: [&str; 3] = ["{z}", "{x}", "{y}"];

/// The address of Web Mercator tiles, with `{z}`, `{x}` and `{y}` in it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TileUrl {
    pub template: String,
    host: String,
    /// The scheme, the host and the port, which are all that the page may fetch from.
    pub(super) server: String,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Tiles {
    url: String,
    attribution: String,
}

impl FromStr for TileUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = |cause: &str| format!("{cause}; write it like {EXAMPLE}");
        let (scheme, rest) = text
            .split_once("://")
            .filter(|(scheme, _)| ["http", "https"].contains(scheme))
            .ok_or_else(|| wrong("it must begin with http:// or https://"))?;
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        if authority.contains("{s}") {
            return Err(wrong("replace {s} by one of the server's names, such as a"));
        }
        // The server's name goes into a header, in which a browser takes no IPv6 address.
        let is_plain = |c: char| c.is_ascii_alphanumeric() || ".-:".contains(c);
        let address = authority.parse::<Address>().ok().filter(|it| !it.host.contains(':'));
        let Address { host, .. } = address
            .filter(|_| authority.chars().all(is_plain))
            .ok_or_else(|| wrong("its server must be a name or an IPv4 address, with no user"))?;
        if let Some(missing) = PLACEHOLDERS.iter().find(|it| !path.contains(**it)) {
            return Err(wrong(&format!("it has no {missing}")));
        }
        if PLACEHOLDERS.iter().fold(path.to_owned(), |path, it| path.replace(it, "")).contains('{')
        {
            return Err(wrong("only {z}, {x} and {y} are filled in"));
        }
        Ok(Self { template: text.into(), host, server: format!("{scheme}://{authority}") })
    }
}

impl TileUrl {
    pub(super) fn credited(&self, attribution: Option<&str>) -> Tiles {
        let is_osm = format!(".{}", self.host).ends_with(".openstreetmap.org");
        let attribution = match attribution {
            Some(text) => text.into(),
            None if is_osm => "© OpenStreetMap contributors".into(),
            None => format!("Map from {}", self.host),
        };
        Tiles { url: self.template.clone(), attribution }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_names_the_one_server_that_the_page_may_ask() {
        let url: TileUrl = "http://127.0.0.1:8080/maps/{z}/{y}/{x}?key=1".parse().unwrap();
        assert_eq!(url.server, "http://127.0.0.1:8080");
        assert_eq!(url.credited(None).attribution, "Map from 127.0.0.1");
        assert_eq!(url.credited(Some("Our survey")).attribution, "Our survey");
        let osm = EXAMPLE.parse::<TileUrl>().unwrap().credited(None);
        assert_eq!(osm.attribution, "© OpenStreetMap contributors");
    }

    #[test]
    fn an_address_that_would_not_work_is_refused_with_its_cause() {
        for (text, cause) in [
            ("tiles/{z}/{x}/{y}.png", "must begin with"),
            ("https://{s}.tiles.test/{z}/{x}/{y}.png", "replace {s}"),
            ("https://tiles.test; script-src */{z}/{x}/{y}", "must be a name"),
            ("https://me:secret@tiles.test/{z}/{x}/{y}", "with no user"),
            ("http://[::1]:80/{z}/{x}/{y}", "IPv4"),
            ("https://tiles.test/{z}/{x}.png", "no {y}"),
            ("https://tiles.test/{z}/{x}/{y}{r}.png", "only {z}"),
        ] {
            let error = text.parse::<TileUrl>().unwrap_err();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
