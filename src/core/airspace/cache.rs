//! A cache of expensive results, which threads share.

use std::hash::Hash;
use std::sync::{Arc, RwLock};

use rustc_hash::FxHashMap;

/// The cache is emptied when it is full. A result must depend on its key alone. Clones share their results.
#[derive(Clone)]
pub(super) struct Cache<Key, Value> {
    known: Arc<RwLock<FxHashMap<Key, Value>>>,
    capacity: usize,
}

impl<Key: Hash + Eq, Value: Clone> Cache<Key, Value> {
    pub fn new(capacity: usize) -> Self {
        Self { known: Arc::default(), capacity }
    }

    pub fn get(&self, key: Key, compute: impl FnOnce() -> Value) -> Value {
        if let Some(value) = self.known.read().expect("no holder panics").get(&key) {
            return value.clone();
        }
        let value = compute();
        let mut known = self.known.write().expect("no holder panics");
        if known.len() >= self.capacity {
            known.clear();
        }
        known.entry(key).or_insert(value).clone()
    }
}
