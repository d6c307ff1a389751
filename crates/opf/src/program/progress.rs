//! What a long solve tells whoever watches it.

use std::sync::{Arc, Mutex};

/// Where a solve stands.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// The passes that are done, over all rounds of training.
    pub passes: usize,
    /// After the last of them, or before the first at the barrier method's iterate: the cost in $/h.
    pub cost: f64,
    /// Likewise: the worst excess over a limit in any scenario, in p.u.
    pub worst_excess: f64,
    /// The barrier method's iteration in the program at hand.
    pub iteration: usize,
}

pub(crate) type Listener = Arc<dyn Fn(Progress) + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Reporter {
    listener: Option<Listener>,
    now: Arc<Mutex<Progress>>,
}

impl Reporter {
    pub fn to(listener: Listener) -> Self {
        Self { listener: Some(listener), now: Arc::default() }
    }

    pub fn pass(&self, cost: f64, worst_excess: f64) {
        self.report(|now| {
            *now = Progress { passes: now.passes + 1, cost, worst_excess, iteration: 0 };
        });
    }

    pub fn iteration(&self, iteration: usize, cost: f64, violation: f64) {
        self.report(|now| {
            now.iteration = iteration;
            if now.passes == 0 {
                (now.cost, now.worst_excess) = (cost, violation);
            }
        });
    }

    fn report(&self, change: impl FnOnce(&mut Progress)) {
        if let Some((listener, mut now)) = self.listener.as_ref().zip(self.now.lock().ok()) {
            change(&mut now);
            listener(*now);
        }
    }
}
