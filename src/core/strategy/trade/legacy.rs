//! How `trade` works beside an agent of the first release.
//!
//! Such an agent writes records with no `spread` and no `claim_ends`, so its claims are never
//! overdue. It also needs the two kinds of help below.

use super::epoch::Epoch;
use super::record::Record;

/// Whether the record's owner ignores digests, and so must be sent the whole table.
pub(super) fn ignores_digests(record: &Record) -> bool {
    record.spread.is_none()
}

/// Whether the record's owner is still in reach, and trades only with agents that publish in every
/// epoch.
pub(super) fn expects_renewals(record: &Record, epoch: Epoch) -> bool {
    let heard_until = record.auction.saturating_add(u64::from(record.lease) + epoch.spread);
    record.spread.is_none() && epoch.auction <= heard_until
}
