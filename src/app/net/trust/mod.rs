//! Whom to believe about what has been relayed. TLS proves only who the last hop was.
//!
//! The member list holds the certificates that signatures are checked against, the revocations, and the world's
//! notices of who is in the mission. Each of its updates proves itself, so any member may carry one.

mod member_list;
mod news;
mod revocation;
mod signature;
#[cfg(test)]
mod tests;

pub(crate) use member_list::{MemberList, update_id};
pub(crate) use news::Doubt;
pub(crate) use revocation::{REVOCATIONS_FILE, Revocations, read_revocations, write_revocations};
pub(crate) use signature::Certified;
