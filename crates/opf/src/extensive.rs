//! The paper's formulation (S1): a copy of the network for each scenario, in one program.

use crate::cold::first_success;
use crate::margins::is_set_point;
use crate::model::Model;
use crate::solver::{Failure, Point, Solution, Solver, Start};
use ddsopf_grid::{Deviations, Dispatch, Quantity, Voltages};

impl Solver<'_> {
    pub(crate) fn extensive(&self, scenarios: &Deviations, warm: Option<&Point>) -> Result<Solution, Failure> {
        let from_warm = warm.and_then(|point| self.extensive_from(scenarios, point).ok());
        let point = match from_warm {
            Some(point) => point,
            None => first_success(&self.guesses()[..2], |(dispatch, voltages, start)| {
                let holds_voltage = warm.map_or(dispatch, |point| &point.dispatch).holds_voltage.clone();
                self.extensive_program(scenarios, &Dispatch { holds_voltage, ..dispatch.clone() }, voltages, *start)
            })?,
        };
        let margins = self.margins(scenarios, &point)?;
        Ok(self.conclude(point, margins))
    }

    pub(crate) fn extensive_from(&self, scenarios: &Deviations, point: &Point) -> Result<Point, Failure> {
        let start = Start::Warm { state: &point.state, barrier: 1e-2 };
        self.extensive_program(scenarios, &point.dispatch, &point.voltages, start)
    }

    fn extensive_program(
        &self,
        scenarios: &Deviations,
        dispatch: &Dispatch,
        voltages: &Voltages,
        start: Start<'_>,
    ) -> Result<Point, Failure> {
        let (network, limits) = (self.network(), self.flow.limits());
        let mut model = Model::new(network, limits, dispatch, voltages);
        let totals = self.extreme_totals(scenarios);
        if self.options.free_shares && totals != [0.0; 2] {
            model.free_shares(totals, 0.0);
        }
        for (limit, reserve) in self.reserve_margins(scenarios, dispatch).iter().enumerate() {
            if !model.reserve_for_share(limit, totals) {
                model.enforce(0, limit, reserve.size);
            }
        }
        for scenario in scenarios.iter().filter(|scenario| !scenario.is_nominal()) {
            let solved = matches!(start, Start::Warm { .. }).then(|| self.flow.newton(dispatch, scenario, voltages));
            let copy = match solved.flatten().map(|found| self.flow.solution(dispatch, scenario, found)) {
                Some(found) => {
                    let q: Vec<_> = (0..network.buses.len()).map(|bus| found.value(Quantity::Reactive(bus))).collect();
                    model.add_copy(scenario, &found.voltages, &q, found.value(Quantity::Slack))
                }
                None => model.add_copy(scenario, voltages, &dispatch.q, model.variables[model.copies[0].slack].start),
            };
            for limit in (0..limits.len()).filter(|&limit| !is_set_point(&limits[limit], dispatch)) {
                model.enforce(copy, limit, 0.0);
            }
        }
        self.run(&model, start)
    }
}
