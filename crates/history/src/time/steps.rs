//! How long each row's step is, where rows do not say.

/// So many equal steps in a row are the file's step there. Fewer may be gaps.
const RUN: usize = 12;

fn differences(mut times: Vec<i64>) -> Vec<i64> {
    times.sort_unstable();
    let mut steps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0).collect();
    steps.sort_unstable();
    steps
}

/// The usual time from one row to the next, which gaps do not stretch.
pub(crate) fn usual(times: Vec<i64>) -> i64 {
    let steps = differences(times);
    steps.get(steps.len() / 4).copied().unwrap_or(1)
}

/// Whether nearly all steps are the same.
pub(super) fn are_even(times: Vec<i64>) -> bool {
    let steps = differences(times);
    steps.len() >= RUN && steps[steps.len() / 10] == steps[steps.len() * 8 / 10]
}

/// The length of the step that begins at each of these rising times. It may change along the way.
pub(crate) fn lengths(times: &[i64]) -> Vec<i64> {
    let gaps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let mut steady = Vec::with_capacity(times.len());
    for run in gaps.chunk_by(|a, b| a == b) {
        steady.extend(std::iter::repeat_n((run.len() >= RUN).then_some(run[0]), run.len()));
    }
    steady.resize(times.len(), None);
    // Between two steady stretches the finer step holds, so that a gap never passes for a long step.
    let (mut before, mut lengths) = (None, Vec::with_capacity(times.len()));
    for step in &steady {
        before = step.or(before);
        lengths.push(before);
    }
    let (mut after, fallback) = (None, usual(times.to_vec()));
    let settled = (0..times.len()).rev().map(|at| {
        after = steady[at].or(after);
        let step = lengths[at].into_iter().chain(after).min().unwrap_or(fallback);
        gaps.get(at).map_or(step, |&gap| gap.min(step))
    });
    let mut settled: Vec<_> = settled.collect();
    settled.reverse();
    settled
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_step_may_change_but_a_gap_is_no_step() {
        let hours = (0..14).map(|hour| 60 * hour);
        let times: Vec<_> = hours.chain((56..90).filter(|&at| at != 75).map(|at| 15 * at)).collect();
        assert_eq!(super::lengths(&times), [vec![60; 14], vec![15; 33]].concat());
    }
}
