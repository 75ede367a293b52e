//! `gcaa task edit` and `gcaa task retry`.

use anyhow::Result;
use gcaa_core::Error;
use serde_json::json;

use super::flags::{Flags, Place};
use crate::cli::options::Call;
use crate::cli::output;
use crate::proto;

#[derive(clap::Args)]
pub(super) struct Patch {
    /// The task's id
    id: String,
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    flags: Flags,
    /// Put these keys back to their defaults, such as after,agents
    #[arg(long, value_name = "KEYS", value_delimiter = ',')]
    clear: Vec<String>,
    #[command(flatten)]
    call: Call,
}

impl Patch {
    pub async fn edit(self) -> Result<()> {
        let (id, task, clear, call) = self.parts()?;
        let server = call.world.connect()?;
        let unchanged = server
            .reply(server.world().edit_task(proto::EditTaskRequest { task, clear }).await)?
            .unchanged;
        output::print_either(call.json, &json!({ "id": id, "unchanged": unchanged }), || {
            if unchanged { format!("{id:?} was already so") } else { format!("edited {id:?}") }
        })
    }

    pub async fn retry(self) -> Result<()> {
        let (id, task, clear, call) = self.parts()?;
        let server = call.world.connect()?;
        let opened = server
            .reply(server.world().retry_task(proto::RetryTaskRequest { task, clear }).await)?
            .opened;
        output::print_either(call.json, &json!({ "id": id, "opened": opened }), || {
            let ids = Vec::from_iter(opened.iter().map(|id| format!("{id:?}"))).join(", ");
            if opened.is_empty() {
                format!("{id:?} is not over, and is left as it is")
            } else {
                format!("opened {ids} again")
            }
        })
    }

    fn parts(self) -> Result<(String, Option<proto::NewTask>, Vec<String>, Call), Error> {
        let entry = self.flags.entry(self.id.clone(), self.place);
        entry.check_shape()?;
        if entry.alt.is_some() && entry.lat.is_none() {
            return Err(Error::at("alt", "give --lat and --lon with it"));
        }
        let clear = self.clear.iter().map(|key| key.replace('-', "_")).collect();
        Ok((self.id, Some(entry.into()), clear, self.call))
    }
}
