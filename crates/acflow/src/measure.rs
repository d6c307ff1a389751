//! Compares every limited quantity of a solved block with a window, eight samples at a time.
//!
//! Quantities are compared as *proxies*: rising functions of them that need no root or arc tangent.

use crate::PowerFlow;
use crate::kernel::{Kernel, Workspace};
use crate::lanes::{Lanes, Wide};
use ddsopf_grid::{Dispatch, End, Interval, Limit, Quantity, Rated, Side};
use pulp::{Simd, WithSimd};
use std::f64::consts::{FRAC_PI_2, PI};

/// Called with a gauge, its proxies and its window, when a lane lies outside that window.
pub(crate) type Alarm<'a> = &'a mut dyn FnMut(usize, &Lanes, &mut Interval);

/// A quantity that is measured, and its lower and upper limit where it has them.
pub(crate) struct Gauge {
    pub quantity: Quantity,
    pub limits: [Option<usize>; 2],
}

struct Line {
    from: u32,
    to: u32,
    /// For each end: own conductance and susceptance, then mutual.
    ends: [[f64; 4]; 2],
}

/// The gauges, in the order in which `scan` visits them.
pub(crate) struct Meter {
    pub gauges: Vec<Gauge>,
    /// Each limit that applies, with its gauge, side and quantity.
    places: Vec<(usize, usize, Side, Quantity)>,
    /// The position and nominal reactive demand of each bus with generators.
    reactive: Vec<(usize, f64)>,
    /// The generators that do not balance.
    active: Vec<usize>,
    lines: Vec<Line>,
    rated: Rated,
}

impl Meter {
    pub fn new(flow: &PowerFlow<'_>, dispatch: &Dispatch) -> Self {
        let (network, pattern) = (flow.network, &flow.pattern);
        let at = |bus: usize| pattern.position_of[bus];
        let stations = || pattern.bus_at.iter().copied().filter(|&bus| !network.buses[bus].generators.is_empty());
        let units = || (0..network.generators.len()).filter(|&unit| !flow.balancing.includes(network, unit));
        let mut order: Vec<_> = (0..network.branches.len()).collect();
        order.sort_by_cached_key(|&line| at(network.branches[line].from()).min(at(network.branches[line].to())));

        let of_line = |&line| [Quantity::Flow(line, End::From), Quantity::Flow(line, End::To), Quantity::Angle(line)];
        let quantities = (pattern.bus_at.iter().copied().map(Quantity::Voltage))
            .chain(stations().map(Quantity::Reactive))
            .chain(units().map(Quantity::Active))
            .chain([Quantity::Slack])
            .chain(order.iter().flat_map(of_line));
        let mut gauges: Vec<_> = quantities.map(|quantity| Gauge { quantity, limits: [None; 2] }).collect();
        let key = |quantity| match quantity {
            Quantity::Voltage(bus) => 7 * bus,
            Quantity::Reactive(bus) => 7 * bus + 1,
            Quantity::Active(unit) => 7 * unit + 2,
            Quantity::Slack => 3,
            Quantity::Flow(line, end) => 7 * line + 4 + end as usize,
            Quantity::Angle(line) => 7 * line + 6,
        };
        let mut gauge_of = vec![0; 7 * network.buses.len().max(network.generators.len()).max(network.branches.len())];
        gauges.iter().enumerate().for_each(|(index, gauge)| gauge_of[key(gauge.quantity)] = index);
        let place =
            |(index, limit): (usize, &Limit)| (index, gauge_of[key(limit.quantity)], limit.side, limit.quantity);
        let places: Vec<_> =
            flow.limits().iter().enumerate().filter(|(_, limit)| flow.applies(dispatch, limit)).map(place).collect();
        for &(index, gauge, side, _) in &places {
            gauges[gauge].limits[side as usize] = Some(index);
        }

        let line = |&index: &usize| {
            let line = &network.branches[index];
            let ends = line.ends.map(|end| [end.g_own, end.b_own, end.g_mutual, end.b_mutual]);
            Line { from: at(line.from()) as u32, to: at(line.to()) as u32, ends }
        };
        Self {
            gauges,
            places,
            reactive: stations().map(|bus| (at(bus), network.buses[bus].q_demand)).collect(),
            active: units().collect(),
            lines: order.iter().map(line).collect(),
            rated: flow.rated(),
        }
    }

    /// A window for each gauge, from a threshold for each limit. A side with no limit is open.
    pub fn windows(&self, threshold: impl Fn(usize) -> f64) -> Vec<Interval> {
        let mut windows = vec![Interval::FREE; self.gauges.len()];
        for &(limit, gauge, side, quantity) in &self.places {
            let Interval { lower, upper } = &mut windows[gauge];
            *if side == Side::Lower { lower } else { upper } = to_proxy(quantity, threshold(limit));
        }
        windows
    }

    pub fn scan(&self, kernel: &Kernel, work: &Workspace, windows: &mut [Interval], alarm: Alarm<'_>) {
        struct Call<'a, 'b>(&'a Meter, &'a Kernel, &'a Workspace, Cursor<'a, 'b>);
        impl WithSimd for Call<'_, '_> {
            type Output = ();
            #[inline(always)]
            fn with_simd<S: Simd>(mut self, simd: S) {
                self.0.scan_with(simd, self.1, self.2, &mut self.3);
            }
        }
        pulp::Arch::new().dispatch(Call(self, kernel, work, Cursor { windows, alarm, next: 0 }));
    }

    #[inline(always)]
    fn scan_with<S: Simd>(&self, simd: S, kernel: &Kernel, work: &Workspace, cursor: &mut Cursor<'_, '_>) {
        for &voltage in &work.voltage {
            let [e, f] = Wide::pair(simd, voltage);
            cursor.compare([e * e + f * f]);
        }
        for &(row, demand) in &self.reactive {
            cursor.compare([kernel.net_output(simd, row, work)[1] + demand]);
        }
        for &unit in &self.active {
            let (set_point, participation) = kernel.units[unit];
            let followed = || Wide::new(simd, work.total) * participation + set_point;
            cursor.compare([work.outputs.get(unit).map_or_else(followed, |&output| Wide::new(simd, output))]);
        }
        cursor.compare([kernel.slack_output(simd, work)]);
        for line in &self.lines {
            let [e, f] = Wide::pair(simd, work.voltage[line.from as usize]);
            let [far_e, far_f] = Wide::pair(simd, work.voltage[line.to as usize]);
            // The magnitudes' product times the cosine and the sine of the angle difference.
            let (cos, sin) = (e * far_e + f * far_f, f * far_e - e * far_f);
            let (near, far) = (e * e + f * f, far_e * far_e + far_f * far_f);
            let mut from = apparent_squared(line.ends[0], near, cos, sin);
            let mut to = apparent_squared(line.ends[1], far, cos, sin * -1.0);
            if self.rated == Rated::Current {
                (from, to) = (from / (near + f64::MIN_POSITIVE), to / (far + f64::MIN_POSITIVE));
            }
            let angle = (Wide::splat(simd, 1.0) - cos / (cos.abs() + sin.abs() + f64::MIN_POSITIVE)).with_sign_of(sin);
            cursor.compare([from, to, angle]);
        }
    }
}

struct Cursor<'a, 'b> {
    windows: &'a mut [Interval],
    alarm: Alarm<'b>,
    next: usize,
}

impl Cursor<'_, '_> {
    /// The proxies are finite, since each lane holds a solution: its own, or else the nominal one.
    #[inline(always)]
    fn compare<S: Simd, const N: usize>(&mut self, proxies: [Wide<S>; N]) {
        let windows = &mut self.windows[self.next..][..N];
        let mut outside = proxies[0].outside(windows[0].lower, windows[0].upper);
        for at in 1..N {
            outside = outside | proxies[at].outside(windows[at].lower, windows[at].upper);
        }
        if outside.any_sign() {
            for (at, (proxies, window)) in proxies.into_iter().zip(windows).enumerate() {
                if proxies.outside(window.lower, window.upper).any_sign() {
                    (self.alarm)(self.next + at, &proxies.1, window);
                }
            }
        }
        self.next += N;
    }
}

#[inline(always)]
fn apparent_squared<S: Simd>(
    [g_own, b_own, g, b]: [f64; 4],
    v_squared: Wide<S>,
    cos: Wide<S>,
    sin: Wide<S>,
) -> Wide<S> {
    let p = v_squared * g_own + (cos * g + sin * b);
    let q = (sin * g - cos * b) - v_squared * b_own;
    p * p + q * q
}

/// Magnitudes are squared. An angle becomes the way walked around the diamond `|x| + |y| = 1`.
fn to_proxy(quantity: Quantity, value: f64) -> f64 {
    match quantity {
        Quantity::Voltage(_) | Quantity::Flow(..) => value * value.abs(),
        Quantity::Angle(_) if value.abs() < PI => {
            let (sin, cos) = value.sin_cos();
            (1.0 - cos / (cos.abs() + sin.abs())).copysign(value)
        }
        Quantity::Angle(_) => value / FRAC_PI_2,
        _ => value,
    }
}

pub(crate) fn from_proxy(quantity: Quantity, proxy: f64) -> f64 {
    match quantity {
        Quantity::Voltage(_) | Quantity::Flow(..) => proxy.sqrt(),
        Quantity::Angle(_) => {
            let cos = 1.0 - proxy.abs();
            (1.0 - cos.abs()).atan2(cos).copysign(proxy)
        }
        _ => proxy,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_angle_proxy_rises_and_inverts_all_the_way_round() {
        let angles: Vec<_> = (-31..=31).map(|step| f64::from(step) * 0.1).collect();
        let proxies: Vec<_> = angles.iter().map(|&angle| to_proxy(Quantity::Angle(0), angle)).collect();
        assert!(proxies.windows(2).all(|pair| pair[0] < pair[1]));
        for (angle, proxy) in angles.iter().zip(proxies) {
            assert!((from_proxy(Quantity::Angle(0), proxy) - angle).abs() < 1e-14);
        }
    }
}
