//! The flow into one end of a branch and its derivatives, for the power flow and the OPF alike.

use crate::BranchRow;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum End {
    From,
    To,
}

/// One row of a branch's admittance matrix: the current in is `y_own * V_near + y_mutual * V_far`.
#[derive(Clone, Copy, Debug)]
pub struct BranchEnd {
    pub near: usize,
    pub far: usize,
    pub g_own: f64,
    pub b_own: f64,
    pub g_mutual: f64,
    pub b_mutual: f64,
}

impl BranchEnd {
    /// The from end and the to end of a branch between the buses at these indices (B1).
    pub(crate) fn pair(row: &BranchRow, from: usize, to: usize) -> [Self; 2] {
        let impedance_squared = row.r_pu * row.r_pu + row.x_pu * row.x_pu;
        let (g, b) = (row.r_pu / impedance_squared, -row.x_pu / impedance_squared);
        let tap = if row.tap == 0.0 { 1.0 } else { row.tap };
        let (sin, cos) = row.shift_deg.to_radians().sin_cos();
        let end = |near, far, g_own, b_own, sin: f64| Self {
            near,
            far,
            g_own,
            b_own,
            g_mutual: -(g * cos - b * sin) / tap,
            b_mutual: -(b * cos + g * sin) / tap,
        };
        [
            end(from, to, (g + row.g_from_pu) / (tap * tap), (b + row.b_from_pu) / (tap * tap), sin),
            end(to, from, g + row.g_to_pu, b + row.b_to_pu, -sin),
        ]
    }

    /// [`Branch::flows`](crate::Branch::flows), from the branch's ends alone.
    #[doc(hidden)]
    #[inline]
    pub fn flows([from, to]: &[Self; 2], v_from: f64, v_to: f64, angle: f64) -> [EndFlow; 2] {
        let (sin, cos) = angle.sin_cos();
        [from.flow(v_from, v_to, (sin, cos)), to.flow(v_to, v_from, (-sin, cos))]
    }

    /// The flow (B2) at these magnitudes, given the sine and cosine of the near angle less the far one.
    #[inline]
    pub fn flow(&self, v_near: f64, v_far: f64, (sin, cos): (f64, f64)) -> EndFlow {
        let in_phase = self.g_mutual * cos + self.b_mutual * sin;
        let quadrature = self.g_mutual * sin - self.b_mutual * cos;
        EndFlow {
            p: v_near * (self.g_own * v_near + v_far * in_phase),
            q: v_near * (v_far * quadrature - self.b_own * v_near),
            v_near,
            v_far,
            in_phase,
            quadrature,
            g_own: self.g_own,
            b_own: self.b_own,
        }
    }
}

/// Power into a branch end. Derivatives are by near angle, far angle, near magnitude, far magnitude.
#[derive(Clone, Copy, Debug)]
pub struct EndFlow {
    pub p: f64,
    pub q: f64,
    pub(crate) v_near: f64,
    v_far: f64,
    in_phase: f64,
    quadrature: f64,
    g_own: f64,
    b_own: f64,
}

impl EndFlow {
    /// The apparent power.
    #[inline]
    pub fn apparent(&self) -> f64 {
        (self.p * self.p + self.q * self.q).sqrt()
    }

    /// The gradient of `p_weight * p + q_weight * q`.
    #[inline]
    pub fn gradient(&self, p_weight: f64, q_weight: f64) -> [f64; 4] {
        let (own, mutual, turned) = self.weighted(p_weight, q_weight);
        let by_angle = self.v_near * self.v_far * turned;
        [by_angle, -by_angle, 2.0 * own * self.v_near + self.v_far * mutual, self.v_near * mutual]
    }

    /// The Hessian of `p_weight * p + q_weight * q`.
    #[inline]
    pub fn hessian(&self, p_weight: f64, q_weight: f64) -> [[f64; 4]; 4] {
        let (own, mutual, turned) = self.weighted(p_weight, q_weight);
        let angles = self.v_near * self.v_far * mutual;
        let (near, far) = (self.v_far * turned, self.v_near * turned);
        [
            [-angles, angles, near, far],
            [angles, -angles, -near, -far],
            [near, -near, 2.0 * own, mutual],
            [far, -far, mutual, 0.0],
        ]
    }

    /// The weighted flow is `own * v_near^2 + mutual * v_near * v_far`; `turned` is `mutual` by angle.
    #[inline]
    fn weighted(&self, p_weight: f64, q_weight: f64) -> (f64, f64, f64) {
        (
            p_weight * self.g_own - q_weight * self.b_own,
            p_weight * self.in_phase + q_weight * self.quadrature,
            q_weight * self.in_phase - p_weight * self.quadrature,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Works the circuit through by hand: an ideal transformer, then a pi section.
    #[test]
    fn flows_match_the_circuit() {
        let row = BranchRow {
            r_pu: 0.02,
            x_pu: 0.1,
            b_from_pu: 0.03,
            b_to_pu: 0.05,
            tap: 1.04,
            shift_deg: 7.0,
            ..BranchRow::default()
        };
        let (v_from, v_to, angle) = (1.02, 0.97, 0.2_f64);
        let (inner, inner_angle) = (v_from / 1.04, angle - 7.0_f64.to_radians());
        let (e, f) = (inner * inner_angle.cos(), inner * inner_angle.sin());
        let current = (((e - v_to) * 0.02 + f * 0.1) / 0.0104, (f * 0.02 - (e - v_to) * 0.1) / 0.0104);

        let [from, to] = BranchEnd::pair(&row, 0, 1);
        let (from, to) = (from.flow(v_from, v_to, angle.sin_cos()), to.flow(v_to, v_from, (-angle).sin_cos()));
        assert!((from.p - (e * current.0 + f * current.1)).abs() < 1e-12);
        assert!((from.q - (f * current.0 - e * current.1 - 0.03 * inner * inner)).abs() < 1e-12);
        assert!((to.p + v_to * current.0).abs() < 1e-12);
        assert!((to.q - (v_to * current.1 - 0.05 * v_to * v_to)).abs() < 1e-12);
    }
}
