//! Refuses a limit that could be read, if the zone's other properties suggest that it means something else.

use gcaa_core::Error;

use super::{Item, Scope, field_of};
use crate::zone::file::hints;
use crate::zone::file::key::{Role, Side};
use crate::zone::file::record::Property;
use crate::zone::limit::{FOOT, Reference, Stated, Unit};

impl Scope<'_> {
    /// The limit at `at` has been read in `unit` and above `reference`.
    pub(super) fn check_reading(
        &self,
        at: usize,
        side: Side,
        unit: Unit,
        reference: Reference,
    ) -> Result<(), Error> {
        let Item { property, key, .. } = self.items[at];
        check_grouping(property, unit)?;
        let stated = self.stated(at)?.or(key.stated);
        let own_side = Some(key.side.unwrap_or(side));
        let has_own =
            |role| self.items.iter().any(|it| it.key.role == Some(role) && it.key.side == own_side);
        let lacks_unit = stated.unit.is_none() && !has_own(Role::Unit);
        let lacks_reference =
            stated.reference.is_none() && !has_own(Role::Reference) && unit != Unit::FlightLevel;
        if !lacks_unit && !lacks_reference {
            return Ok(());
        }
        let has_unit = self.given.unit.is_some()
            || self.items.iter().any(|it| it.key.role == Some(Role::Unit) && it.key.is_of_heights);
        // The ground is taken as level with the origin.
        let level = |it| if it == Reference::Ground { Reference::Origin } else { it };
        let name = &property.name;
        for item in &self.items {
            let hint = self.hint(item, side);
            let other = item.property;
            let is_unit_in_doubt = hint.unit.is_some_and(|it| match it {
                _ if it.is_for_distances() => !has_unit,
                // One limit may be a flight level while the other is in feet.
                Unit::FlightLevel if item.field.is_some() || item.key.side.is_some() => {
                    unit != Unit::Metres(FOOT)
                }
                _ => it != unit,
            });
            if lacks_unit && is_unit_in_doubt {
                return Err(property.refuse(format!(
                    "it has no unit, and {:?} may or may not give it one; write the unit with it, as \"{} ft\", or give alt_unit = \"ft\" or \"m\"{}",
                    other.name,
                    property.value,
                    self.way_out(item, self.given.unit.is_some())
                )));
            }
            let is_unknown = self.given.reference.is_none() && hints::is_unknown_datum(other);
            let differs = hint.reference.is_some_and(|it| level(it) != level(reference));
            if lacks_reference && (differs || is_unknown) {
                return Err(property.refuse(format!(
                    "{:?} may or may not say what {name:?} is above; write AMSL or AGL with it, or give alt_reference = \"sea\" or \"origin\"{}",
                    other.name,
                    self.way_out(item, self.given.reference.is_some())
                )));
            }
        }
        Ok(())
    }

    /// Returns what a property suggests for a limit on this side.
    fn hint(&self, item: &Item, side: Side) -> Stated {
        let Item { property, key, field, .. } = *item;
        let opposite = if side == Side::Floor { Side::Ceiling } else { Side::Floor };
        let loose = match (field, key.role) {
            (Some(field), _) if field == field_of(opposite) => {
                let stated = Stated::parse(&property.value).unwrap_or_default();
                let is_height = stated.number.is_some_and(|it| it.is_finite() && it != 0.0);
                if is_height { stated.or(key.stated) } else { Stated::default() }
            }
            (Some(_), _) | (_, Some(Role::Value(_))) => Stated::default(),
            _ if key.side == Some(Side::Radius) => Stated::default(),
            _ if key.side == Some(opposite) => hints::in_value(property),
            _ => match hints::in_value(property) {
                stated if stated == Stated::default() => hints::in_prose(property),
                stated => return stated,
            },
        };
        // The user's word settles what is only suggested by prose, or by the other limit.
        Stated {
            number: None,
            unit: loose.unit.filter(|_| self.given.unit.is_none()),
            reference: loose.reference.filter(|_| self.given.reference.is_none()),
        }
    }

    fn way_out(&self, item: &Item, is_given: bool) -> String {
        match item.field {
            Some(_) => String::new(),
            None if is_given => format!(" to agree, or name {:?} in `ignore`", item.property.name),
            None => format!(", or name {:?} in `ignore`", item.property.name),
        }
    }
}

/// Refuses `2.500 ft`, which much of Europe writes for 2500 ft.
pub(super) fn check_grouping(property: &Property, unit: Unit) -> Result<(), Error> {
    let is_numeral = |c: char| c.is_ascii_digit() || c == '.';
    let mut numerals = property.value.split(|c| !is_numeral(c)).map(|it| it.trim_matches('.'));
    let is_grouped = |(whole, rest): &(&str, &str)| {
        whole.len() <= 2 && !whole.starts_with('0') && rest.len() == 3
    };
    match numerals.find_map(|it| it.split_once('.')).filter(is_grouped) {
        Some((whole, rest)) if !property.is_number && !unit.is_for_distances() => Err(property
            .refuse(format!(
                "{:?} could be {whole}{rest} or {whole}.{rest}0; write it as one of those",
                property.value
            ))),
        _ => Ok(()),
    }
}
