//! End-to-end tests: they drive the real recipes and binaries.

mod caching;
mod cases;
mod code_version;
mod controls;
mod dependence;
mod diagnosis;
mod exports;
mod faults;
mod front_door;
mod history;
mod horizon;
mod keeping;
mod outage_events;
mod outage_files;
mod outages;
mod paper;
mod released;
mod results;
mod risk;
mod sandbox;
mod series;
mod series_tables;
mod solvers;
mod stages;
mod the_loop;
mod uncertainty;
