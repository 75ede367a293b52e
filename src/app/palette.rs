//! Okabe and Ito's colours, which stay distinct for the colour-blind, less the yellow.

pub(crate) type Rgb = [u8; 3];

pub(crate) const BLUE: Rgb = [0, 114, 178];
pub(crate) const RED: Rgb = [213, 94, 0];
pub(crate) const GREEN: Rgb = [0, 158, 115];
pub(crate) const PURPLE: Rgb = [204, 121, 167];
pub(crate) const ORANGE: Rgb = [230, 159, 0];
pub(crate) const SKY: Rgb = [86, 180, 233];
pub(crate) const GREY: Rgb = [80, 80, 80];

/// Returns the colour of the agent or the curve with this number.
pub(crate) fn numbered(no: usize) -> Rgb {
    let all = [BLUE, RED, GREEN, PURPLE, ORANGE, SKY, GREY];
    all[no % all.len()]
}

pub(crate) fn css([red, green, blue]: Rgb) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}
