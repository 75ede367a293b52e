//! Support for peers of the first release, which take no datagrams and know only some messages.

use super::OutgoingFrame;

pub(super) struct FrameFilter {
    is_first_release: bool,
}

impl FrameFilter {
    pub fn for_peer(connection: &quinn::Connection) -> Self {
        Self { is_first_release: connection.max_datagram_size().is_none() }
    }

    /// A peer of the first release never acks, so it is not sent a repeat either.
    pub fn skips(&self, frame: &OutgoingFrame, is_repeat: bool) -> bool {
        self.is_first_release && (is_repeat || !frame.is_legacy_readable)
    }
}
