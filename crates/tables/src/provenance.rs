//! What a file was made from.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::collections::BTreeMap;

/// It holds no time and no path, so equal work gives equal bytes. Its hash is the cache key.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    pub format: u32,
    pub stage: String,
    pub code: String,
    /// The settings that the stage read.
    pub settings: BTreeMap<String, Value>,
    /// The BLAKE3 hash of each input, by its role.
    pub inputs: BTreeMap<String, String>,
}

impl Provenance {
    pub fn to_json(&self) -> String {
        serde_json::json!(self).to_string()
    }

    pub fn key(&self) -> String {
        crate::files::hash_bytes(self.to_json().as_bytes())
    }
}
