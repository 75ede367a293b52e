//! Files as users write them, read and then solved.

mod exports;
mod globe;
mod heights;
mod logistics;
mod matrices;
mod scenarios;
mod surveys;
mod task_lists;
mod terms;
mod zone_doubts;
mod zone_files;
mod zones;
