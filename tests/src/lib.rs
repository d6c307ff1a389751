//! End-to-end tests: they drive the real recipes and binaries.
#![cfg(test)]

mod caching;
mod cases;
mod dependence;
mod diagnosis;
mod exports;
mod faults;
mod history;
mod paper;
mod risk;
mod sandbox;
mod stages;
mod the_loop;
mod uncertainty;
