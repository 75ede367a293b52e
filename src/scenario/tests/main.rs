//! Files as users write them, read and then solved.

mod exports;
mod heights;
mod matrices;
mod scenarios;
mod task_lists;
mod zones;
