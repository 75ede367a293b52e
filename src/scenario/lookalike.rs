//! Recognizes the name of a column or a property that holds a height, a time or a limit, so that none is dropped in
//! silence.

use crate::words::words;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Likeness {
    Height,
    Time,
    Limit,
}

const HEIGHTS: &str = "height heights hgt alt altitude altitudes elevation elev ele agl amsl msl asl hae floor ceiling ceil \
    upper lower vertical depth geoid höhe hoehe hauteur altura altitud altezza hoogte";

const TIMES: &str = "time times timestamp tw window windows start starts end ends begin begins until till open opens opening \
    close closes closing ready release due deadline earliest latest early late before after date dates day days schedule \
    valid validity expires expiry expiration hour hours minutes seconds duration eta etd arrival departure wait delay hold \
    dwell when effective eff wef applicability period periods active activation wkhr zeit heure";

const LIMITS: &str =
    "limit limits lim max min maximum minimum radius buffer speed unit units uom datum";

/// These words alone mean nothing, and are known so that a name such as `UPPERLIMITFT` can be taken apart.
const JOINING: &str = "low high top bottom base up ref reference code val value level ft feet meters metres km nm fl of use \
    from to zone service flight sfc gnd";

/// A name with one of these words is a label.
const LABELS: &str = "name phone email url";

/// A time with one of these words is in the history of a record, or of the thing that it describes.
const HISTORY: &str = "created creation updated update edit edited modified issued authority seen visited inspected surveyed built installed \
    installation commissioned commissioning commercial";

/// These count only as whole words.
const WHOLE_HEIGHTS: &str = "masl mamsl magl aod maod ahd mahd navd navd88 nap rl clearance";
const WHOLE_TIMES: &str = "finish timeout appointment slot sla hover cutoff";

/// A length with one of these words is no height.
const ACROSS: &str = "x y east north easting northing width length len diameter distance dist range spacing perimeter \
    circumference accuracy error precision chainage size curvesize";

/// A longer word is not taken apart.
const MAX_LETTERS: usize = 32;

impl Likeness {
    pub fn of(name: &str) -> Option<Self> {
        let terms = terms(name);
        let has = |list: &str| terms.iter().any(|term| is_among(term, list));
        let is_only = |list: &str| matches!(&terms[..], [only] if is_among(only, list));
        let ends_in = |list: &str| terms.len() > 1 && is_among(&terms[terms.len() - 1], list);
        let says = |list: &str| words(name).iter().any(|word| is_among(word, list));
        let is_in = |marks: &[char], units: &str| {
            let last = name.trim_end_matches([')', ']', ' ']).rsplit_once(marks);
            last.is_some_and(|(_, unit)| is_among(&unit.trim().to_lowercase(), units))
        };
        if says(LABELS) {
            None
        } else if has(HEIGHTS) || says(WHOLE_HEIGHTS) || is_only("z h top bottom fl") {
            Some(Self::Height)
        } else if has(TIMES)
            || says(WHOLE_TIMES)
            || is_only("from to")
            || ends_in("sec secs mins hrs")
            || (ends_in("by") && says("complete done deliver arrive needed required"))
            || is_in(&['(', '['], "min h hr")
            || is_in(&['(', '[', '_'], "s ms")
        {
            let is_past = says("last") && says("inspection survey maintenance");
            (!says(HISTORY) && !is_past).then_some(Self::Time)
        } else if has(LIMITS) {
            Some(Self::Limit)
        } else {
            let is_length = is_in(&['(', '[', '_', ' '], "m ft feet metres meters");
            (is_length && !says(ACROSS)).then_some(Self::Height)
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Height => "a height",
            Self::Time => "a time",
            Self::Limit => "a limit",
        }
    }
}

/// Returns whether the text could be a time of day with no colon, such as `0800`, `1730` or `17.30`.
pub(crate) fn is_time_of_day(text: &str) -> bool {
    let halves = text.split_at_checked(2).filter(|_| text.len() == 4);
    text.split_once('.').or(halves).is_some_and(|(hours, minutes)| {
        let is_at_most = |text: &str, most: u8| text.parse().is_ok_and(|it: u8| it <= most);
        minutes.len() == 2 && is_at_most(hours, 24) && is_at_most(minutes, 59)
    })
}

/// The list has spaces between its words.
pub(crate) fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|it| it == word)
}

/// Splits a name into words, including those that a shapefile runs together. A number after a known word is left out.
pub(crate) fn terms(name: &str) -> Vec<String> {
    let split = |word: String| {
        let letters = word.trim_end_matches(|c: char| c.is_ascii_digit());
        let parts = (letters.len() <= MAX_LETTERS).then(|| unglued(letters)).flatten();
        parts
            .filter(|it| !it.is_empty())
            .map_or(vec![word.clone()], |it| it.into_iter().map(String::from).collect())
    };
    words(name).into_iter().flat_map(split).collect()
}

/// Returns the known words that spell this one, the longest first.
fn unglued(word: &str) -> Option<Vec<&'static str>> {
    if word.is_empty() {
        return Some(Vec::new());
    }
    let known = [HEIGHTS, TIMES, LIMITS, JOINING].into_iter().flat_map(|list| list.split(' '));
    let mut firsts = Vec::from_iter(known.filter(|first| word.starts_with(first)));
    firsts.sort_by_key(|first| std::cmp::Reverse(first.len()));
    firsts
        .into_iter()
        .find_map(|first| Some([vec![first], unglued(&word[first.len()..])?].concat()))
}

/// Quotes the first few names, for a warning.
pub(crate) fn listed<Name: AsRef<str>>(names: impl IntoIterator<Item = Name>) -> String {
    const SHOWN: usize = 5;
    let quote = |name: Name| format!("{:?}", name.as_ref().chars().take(40).collect::<String>());
    let mut names = names.into_iter();
    let shown = Vec::from_iter(names.by_ref().take(SHOWN).map(quote)).join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_known_however_it_is_spelt() {
        let names = [
            (
                Some(Likeness::Height),
                "Hub Height (m)|MAXALT|upperlimit|alt2|Höhe|geoidheight|updated_ceiling|masl|mAOD|Level (m)|Hub (m)|Mast (ft)|tip_m",
            ),
            (
                Some(Likeness::Time),
                "tw_a|TIMESOFUSE|validFrom|TO|readytime|Slot (hrs)|Hover (s)|Finish|Complete by|Timeout|Last delivery time|Stay [min]",
            ),
            (Some(Likeness::Limit), "max_speed|UOM|Bufferzone"),
            (
                None,
                "Alternative Title|alt_name|updateDateTime|Commercial Operations Date|LAST_EDIT|Rated power (kW)|database|trend|assigned to|minister|Rotor diameter (m)|Wind (m/s)|Last inspection date|Owner's",
            ),
        ];
        for (likeness, names) in names {
            for name in names.split('|') {
                assert_eq!(Likeness::of(name), likeness, "{name}");
            }
        }
    }
}
