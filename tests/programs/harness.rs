//! Starts the programs, and waits on what they say.

use std::any::Any;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex, RwLock};
use std::time::{Duration, Instant};

pub(crate) use gcaa_testing::assert_says;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

const TIMEOUT: Duration = Duration::from_secs(60);

pub const GCAA: &str = env!("CARGO_BIN_EXE_gcaa");
pub const ANY_PORTS: [&str; 2] = ["--listen=127.0.0.1:0", "--http=127.0.0.1:0"];

/// Swarms keep real time, which they cannot while other tests have the cores. Every test holds this.
static MACHINE: RwLock<()> = RwLock::new(());

/// Polls until `look` finds something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < TIMEOUT, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn example(name: &str) -> String {
    format!("{}/examples/scenarios/{name}", env!("CARGO_MANIFEST_DIR"))
}

pub fn mission(name: &str) -> String {
    format!("{}/tests/missions/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// Reads a file that some release wrote, and that every later one must open.
pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn agent(id: &str, x: f64) -> Value {
    json!({ "id": id, "position": [x, 0] })
}

pub fn task(id: &str, x: f64, deadline: f64) -> Value {
    json!({ "id": id, "position": [x, 0.1], "deadline": deadline, "reward": 10 })
}

/// Finds the entry with this id, in a list of agents or tasks.
pub fn named<'a>(list: &'a Value, id: &str) -> &'a Value {
    list.as_array().unwrap().iter().find(|item| item["id"] == id).unwrap_or(&Value::Null)
}

/// A site is a folder to run in, and a lock on the machine's cores.
pub struct Site {
    folder: TempDir,
    _machine: Box<dyn Any>,
}

impl Site {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), _machine: Box::new(MACHINE.write()) }
    }

    /// This site shares the machine. It suits a few processes that mostly wait for the clock.
    pub fn shared() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), _machine: Box::new(MACHINE.read()) }
    }

    /// Makes a shared site with this scenario in `mission.json`.
    pub fn beside_others(scenario: Value) -> Self {
        let site = Self::shared();
        site.write("mission.json", scenario.to_string());
        site
    }

    /// Makes a site with this scenario in `mission.json`.
    pub fn with(scenario: Value) -> Self {
        let site = Self::new();
        site.write("mission.json", scenario.to_string());
        site
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn start(&self, program: &str, args: &[&str]) -> Process {
        let mut command = Command::new(program);
        command.args(args).current_dir(self.folder.path()).env_clear();
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        Process {
            out: Transcript::of(child.stdout.take().unwrap()),
            err: Transcript::of(child.stderr.take().unwrap()),
            child,
        }
    }

    /// Runs `gcaa`, and returns its exit status, standard output and standard error.
    pub fn gcaa(&self, args: &[&str]) -> (Option<i32>, String, String) {
        let mut process = self.start(GCAA, args);
        (process.wait().code(), process.out.whole(), process.err.whole())
    }

    #[track_caller]
    pub fn ok(&self, args: &[&str]) -> String {
        let (status, out, err) = self.gcaa(args);
        assert_eq!(status, Some(0), "{args:?}: {err}");
        out
    }

    #[track_caller]
    pub fn json(&self, args: &[&str]) -> Value {
        serde_json::from_str(&self.ok(&[args, &["--json"]].concat())).unwrap()
    }

    /// Expects this exit status, nothing on standard output, and one line that says these things.
    #[track_caller]
    pub fn refuses(&self, args: &[&str], expected: i32, says: &[&str]) {
        let (status, out, err) = self.gcaa(args);
        assert_eq!(
            (status, &*out, err.lines().count()),
            (Some(expected), "", 1),
            "{args:?}: {err}"
        );
        assert_says(&err, says);
    }

    /// Starts a world of `mission.json` on any port.
    pub fn world(&self, flags: &[&str]) -> World<'_> {
        self.world_at("127.0.0.1:0", flags)
    }

    pub fn world_at(&self, address: &str, flags: &[&str]) -> World<'_> {
        let process = self.start(
            env!("CARGO_BIN_EXE_gcaa-world"),
            &[&["mission.json", "--json", "--http=127.0.0.1:0", "--listen", address], flags]
                .concat(),
        );
        let addresses: Value = serde_json::from_str(&process.out.line("\"url\"")).unwrap();
        let [url, page] = ["url", "page"].map(|key| addresses[key].as_str().unwrap().to_string());
        World { site: self, process, url, page }
    }

    pub fn agent(&self, id: &str, world: &str, flags: &[&str]) -> Process {
        self.start(
            env!("CARGO_BIN_EXE_gcaa-agent"),
            &[&["--id", id, "--world", world], flags].concat(),
        )
    }
}

pub struct World<'a> {
    site: &'a Site,
    pub process: Process,
    pub url: String,
    pub page: String,
}

impl World<'_> {
    pub fn address(&self) -> &str {
        self.url.split_once("://").unwrap().1
    }

    /// Starts these agents, with their certificates if the world has one.
    pub fn agents<const N: usize>(&self, ids: [&str; N]) -> [Process; N] {
        ids.map(|id| {
            let tls = format!("--tls=tls/agent-{id}");
            self.site.agent(id, &self.url, &Vec::from_iter(self.has_tls().then_some(&*tls)))
        })
    }

    /// Returns the arguments that send a command to this world, as its operator.
    pub fn call<'a>(&'a self, args: &[&'a str]) -> Vec<&'a str> {
        args.iter()
            .copied()
            .chain(["--world", &self.url])
            .chain(self.has_tls().then_some("--tls=tls/operator-main"))
            .collect()
    }

    pub fn status(&self) -> Value {
        self.site.json(&self.call(&["status"]))
    }

    #[track_caller]
    pub fn until(&self, what: &str, is_so: impl Fn(&Value) -> bool) -> Value {
        wait_for(what, || Some(self.status()).filter(&is_so))
    }

    pub fn until_time(&self, time: f64) -> Value {
        self.until("the clock", |status| status["time"].as_f64() >= Some(time))
    }

    pub fn result(&self) -> Value {
        self.until("the end", |status| status["phase"] == "finished")
    }

    fn has_tls(&self) -> bool {
        self.url.starts_with("https")
    }
}

/// The process is killed when this is dropped.
pub struct Process {
    child: Child,
    pub out: Transcript,
    pub err: Transcript,
}

impl Process {
    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    /// Waits for an agent to log its gRPC address.
    pub fn agent_url(&self) -> String {
        self.err.line("serves gRPC on").rsplit(' ').next().unwrap().into()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_for("a process to exit", || self.child.try_wait().unwrap())
    }

    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("--- process {:?} said:\n{}", self.pid(), self.err.so_far());
        }
    }
}

/// What a process has written to one stream so far.
pub struct Transcript(Arc<Mutex<String>>);

impl Transcript {
    fn of(stream: impl Read + Send + 'static) -> Self {
        let text = Arc::<Mutex<String>>::default();
        let writer = Arc::clone(&text);
        std::thread::spawn(move || {
            for line in BufReader::new(stream).lines().map_while(Result::ok) {
                *writer.lock().unwrap() += &(line + "\n");
            }
        });
        Self(text)
    }

    pub fn so_far(&self) -> String {
        self.0.lock().unwrap().clone()
    }

    /// Waits for the stream to close.
    pub fn whole(&self) -> String {
        wait_for("a stream to close", || (Arc::strong_count(&self.0) == 1).then(|| self.so_far()))
    }

    /// Waits for a line that has these words.
    #[track_caller]
    pub fn line(&self, words: &str) -> String {
        wait_for(words, || {
            self.so_far().lines().find(|line| line.contains(words)).map(String::from)
        })
    }
}

/// Makes a plain HTTP request whose first lines are `head`, and returns the whole response.
pub fn http(url: &str, head: &str, body: &str) -> String {
    let address = url.split('/').nth(2).unwrap();
    let host = if head.contains("Host:") { String::new() } else { format!("Host: {address}\r\n") };
    let mut stream = std::net::TcpStream::connect(address).unwrap();
    let request = format!(
        "{head}\r\n{host}Connection: close\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    );
    std::io::Write::write_all(&mut stream, request.as_bytes()).unwrap();
    std::io::read_to_string(stream).unwrap()
}
