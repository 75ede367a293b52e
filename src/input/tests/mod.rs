mod exports;
mod matrices;
mod scenarios;
mod task_lists;
mod zones;
