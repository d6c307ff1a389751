//! What a branch's rating bounds, and its derivatives.

use crate::EndFlow;

/// The place of the near magnitude among an end's derivatives.
const NEAR: usize = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rated {
    /// The apparent power at each end.
    #[default]
    Power,
    /// The current at each end. In MVA, that is the power which it would carry at 1 p.u.
    Current,
}

impl Rated {
    #[inline]
    pub fn value(self, flow: &EndFlow) -> f64 {
        match self {
            Self::Power => flow.apparent(),
            Self::Current => flow.apparent() / flow.v_near.abs(),
        }
    }

    /// The square of the value.
    #[inline]
    pub fn square(self, flow: &EndFlow) -> f64 {
        let power = flow.p * flow.p + flow.q * flow.q;
        if self == Self::Power { power } else { power / flow.v_near.powi(2) }
    }

    /// The gradient of `weight * square / 2`.
    #[inline]
    pub fn gradient(self, flow: &EndFlow, weight: f64) -> [f64; 4] {
        if self == Self::Power {
            return flow.gradient(weight * flow.p, weight * flow.q);
        }
        let mut gradient = Self::Power.gradient(flow, weight / flow.v_near.powi(2));
        gradient[NEAR] -= weight * self.square(flow) / flow.v_near;
        gradient
    }

    /// The Hessian of `p_weight * p + q_weight * q + weight * square / 2`.
    #[inline(always)]
    pub fn hessian(self, flow: &EndFlow, [p_weight, q_weight]: [f64; 2], weight: f64) -> [[f64; 4]; 4] {
        let of_power = if self == Self::Power { weight } else { weight / flow.v_near.powi(2) };
        let mut hessian = flow.hessian(p_weight + of_power * flow.p, q_weight + of_power * flow.q);
        if weight == 0.0 {
            return hessian;
        }
        let (of_p, of_q) = (flow.gradient(1.0, 0.0), flow.gradient(0.0, 1.0));
        for (i, row) in hessian.iter_mut().enumerate() {
            (0..4).for_each(|j| row[j] += of_power * (of_p[i] * of_p[j] + of_q[i] * of_q[j]));
        }
        if self == Self::Current {
            for (at, mixed) in Self::Power.gradient(flow, -2.0 * of_power / flow.v_near).into_iter().enumerate() {
                hessian[at][NEAR] += mixed;
                hessian[NEAR][at] += mixed;
            }
            hessian[NEAR][NEAR] += 3.0 * of_power * self.square(flow);
        }
        hessian
    }
}
