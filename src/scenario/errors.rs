//! Shorthands for refusing input, and for saying where in a document an error is.

use gcaa_core::Error;

/// Returns an error with a formatted cause.
macro_rules! bail {
    ($($cause:tt)+) => {
        return Err(gcaa_core::Error::new(format!($($cause)+)))
    };
}

/// Returns an error about the value of a key.
macro_rules! bail_at {
    ($key:expr, $($cause:tt)+) => {
        return Err(gcaa_core::Error::at($key, format!($($cause)+)))
    };
}

/// Builds the path of an error from the inside out, as it is passed up.
pub(crate) trait Locate {
    fn under(self, key: &str) -> Self;
    fn in_item(self, index: usize) -> Self;
}

impl<T> Locate for Result<T, Error> {
    fn under(self, key: &str) -> Self {
        self.map_err(|error| error.under(key))
    }

    fn in_item(self, index: usize) -> Self {
        self.map_err(|error| error.in_item(index))
    }
}

/// Reads each item of a list, and adds its index to any error.
pub(crate) fn each_item<Item, Valid>(
    items: impl IntoIterator<Item = Item>,
    mut read: impl FnMut(Item) -> Result<Valid, Error>,
) -> Result<Vec<Valid>, Error> {
    items.into_iter().enumerate().map(|(index, item)| read(item).in_item(index)).collect()
}
