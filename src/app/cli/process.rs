//! A process's runtime, and the ways in which it is asked to stop.

use std::io::Read;
use std::time::Duration;

use anyhow::Result;
use gcaa_scenario::memory::{MemoryLimit, NEARLY_FULL};
use tokio::runtime::Builder;
use tokio::sync::oneshot;

use super::logging::Logging;

/// A command checks its use of memory this often.
const MEMORY_POLL: Duration = Duration::from_millis(20);

#[cfg(unix)]
const MANY_FILES: u64 = 65_536;

/// If the memory forecast was wrong, as when agents flock, this ends the command with advice and not an abort.
pub(super) fn watch_memory(logging: Logging) {
    let watch = move || {
        let limit = MemoryLimit::get();
        while limit.used() < NEARLY_FULL {
            std::thread::sleep(MEMORY_POLL);
        }
        logging.fatal(&limit.exceeded());
        std::process::exit(1);
    };
    std::thread::Builder::new().stack_size(64 << 10).spawn(watch).ok();
}

/// Each agent and watcher is a connection, and the usual soft limit is 1,024 files.
fn allow_many_files() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
        let wanted = Some(maximum.map_or(MANY_FILES, |most| most.min(MANY_FILES)));
        if current.is_some() && current < wanted {
            setrlimit(Resource::Nofile, Rlimit { current: wanted, maximum }).ok();
        }
    }
}

/// One thread is enough for a client or an agent, and keeps a hundred agents on one host small.
pub(super) fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    run(&mut Builder::new_current_thread(), work)
}

/// Spawned tasks get threads of their own, so that `work` may block without stalling them.
pub(super) fn block_on_threads<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    run(&mut Builder::new_multi_thread(), work)
}

fn run<T>(builder: &mut Builder, work: impl Future<Output = Result<T>>) -> Result<T> {
    allow_many_files();
    let runtime = builder.enable_all().build()?;
    let result = runtime.block_on(work);
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

/// Resolves on Ctrl-C or SIGTERM. Signals count from this call, and not from the first poll.
#[cfg(unix)]
pub(super) fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub(super) fn stop_signal() -> Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// Resolves when a daemon should stop. One that `gcaa run` supervises also stops when its standard input closes, which
/// happens however the supervisor ends.
pub(super) fn daemon_stop(is_supervised: bool) -> Result<impl Future<Output = ()>> {
    // A paused process reads nothing, so where the kernel can end it, it is asked to.
    #[cfg(target_os = "linux")]
    if is_supervised {
        rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    }
    stop_or_hang_up(is_supervised)
}

/// Resolves on Ctrl-C or SIGTERM and, in a process that `is_supervised`, when its standard input closes.
pub(super) fn stop_or_hang_up(is_supervised: bool) -> Result<impl Future<Output = ()>> {
    let signal = stop_signal()?;
    let (is_open, closed) = oneshot::channel::<()>();
    if is_supervised {
        std::thread::Builder::new().stack_size(64 << 10).spawn(move || {
            while std::io::stdin().read(&mut [0; 64]).is_ok_and(|count| count > 0) {}
            drop(is_open);
        })?;
    }
    Ok(async move {
        tokio::select! {
            () = signal => {}
            _ = closed, if is_supervised => {}
        }
    })
}
