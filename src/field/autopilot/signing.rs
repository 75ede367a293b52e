//! MAVLink 2's signatures.
//!
//! The `mavlink` crate stamps and judges them by the wall clock. A host whose clock was ahead would then
//! refuse its autopilot, and drag the autopilot's stamps past those of the pilot's ground station. So
//! stamps here follow the autopilot's own.

use std::collections::HashMap;

use mavlink::MAVLinkV2MessageRaw as Frame;
use mavlink::consts::v2::{IFLAG_SIGNED, SIGNATURE_TIMESTAMP_SIZE, SIGNATURE_VALUE_SIZE};
use ring::digest::{SHA256, digest};

/// A stamp counts tens of microseconds, and a new link's may be this far behind the latest.
const OLDEST_NEW_LINK: u64 = 60 * 100_000;

#[derive(Clone)]
pub struct SigningKey([u8; 32]);

impl SigningKey {
    /// The text holds 64 hexadecimal digits, or a passphrase whose SHA-256 is the key.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        if text.lines().count() != 1 {
            return None;
        }
        let is_key = text.len() == 64 && text.bytes().all(|digit| digit.is_ascii_hexdigit());
        let bytes: Vec<u8> = if is_key {
            (0..32).filter_map(|at| u8::from_str_radix(&text[2 * at..][..2], 16).ok()).collect()
        } else {
            digest(&SHA256, text.as_bytes()).as_ref().into()
        };
        bytes.try_into().ok().map(Self)
    }
}

pub(super) struct Signer {
    key: SigningKey,
    stamp: u64,
    /// Each system, component and link has its own latest stamp.
    latest: HashMap<(u32, u8, u8), u64>,
}

impl Signer {
    pub fn new(key: SigningKey) -> Self {
        Self { key, stamp: 0, latest: HashMap::new() }
    }

    /// Says what is wrong with a frame that must not be believed.
    pub fn verify(&mut self, frame: &Frame) -> Result<(), &'static str> {
        if frame.incompatibility_flags() & IFLAG_SIGNED == 0 {
            return Err("it is not signed");
        }
        // Comparing digests takes the same time however much of the signature is right.
        if digest(&SHA256, &self.signature(frame)).as_ref()
            != digest(&SHA256, frame.signature_value()).as_ref()
        {
            return Err("it is signed with another key");
        }
        let stamp = frame.signature_timestamp();
        let link = (frame.system_id(), frame.component_id(), frame.signature_link_id());
        let is_too_old = stamp + OLDEST_NEW_LINK < self.stamp;
        if self.latest.get(&link).map_or(is_too_old, |&latest| stamp <= latest) {
            return Err("it is a replay");
        }
        self.latest.insert(link, stamp);
        self.stamp = self.stamp.max(stamp);
        Ok(())
    }

    pub fn sign(&mut self, frame: &mut Frame) {
        self.stamp += 1;
        frame
            .signature_timestamp_bytes_mut()
            .copy_from_slice(&self.stamp.to_le_bytes()[..SIGNATURE_TIMESTAMP_SIZE]);
        let signature = self.signature(frame);
        frame.signature_value_mut().copy_from_slice(&signature);
    }

    fn signature(&self, frame: &Frame) -> [u8; SIGNATURE_VALUE_SIZE] {
        let mut signature = [0; SIGNATURE_VALUE_SIZE];
        frame.calculate_signature(&self.key.0, &mut signature);
        signature
    }
}
