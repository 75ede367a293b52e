//! Finds how much memory this process may have. Only Linux says, so elsewhere it is a guess.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::OnceLock;

use gcaa_core::Error;
use gcaa_core::allocation::figure;

const GUESS: f64 = 16e9;

/// A forecast may use at most this share of the limit.
const PLANNED: f64 = 0.85;

/// Work is given up when it has used this share.
pub const NEARLY_FULL: f64 = 0.92;

/// The limits are in bytes.
#[derive(Clone, Copy)]
pub struct MemoryLimit {
    /// These are `ulimit -v` and `-d`, which also count memory that is only reserved.
    address_space: f64,
    data: f64,
    /// This is what the machine had free, or the container's limit.
    resident: f64,
}

impl MemoryLimit {
    pub fn get() -> Self {
        static FOUND: OnceLock<MemoryLimit> = OnceLock::new();
        *FOUND.get_or_init(|| {
            let limit = |key| number("/proc/self/limits", key).unwrap_or(f64::INFINITY);
            let free = number("/proc/meminfo", "MemAvailable:").map(|it| 1024.0 * it);
            let own = number("/proc/self/status", "VmRSS:").map_or(0.0, |it| 1024.0 * it);
            Self {
                address_space: limit("Max address space"),
                data: limit("Max data size"),
                resident: group_limits().fold(free.map_or(GUESS, |free| free + own), f64::min),
            }
        })
    }

    pub fn bytes(self) -> f64 {
        self.address_space.min(self.data).min(self.resident)
    }

    /// What to tell the user when it is nearly full.
    pub fn exceeded(self) -> String {
        format!(
            "this needs more than the {} of memory that the process can have; use fewer agents or tasks, or a shorter range",
            gigabytes(self.bytes())
        )
    }

    /// Returns the share of the tightest limit that is in use now.
    pub fn used(self) -> f64 {
        let share = |key, limit: f64| {
            number("/proc/self/status", key).map_or(0.0, |it| 1024.0 * it / limit)
        };
        share("VmData:", self.data)
            .max(share("VmSize:", self.address_space))
            .max(share("VmRSS:", self.resident))
    }
}

/// Refuses `what` if it needs more than can be had.
pub fn fit(bytes: f64, what: impl FnOnce() -> String, advice: &str) -> Result<(), Error> {
    let allowed = MemoryLimit::get().bytes();
    if bytes <= PLANNED * allowed {
        return Ok(());
    }
    let [needed, allowed] = [bytes / PLANNED, allowed].map(gigabytes);
    Err(Error::new(format!(
        "{} needs about {needed} of memory, and this process can have {allowed}; {advice}",
        what()
    )))
}

fn gigabytes(bytes: f64) -> String {
    format!("{} GB", figure((bytes / 1e8).round() / 10.0))
}

/// Lists the limits of the process's control group and its ancestors, under cgroup v1 or v2.
fn group_limits() -> impl Iterator<Item = f64> {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = groups.lines().filter_map(|line| line.splitn(3, ':').nth(2));
    let folders = own.flat_map(|path| Path::new(path.trim_start_matches('/')).ancestors());
    let files = folders.flat_map(|folder| {
        [("/sys/fs/cgroup", "memory.max"), ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")]
            .map(|(root, name)| Path::new(root).join(folder).join(name))
    });
    Vec::from_iter(files.filter_map(|file| number(file, ""))).into_iter()
}

/// Reads the number after `key` on the line that it starts. "unlimited" and the like give `None`.
fn number(file: impl AsRef<Path>, key: &str) -> Option<f64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_says_how_much_is_used() {
        let ample = MemoryLimit { address_space: 1e15, data: 1e15, resident: 1e15 };
        assert!(ample.used() < 0.01);
        let [address_space, data, resident] = [1e4; 3];
        for tight in [
            MemoryLimit { address_space, ..ample },
            MemoryLimit { data, ..ample },
            MemoryLimit { resident, ..ample },
        ] {
            assert!(tight.used() > 1.0 && tight.bytes() == 1e4);
        }
    }
}
