//! `gcaa task edit` and `gcaa task retry`.

use anyhow::Result;
use gcaa_scenario::TaskEntry;
use serde_json::json;

use super::flags::{Flags, Place};
use crate::cli::options::Call;
use crate::cli::output;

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
        let (id, entry, clear, call) = self.parts();
        let unchanged = !call.world.connect()?.edit_task(entry, clear).await?;
        output::print_either(call.json, &json!({ "id": id, "unchanged": unchanged }), || {
            if unchanged { format!("{id:?} was already so") } else { format!("edited {id:?}") }
        })
    }

    pub async fn retry(self) -> Result<()> {
        let (id, entry, clear, call) = self.parts();
        let opened = call.world.connect()?.retry_task(entry, clear).await?;
        output::print_either(call.json, &json!({ "id": id, "opened": opened }), || {
            let ids = Vec::from_iter(opened.iter().map(|id| format!("{id:?}"))).join(", ");
            if opened.is_empty() {
                format!("{id:?} is not over, and is left as it is")
            } else {
                format!("opened {ids} again")
            }
        })
    }

    fn parts(self) -> (String, TaskEntry, Vec<String>, Call) {
        let entry = self.flags.entry(self.id.clone(), self.place);
        let clear = self.clear.iter().map(|key| key.replace('-', "_")).collect();
        (self.id, entry, clear, self.call)
    }
}
