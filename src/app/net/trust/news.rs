//! Signing events and reports as they leave, and checking them as they come.

use std::sync::Arc;

use gcaa_core::events::MissionEvent;
use gcaa_core::mission::AgentNo;
use gcaa_core::vehicle_report::VehicleReport;
use prost::Message;

use super::MemberList;
use super::signature::{self, Signed};
use crate::net::identity::{Identity, Role};
use crate::proto;

/// Why something is not believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub(crate) enum Doubt {
    #[error("its signer's certificate has not arrived")]
    UnknownSigner,
    #[error("its signer has been revoked")]
    Revoked,
    #[error("it is not signed")]
    Unsigned,
    #[error("its signer may not say that")]
    WrongSigner,
    #[error("its signature does not fit: it is forged, altered or from another mission")]
    BadSignature,
}

impl Doubt {
    /// Whether a relay that keeps to the rules might have sent it.
    fn is_innocent(self) -> bool {
        self <= Self::Revoked
    }
}

impl MemberList {
    /// Drops the events and the reports that are not to be believed. Returns the worst reason, unless all are innocent.
    /// `sender`, whom TLS has proved, need not sign what is its own.
    pub fn screen(
        &self,
        sender: AgentNo,
        events: &mut Vec<MissionEvent>,
        reports: &mut Vec<VehicleReport>,
    ) -> Option<Doubt> {
        let mut worst = None;
        let mut passes = |verdict: Result<(), Doubt>| {
            worst = worst.max(verdict.err());
            verdict.is_ok()
        };
        events.retain(|event| {
            let signed = event.signed.as_deref().and_then(fact_parts);
            passes(self.judge(Signed::Fact, signed, event.kind.worker(), sender))
        });
        reports.retain(|report| {
            let signed = report.signed.as_deref().and_then(report_parts);
            passes(self.judge(Signed::Report, signed, Some(report.version.agent), sender))
        });
        worst.filter(|doubt| !doubt.is_innocent())
    }

    /// The world may say anything, and an agent only what it is the `author` of.
    fn judge(
        &self,
        kind: Signed,
        signed: Option<(Vec<u8>, proto::Signature)>,
        author: Option<AgentNo>,
        sender: AgentNo,
    ) -> Result<(), Doubt> {
        let Some((message, signature)) = signed else {
            let is_believed = author == Some(sender) || self.accepts_unsigned();
            return if is_believed { Ok(()) } else { Err(Doubt::Unsigned) };
        };
        let signer = match self.check(kind, &message, &signature) {
            // Certificates do not pass through agents of an earlier release.
            Err(Doubt::UnknownSigner) if self.accepts_unsigned() => return Ok(()),
            checked => checked?,
        };
        let is_author = |no: AgentNo| self.known.borrow().fleet.ids.get(no) == Some(&signer.name);
        if signer.role == Role::World || author.is_some_and(is_author) {
            Ok(())
        } else {
            Err(Doubt::WrongSigner)
        }
    }

    /// Returns who has signed the message.
    pub(super) fn check(
        &self,
        kind: Signed,
        message: &[u8],
        signature: &proto::Signature,
    ) -> Result<Identity, Doubt> {
        let signer = self.known.borrow().signers.get(&signature.signer).cloned();
        let signer = signer.ok_or(Doubt::UnknownSigner)?;
        if self.own.revocations.of(&signer).is_some() {
            return Err(Doubt::Revoked);
        }
        let text = kind.text(self.mission, message);
        if signature::verify(&signer.public_key, &text, &signature.value) {
            Ok(signer.identity)
        } else {
            Err(Doubt::BadSignature)
        }
    }

    /// Puts this member's signature in place of any other.
    pub fn sign_fact(&self, fact: &mut proto::Fact) {
        fact.signature = None;
        fact.signature = Some(self.sign(Signed::Fact, &fact.encode_to_vec()));
    }

    /// Drops what a revoked member has signed, since no one else will take it.
    pub fn withhold_revoked(
        &self,
        events: &mut Vec<MissionEvent>,
        reports: &mut Vec<VehicleReport>,
    ) {
        events
            .retain(|it| !self.is_revoked(it.signed.as_ref().and_then(|it| it.signature.as_ref())));
        reports
            .retain(|it| !self.is_revoked(it.signed.as_ref().and_then(|it| it.signature.as_ref())));
    }

    /// Readies events for the peers of the agent `own`, which signs its own work.
    pub fn vouch_for_events(&self, own: AgentNo, events: &mut Vec<MissionEvent>) {
        self.withhold_revoked(events, &mut Vec::new());
        for event in
            events.iter_mut().filter(|it| it.signed.is_none() && it.kind.worker() == Some(own))
        {
            let mut fact = proto::Fact::from(&*event);
            self.sign_fact(&mut fact);
            event.signed = Some(Arc::new(fact));
        }
    }

    /// Does the same for reports.
    pub fn vouch_for_reports(&self, own: AgentNo, reports: &mut Vec<VehicleReport>) {
        self.withhold_revoked(&mut Vec::new(), reports);
        for report in reports.iter_mut().filter(|it| it.signed.is_none() && it.version.agent == own)
        {
            let mut wire = proto::Report::from(&*report);
            wire.signature = Some(self.sign(Signed::Report, &covered_of_report(wire.clone())));
            report.signed = Some(Arc::new(wire));
        }
    }

    fn is_revoked(&self, signature: Option<&proto::Signature>) -> bool {
        let known = self.known.borrow();
        let signer = signature.and_then(|it| known.signers.get(&it.signer));
        signer.is_some_and(|signer| self.own.revocations.of(signer).is_some())
    }
}

/// What the signature covers, and the signature.
fn fact_parts(fact: &proto::Fact) -> Option<(Vec<u8>, proto::Signature)> {
    let mut fact = fact.clone();
    let signature = fact.signature.take()?;
    Some((fact.encode_to_vec(), signature))
}

fn report_parts(report: &proto::Report) -> Option<(Vec<u8>, proto::Signature)> {
    Some((covered_of_report(report.clone()), report.signature.clone()?))
}

fn covered_of_report(mut report: proto::Report) -> Vec<u8> {
    report.signature = None;
    report.aircraft.get_or_insert_default().news_age = 0.0;
    report.encode_to_vec()
}
