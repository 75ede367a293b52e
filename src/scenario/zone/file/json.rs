//! Reads a JSON file of zones one feature at a time, since a tree of a whole country's would fill the memory.

use std::fmt;

use gcaa_core::Error;
use gcaa_core::error::Step;
use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::document::Document;
use crate::errors::each_item;

/// GeoJSON has the first of these, and ED-269 either.
const LISTS: [&str; 2] = ["features", "UASZoneList"];

#[derive(Deserialize)]
struct Head {
    #[serde(alias = "UASZoneList")]
    features: Option<Vec<IgnoredAny>>,
    #[serde(flatten)]
    rest: Map<String, Value>,
}

/// Returns all of the file but its list of features, and whether it has such a list. A file may be just the list.
pub(super) fn head(text: &str) -> Result<(Value, bool), Error> {
    if text.trim_start().starts_with('[') {
        return Document::Json(text).parse::<IgnoredAny>().map(|_| (Value::Null, true));
    }
    let Head { features, rest } = Document::Json(text).parse()?;
    Ok((rest.into(), features.is_some()))
}

/// Passes each feature to `visit`, with its path in the document.
pub(super) fn each_feature(text: &str, visit: Visit) -> Result<(), Error> {
    let mut refusal = None;
    let features = Features { list: None, visit, refusal: &mut refusal };
    let read = features.deserialize(&mut serde_json::Deserializer::from_str(text));
    read.map_err(|error| refusal.unwrap_or_else(|| Error::new(format!("not valid JSON: {error}"))))
}

type Visit<'a> = &'a mut dyn FnMut(&Value, Vec<Step>) -> Result<(), Error>;

struct Features<'a> {
    /// This is the key that the visitor is under.
    list: Option<String>,
    visit: Visit<'a>,
    refusal: &'a mut Option<Error>,
}

impl<'de> DeserializeSeed<'de> for Features<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Features<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list of features")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            if LISTS.contains(&&*key) {
                map.next_value_seed(Features {
                    list: Some(key),
                    visit: self.visit,
                    refusal: self.refusal,
                })?;
            } else {
                map.next_value::<IgnoredAny>()?;
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut seq: A) -> Result<(), A::Error> {
        let mut index = 0;
        while let Some(feature) = seq.next_element::<Value>()? {
            let steps = self.list.iter().cloned().map(Step::Key).chain([Step::Index(index)]);
            if let Err(error) = (self.visit)(&feature, steps.collect()) {
                *self.refusal = Some(error);
                return Err(de::Error::custom("refused"));
            }
            index += 1;
        }
        Ok(())
    }
}

/// Reads the first two numbers of a list, and leaves out any height after them.
pub(super) fn pair(value: &Value, order: &str) -> Result<[f64; 2], Error> {
    let number = |index: usize| value[index].as_f64();
    let cause = || Error::new(format!("{value} is not {order}"));
    number(0).zip(number(1)).map(Into::into).ok_or_else(cause)
}

/// Reads each item of a list.
pub(super) fn each<T>(
    list: &Value,
    read: impl FnMut(&Value) -> Result<T, Error>,
) -> Result<Vec<T>, Error> {
    let items = list.as_array().ok_or_else(|| Error::new(format!("{list} is not a list")))?;
    each_item(items, read)
}
