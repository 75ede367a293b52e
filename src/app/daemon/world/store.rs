//! The world's state in SQLite, so that a restarted world resumes.
//!
//! Each row is JSON with a checksum, because SQLite notices damage to its structure but not to a
//! value. A store that fails any check is refused before anything is written to it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use gcaa_core::Error;
use gcaa_core::work_report::TaskEvent;
use gcaa_scenario::Scenario;
use gcaa_sim::world::{ChangedRows, Header, Saved, TaskRow, VehicleRow, WorldState, ZoneRow};
use prost::Message;
use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
use rusqlite::{Connection, ErrorCode, OpenFlags, params};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::task_events::KEPT_EVENTS;
use crate::daemon::state_dir;
use crate::net::identity::{hex, unhex};
use crate::net::trust::update_id;
use crate::proto::MemberUpdate;

const FILE_NAME: &str = "world.sqlite";

/// "gcaa", in SQLite's `application_id`.
const APPLICATION_ID: i32 = 0x6763_6161;

/// This is kept in SQLite's `user_version`. A later version must migrate this one.
const SCHEMA_VERSION: i32 = 1;

/// This allows for a lock that is taken just after the store was seen to be free.
const BUSY_TIMEOUT: Duration = Duration::from_secs(5);

const SCHEMA: &str = "
    CREATE TABLE scenario (number INTEGER PRIMARY KEY CHECK (number = 0), json TEXT NOT NULL, crc32 INTEGER NOT NULL);
    CREATE TABLE state (number INTEGER PRIMARY KEY CHECK (number = 0), json TEXT NOT NULL, crc32 INTEGER NOT NULL);
    CREATE TABLE tasks (number INTEGER PRIMARY KEY, json TEXT NOT NULL, crc32 INTEGER NOT NULL);
";

/// What the daemon keeps besides the world.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Run {
    /// Tells agents a resumed mission from a new one.
    pub id: u64,
    pub is_paused: bool,
    #[serde(default)]
    pub is_in_field: bool,
}

#[derive(Serialize, Deserialize)]
struct State {
    run: Run,
    header: Header,
    vehicles: Vec<VehicleRow>,
}

/// What a write must survive.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Durability {
    /// The death of the process. It waits for no disk.
    Crash,
    PowerLoss,
}

pub(super) struct Store {
    path: PathBuf,
    connection: Connection,
    /// Another program had it locked at the last look.
    pub was_locked: bool,
    /// These were stored when it was opened.
    events: Vec<TaskEvent>,
    member_updates: Vec<MemberUpdate>,
    _lock: File,
}

impl Store {
    /// Opens the folder's store, or makes one. Returns what it holds, if a world has used it.
    pub fn open(
        folder: &Path,
        scenario: &Scenario,
        is_in_field: bool,
    ) -> Result<(Self, Option<(Run, Saved)>)> {
        let path = folder.join(FILE_NAME);
        let lock = state_dir::lock(folder, "lock", "world")?;
        // A log with no database is what is left of a damaged store.
        if !path.exists() && !folder.join(format!("{FILE_NAME}-wal")).exists() {
            create(&path, scenario).with_context(|| state_dir::unwritable(folder))?;
        }

        let refuse = |cause: String| {
            Error::new(format!(
                "{cause}. It is left as it is; to start afresh, choose another --state-dir"
            ))
            .in_file(path.display(), None)
        };
        let failure = |error: anyhow::Error| match sqlite_code(&error) {
            Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure | ErrorCode::DatabaseBusy) => {
                write_failure(&path, &error)
            }
            _ => refuse(format!("the store is damaged: {error:#}")).into(),
        };
        let (connection, version) = connect(&path).map_err(failure)?;
        if version != SCHEMA_VERSION {
            return Err(refuse(format!(
                "its schema version is {version}, and this release reads version {SCHEMA_VERSION}"
            ))
            .into());
        }
        let (stored, resumed) = load(&connection).map_err(failure)?;
        if (&stored.mission, stored.strategy) != (&scenario.mission, scenario.strategy) {
            return Err(refuse(
                "it holds the state of another scenario, or of another --strategy or --range"
                    .into(),
            )
            .into());
        }
        if resumed.as_ref().is_some_and(|(run, _)| run.is_in_field != is_in_field) {
            let flown = if is_in_field { "without" } else { "with" };
            return Err(
                refuse(format!("it holds the state of a mission flown {flown} --field")).into()
            );
        }
        let events = optional_rows(&connection, "events").map_err(failure)?;
        let member_updates = read_member_updates(&connection).map_err(failure)?;
        connection.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
        Ok((
            Self { path, connection, was_locked: false, events, member_updates, _lock: lock },
            resumed,
        ))
    }

    pub fn take_events(&mut self) -> Vec<TaskEvent> {
        std::mem::take(&mut self.events)
    }

    pub fn take_member_updates(&mut self) -> Vec<MemberUpdate> {
        std::mem::take(&mut self.member_updates)
    }

    /// Whether another program, such as a database browser, is in the middle of writing to it.
    pub fn is_locked(&mut self) -> bool {
        self.connection.busy_timeout(Duration::ZERO).ok();
        let tried = self.connection.execute_batch("BEGIN IMMEDIATE; ROLLBACK");
        self.connection.busy_timeout(BUSY_TIMEOUT).ok();
        let is_locked =
            tried.is_err_and(|error| error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy));
        match (std::mem::replace(&mut self.was_locked, is_locked), is_locked) {
            (false, true) => tracing::warn!(
                "{}. Until then the mission goes on unsaved, and changes to it are refused",
                self.locked()
            ),
            (true, false) => tracing::info!("{} is free again", self.path.display()),
            _ => {}
        }
        is_locked
    }

    pub fn locked(&self) -> String {
        locked(&self.path)
    }

    pub fn save(
        &mut self,
        world: &WorldState,
        run: Run,
        changed: &ChangedRows,
        updates: &[MemberUpdate],
        durability: Durability,
    ) -> Result<()> {
        let state = State { run, header: world.header().clone(), vehicles: world.vehicle_rows() };
        let mut write = || {
            let synchronous = if durability == Durability::PowerLoss { "FULL" } else { "NORMAL" };
            self.connection.pragma_update(None, "synchronous", synchronous)?;
            let transaction = self.connection.transaction()?;
            write_row(&transaction, "state", 0, &state)?;
            for (no, row) in &changed.tasks {
                match row {
                    Some(row) => write_row(&transaction, "tasks", *no, row)?,
                    None => drop(transaction.execute("DELETE FROM tasks WHERE number = ?1", [no])?),
                }
            }
            for (no, row) in &changed.surveys {
                write_optional_row(&transaction, "surveys", *no, row)?;
            }
            for (no, row) in &changed.zones {
                write_optional_row(&transaction, "zones", *no, row)?;
            }
            for member in &changed.members {
                write_optional_row(&transaction, "members", member.agent, member)?;
            }
            for update in updates {
                let (id, bytes) = (update_id(update) as i64, hex(&update.encode_to_vec()));
                write_optional_row(&transaction, "member_updates", id, &bytes)?;
            }
            if let Some(first) = changed.events.first() {
                create_table(&transaction, "events")?;
                let oldest = first.sequence.saturating_sub(KEPT_EVENTS as u64);
                transaction.execute("DELETE FROM events WHERE number < ?1", [oldest as i64])?;
            }
            for event in &changed.events {
                write_row(&transaction, "events", event.sequence as i64, event)?;
            }
            Ok(transaction.commit()?)
        };
        write().map_err(|error| write_failure(&self.path, &error))
    }
}

fn sqlite_code(error: &anyhow::Error) -> Option<ErrorCode> {
    error.downcast_ref().and_then(rusqlite::Error::sqlite_error_code)
}

fn locked(path: &Path) -> String {
    format!("another program has locked {}; close it, or end its transaction", path.display())
}

fn write_failure(path: &Path, error: &anyhow::Error) -> anyhow::Error {
    if sqlite_code(error) == Some(ErrorCode::DatabaseBusy) {
        return anyhow::anyhow!(locked(path));
    }
    anyhow::anyhow!(
        "cannot write {}: {error}. If the disk is full, free some space and start the world again; \
         everything that it acknowledged is kept",
        path.display()
    )
}

/// Builds the store under another name, so that a file of the real name is never half made.
fn create(path: &Path, scenario: &Scenario) -> Result<()> {
    let draft = path.with_extension("new");
    File::create(&draft)?;
    let connection = Connection::open(&draft)?;
    connection.pragma_update(None, "journal_mode", "OFF")?;
    connection.pragma_update(None, "application_id", APPLICATION_ID)?;
    connection.pragma_update(None, "user_version", SCHEMA_VERSION)?;
    connection.execute_batch(SCHEMA)?;
    write_row(&connection, "scenario", 0, &scenario.file)?;
    connection.pragma_update(None, "journal_mode", "WAL")?;
    connection.close().map_err(|(_, error)| error)?;
    // Windows syncs only a file that is open for writing.
    File::options().write(true).open(&draft)?.sync_all()?;
    Ok(fs::rename(draft, path)?)
}

/// Returns the schema's version too.
fn connect(path: &Path) -> Result<(Connection, i32)> {
    // SQLite would take an empty file for a new database, and delete the log beside it.
    ensure!(fs::metadata(path)?.len() > 0, "it is empty");
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    let number = |pragma| connection.pragma_query_value(None, pragma, |row| row.get::<_, i32>(0));
    ensure!(number("application_id")? == APPLICATION_ID, "it is not a gcaa store");
    let version = number("user_version")?;
    Ok((connection, version))
}

fn load(connection: &Connection) -> Result<(Scenario, Option<(Run, Saved)>)> {
    let verdict: String =
        connection.pragma_query_value(None, "integrity_check", |row| row.get(0))?;
    ensure!(verdict == "ok", "{verdict}");
    let scenario = Scenario::from_file(
        read_rows(connection, "scenario")?.pop().context("it has no scenario")?,
        None,
    )?;
    let tasks = read_rows::<TaskRow>(connection, "tasks")?;
    let Some(State { run, header, vehicles }) = read_rows(connection, "state")?.pop() else {
        ensure!(tasks.is_empty(), "it has tasks but no state");
        return Ok((scenario, None));
    };
    let members = optional_rows(connection, "members")?;
    let zones = optional_rows::<ZoneRow>(connection, "zones")?;
    let surveys = optional_rows(connection, "surveys")?;
    let saved =
        Saved::from_rows(&scenario.mission, header, vehicles, members, tasks, surveys, zones)?;
    Ok((scenario, Some((run, saved))))
}

fn write_row(
    connection: &Connection,
    table: &'static str,
    number: impl Into<i64>,
    value: &impl Serialize,
) -> Result<()> {
    let json = serde_json::to_string(value)?;
    let mut statement =
        connection.prepare_cached(&format!("REPLACE INTO {table} VALUES (?1, ?2, ?3)"))?;
    statement.execute(params![number.into(), json, crc32fast::hash(json.as_bytes())])?;
    Ok(())
}

/// Most tables are made for their first row, since a store of an earlier release has none of them.
fn create_table(connection: &Connection, table: &'static str) -> rusqlite::Result<()> {
    let columns = "number INTEGER PRIMARY KEY, json TEXT NOT NULL, crc32 INTEGER NOT NULL";
    connection.execute(&format!("CREATE TABLE IF NOT EXISTS {table} ({columns})"), []).map(drop)
}

fn write_optional_row(
    connection: &Connection,
    table: &'static str,
    number: impl Into<i64>,
    value: &impl Serialize,
) -> Result<()> {
    create_table(connection, table)?;
    write_row(connection, table, number, value)
}

/// They are kept as they were signed, in hexadecimal.
fn read_member_updates(connection: &Connection) -> Result<Vec<MemberUpdate>> {
    let read = |text: String| {
        Ok(MemberUpdate::decode(&*unhex(&text).context("a member update is not in hexadecimal")?)?)
    };
    optional_rows(connection, "member_updates")?.into_iter().map(read).collect()
}

fn optional_rows<T: DeserializeOwned>(
    connection: &Connection,
    table: &'static str,
) -> Result<Vec<T>> {
    if connection.table_exists(None, table)? {
        read_rows(connection, table)
    } else {
        Ok(Vec::new())
    }
}

fn read_rows<T: DeserializeOwned>(connection: &Connection, table: &'static str) -> Result<Vec<T>> {
    let mut statement =
        connection.prepare(&format!("SELECT number, json, crc32 FROM {table} ORDER BY number"))?;
    let read = |row: &rusqlite::Row| {
        let (number, json, checksum): (i64, String, u32) = row.try_into()?;
        ensure!(
            crc32fast::hash(json.as_bytes()) == checksum,
            "row {number} of {table} fails its checksum"
        );
        Ok(serde_json::from_str(&json)?)
    };
    statement.query_and_then([], read)?.collect()
}
