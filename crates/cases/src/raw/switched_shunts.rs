//! The steps of a switched shunt, from its blocks.

use super::record::Record;
use crate::draft::Draft;
use ddsopf_equipment::{Control, Mark};
use num_complex::Complex64;

const MOST_BLOCKS: usize = 8;
const CONTINUOUS: f64 = 2.0;

/// For the shunt that was added last. Reactors come on in the order of their blocks, and so do capacitors.
pub(super) fn offer(record: &Record<'_>, revision: u8, draft: &mut Draft) {
    let before = record.number("BINIT", 0.0);
    let mut levels = vec![0.0];
    let [mut of_reactors, mut of_capacitors] = [0.0; 2];
    for (steps, mvar) in blocks(record, revision) {
        let sum = if mvar < 0.0 { &mut of_reactors } else { &mut of_capacitors };
        for _ in 0..steps.min(Control::MOST_STEPS / MOST_BLOCKS) {
            *sum += mvar;
            levels.push(*sum);
        }
    }
    let is_stepped = record.number("MODSW", 1.0) != CONTINUOUS;
    // With ADJM 1 its blocks come on in any order. A file may also round what is on.
    let is_off_ladder = levels.iter().all(|level| (level - before).abs() > 1e-3 * before.abs());
    if !is_off_ladder || (record.number("ADJM", 0.0) == 1.0 && (of_reactors..=of_capacitors).contains(&before)) {
        levels.retain(|level| (level - before).abs() > 1e-3 * before.abs());
        levels.push(before);
    }
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    let marks = levels.into_iter().map(|mvar| Mark::of_shunt(mvar, Complex64::new(0.0, -mvar))).collect();
    draft.equipment.controls.extend(Control::new(draft.last_shunt(), "MVAr", before, marks, is_stepped));
}

/// Each block in service, with its number of steps and the MVAr of one. The first that is empty ends them.
fn blocks(record: &Record<'_>, revision: u8) -> Vec<(usize, f64)> {
    let numbers: Vec<_> = record.further_fields().iter().map(|field| field.number()).collect();
    let block = |fields: &[Option<f64>]| match *fields {
        [status, Some(steps), Some(mvar)] => Some((status != Some(0.0), steps as usize, mvar)),
        [Some(steps), Some(mvar)] => Some((true, steps as usize, mvar)),
        _ => None,
    };
    let blocks = numbers.chunks_exact(if revision >= 35 { 3 } else { 2 }).take(MOST_BLOCKS).map_while(block);
    let filled = blocks.take_while(|&(_, steps, mvar)| steps > 0 && mvar != 0.0);
    filled.filter(|(is_on, ..)| *is_on).map(|(_, steps, mvar)| (steps, mvar)).collect()
}
