include!("forward.rs");
