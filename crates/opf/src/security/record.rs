//! What a point remembers of its outages. That lies in its state, so a warm start brings it along.

use crate::program::cuts::FIRST_CUT;
use crate::program::point::Point;
use crate::program::state::{Key, Kind};
use std::ops::Range;

/// Stands for a limit where there is no power flow.
pub(super) const NO_FLOW: usize = i32::MAX as usize;

/// An outage that could not be secured.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SetAside {
    pub outage: usize,
    /// The limit that the best attempt broke most, and by how much, in p.u. `None` if it found no power flow.
    pub worst: Option<(usize, f64)>,
    /// Whether it fails with no other outage to secure.
    pub is_alone: bool,
}

/// A limit that comes near after an outage.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OutageMargin {
    pub outage: usize,
    pub limit: usize,
    /// In the worst scenario, over the bound after the outage, in p.u.
    pub excess: f64,
    /// That scenario's index, unless it is the nominal one.
    pub scenario: Option<usize>,
    /// In $/h for each p.u.
    pub multiplier: f64,
}

const SET_ASIDE: Range<Key> =
    Key { kind: Kind::NoSolution, copy: 1, index: 0 }..Key { kind: Kind::NoSolution, copy: FIRST_CUT as u32, index: 0 };
const FOLLOWED: Range<Key> = Key { index: 0, copy: FIRST_CUT as u32 + 1, ..STIFFNESS }..Key {
    index: 0,
    copy: FIRST_CUT as u32 + 2,
    ..STIFFNESS
};
const STIFFNESS: Key = Key { kind: Kind::Shift, copy: FIRST_CUT as u32, index: 0 };

impl Point {
    /// The outages that these set points do not secure, in rising order.
    pub fn set_aside(&self) -> Vec<SetAside> {
        let entries = self.state.range(SET_ASIDE);
        let decode = |(key, &[excess, is_alone, _]): (&Key, &[f64; 3])| SetAside {
            outage: key.copy as usize - 1,
            worst: (key.index as usize != NO_FLOW).then_some((key.index as usize, excess)),
            is_alone: is_alone == 1.0,
        };
        entries.map(decode).collect()
    }

    /// The limits that come near after an outage.
    pub fn outage_margins(&self) -> Vec<OutageMargin> {
        let entries = self.state.range(Kind::Cut.key(FIRST_CUT, 0)..Kind::NoSolution.key(0, 0));
        let decode = |(key, &[excess, multiplier, scenario]): (&Key, &[f64; 3])| OutageMargin {
            outage: key.copy as usize - FIRST_CUT,
            limit: key.index as usize,
            excess,
            scenario: (scenario >= 0.0).then_some(scenario as usize),
            multiplier,
        };
        entries.map(decode).collect()
    }

    /// The outages that came nearest to some limit on the way here, in rising order.
    pub(crate) fn followed_outages(&self) -> Vec<usize> {
        self.state.range(FOLLOWED).map(|(key, _)| key.index as usize).collect()
    }

    pub(super) fn record_followed(&mut self, outages: impl Iterator<Item = usize>) {
        self.state.retain(|key, _| !FOLLOWED.contains(key));
        self.state.extend(outages.map(|outage| (Key { index: outage as u32, ..FOLLOWED.start }, [0.0; 3])));
    }

    /// The pull that the passes needed on their way here.
    pub(super) fn stiffness(&self) -> f64 {
        self.state.get(&STIFFNESS).map_or(0.0, |entry| entry[0])
    }

    /// Whether a bus has gone on fixed Q since the outages were set aside. They may hold now.
    pub(super) fn has_new_roles(&self, now: &Point) -> bool {
        self.state.range(SET_ASIDE).any(|(_, entry)| entry[2] != now.holding_buses())
    }

    fn holding_buses(&self) -> f64 {
        self.dispatch.holds_voltage.iter().filter(|holds| **holds).count() as f64
    }

    /// Takes over those of an earlier point, as they stand.
    pub(super) fn copy_set_aside(&mut self, earlier: &Point) {
        self.state.extend(earlier.state.range(SET_ASIDE));
    }

    pub(super) fn record_set_aside(&mut self, all: &[SetAside]) {
        self.state.retain(|key, _| !SET_ASIDE.contains(key));
        for &SetAside { outage, worst, is_alone } in all {
            let (limit, excess) = worst.unwrap_or((NO_FLOW, 0.0));
            self.state
                .insert(Kind::NoSolution.key(1 + outage, limit), [excess, f64::from(is_alone), self.holding_buses()]);
        }
    }

    pub(super) fn record_margins(&mut self, margins: impl Iterator<Item = OutageMargin>, stiffness: f64) {
        self.state.retain(|key, _| key.kind != Kind::Cut || (key.copy as usize) < FIRST_CUT);
        self.state.insert(STIFFNESS, [stiffness, 0.0, 0.0]);
        for OutageMargin { outage, limit, excess, scenario, multiplier } in margins {
            let entry = [excess, multiplier, scenario.map_or(-1.0, |scenario| scenario as f64)];
            self.state.insert(Kind::Cut.key(FIRST_CUT + outage, limit), entry);
        }
    }
}
