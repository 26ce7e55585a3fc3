//! The tests that need nothing but Rust: one module for each topic.

mod support;

mod calculation;
mod cogen;
mod commands;
mod errors;
mod exceptions;
mod executables;
mod explanations;
mod files;
mod formats;
mod generated;
mod imports;
mod interpreters;
mod languages;
mod library;
mod limits;
mod load;
mod mutants;
mod native;
mod notes;
mod optimizer;
mod outputs;
mod passes;
mod ports;
mod printable;
mod projections;
mod repl;
mod report;
mod signals;
mod specializer;
mod terminal;
mod textbook;
mod translated;
