//! Each row of the table in `docs/internals/risk.md`, with figures worked out by hand from it.

use super::{Aim, Steering};
use ddsopf_evaluation::evidence::Measuring;
use ddsopf_study::{MeasureName, Study};
use ddsopf_tables::records::{Next, Plan, Solve, Training};
use ddsopf_uncertainty::Measure;

/// The target is 0.08. A first dispatch is validated up to 0.09, and a trained one up to 0.093. Under 0.048 is wasteful.
fn steering() -> Steering {
    Steering {
        aim: Aim { ceiling: 0.1, deviation: 0.01 },
        measuring: Measuring::of(&Study::default()),
        iteration: 2,
        is_last: false,
        attempts: 0,
        is_history: false,
    }
}

fn measured_by(measure: MeasureName) -> Steering {
    let mut study = Study::default();
    study.certificate.measure = measure;
    Steering { measuring: Measuring::of(&study), ..steering() }
}

/// Of 1,000 samples in one set, with a budget of 0.1.
fn training(discarded: usize) -> Training {
    Training { plan: Plan { budget: 0.1, sets: 1 }, samples: 1000, discarded, is_stretched: false }
}

fn trained(training: Training) -> Solve {
    Solve { cost: 1000.0, margin_cost: 10.0, training: Some(training), ..Solve::default() }
}

#[track_caller]
fn assert_plans(found: (Next, Option<Plan>), next: Next, budget: f64, sets: usize) {
    let plan = found.1.unwrap();
    assert_eq!((found.0, plan.sets), (next, sets));
    assert!((plan.budget - budget).abs() < 1e-12, "the budget is {}, not {budget}", plan.budget);
}

#[test]
fn t1_t2_an_untrained_dispatch_is_validated_only_well_below_the_ceiling() {
    let untrained = Solve::default();
    assert_plans(steering().after(&untrained, 0.089), Next::Validate, 0.08, 1);
    assert_plans(steering().after(&untrained, 0.091), Next::Train, 0.08, 1);
    let last = Steering { is_last: true, ..steering() };
    assert_eq!(last.after(&untrained, 0.089).0, Next::Validate);
    assert_eq!(last.after(&untrained, 0.091).0, Next::Stop);
}

#[test]
fn t3_the_last_dispatch_is_validated_up_to_the_ceiling() {
    let last = Steering { is_last: true, ..steering() };
    assert!(matches!(last.after(&trained(training(80)), 0.1), (Next::Validate, None)));
    assert!(matches!(last.after(&trained(training(80)), 0.101), (Next::Stop, None)));
}

#[test]
fn t4_a_spent_history_is_validated_whatever_its_test_says() {
    let history = Steering { is_history: true, ..steering() };
    let on_all_rows = |discarded| trained(Training { plan: Plan { budget: 0.1, sets: 2 }, ..training(discarded) });
    assert_plans(history.after(&on_all_rows(80), 0.5), Next::Validate, 0.064, 2);
    assert!(matches!(history.after(&on_all_rows(0), 0.5), (Next::Validate, None)));
}

#[test]
fn t5_a_risky_dispatch_that_discarded_nothing_gets_more_samples_unless_they_were_stretched() {
    assert_plans(steering().after(&trained(training(0)), 0.16), Next::Train, 0.1, 3);
    let history = Steering { is_history: true, ..steering() };
    assert_plans(history.after(&trained(training(0)), 0.16), Next::Train, 0.1, 2);
    let stretched = Training { is_stretched: true, ..training(0) };
    assert_plans(steering().after(&trained(stretched), 0.16), Next::Train, 0.05, 1);
}

#[test]
fn t6_a_risky_dispatch_has_its_budget_corrected() {
    assert_plans(steering().after(&trained(training(31)), 0.16), Next::Train, 0.05, 1);
    assert_plans(steering().after(&trained(training(29)), 0.16), Next::Train, 0.05, 3);
    assert_plans(steering().after(&trained(training(80)), 1.0), Next::Train, 0.02, 1);
    assert_eq!(steering().after(&trained(training(80)), 0.094).0, Next::Train);
}

#[test]
fn t7_a_wasteful_dispatch_gets_a_larger_budget() {
    let solve = trained(training(80));
    assert_plans(steering().after(&solve, 0.04), Next::Train, 0.1 * 2_f64.powf(0.8), 1);
    assert_plans(steering().after(&solve, 0.0), Next::Train, 0.1 * 4_f64.powf(0.8), 1);
    let generous = Training { plan: Plan { budget: 0.8, sets: 1 }, ..training(700) };
    assert_plans(steering().after(&trained(generous), 0.04), Next::Train, 0.9, 1);
}

#[test]
fn t7_applies_only_early_and_where_there_is_money_to_save() {
    let solve = trained(training(80));
    assert_eq!(Steering { iteration: 3, ..steering() }.after(&solve, 0.04).0, Next::Train);
    assert_eq!(Steering { iteration: 4, ..steering() }.after(&solve, 0.04).0, Next::Validate);
    assert_eq!(Steering { attempts: 1, ..steering() }.after(&solve, 0.04).0, Next::Validate);
    assert_eq!(steering().after(&Solve { margin_cost: 0.0, ..solve }, 0.04).0, Next::Validate);
    let at_most = Training { plan: Plan { budget: 0.9, sets: 1 }, ..training(800) };
    assert_eq!(steering().after(&trained(at_most), 0.04).0, Next::Validate);
}

#[test]
fn t8_a_dispatch_near_the_target_is_validated_with_a_retreat_in_hand() {
    let history = Steering { is_history: true, ..steering() };
    for estimate in [0.052, 0.08, 0.092] {
        assert_plans(steering().after(&trained(training(80)), estimate), Next::Validate, 0.08, 1);
        assert_plans(steering().after(&trained(training(10)), estimate), Next::Validate, 0.08, 3);
        assert_plans(history.after(&trained(training(10)), estimate), Next::Validate, 0.064, 1);
    }
}

#[test]
fn the_first_budget_and_the_correction_suit_the_measure() {
    let untrained = Solve::default();
    assert_plans(measured_by(MeasureName::Each).after(&untrained, 0.5), Next::Train, 0.056, 1);
    assert_plans(measured_by(MeasureName::ExpectedMax).after(&untrained, 0.5), Next::Train, 0.2, 1);
    for (measure, budget) in [(MeasureName::ExpectedMax, 0.04), (MeasureName::Cvar, 0.002)] {
        let small = Steering { aim: Aim { ceiling: 1e-3, deviation: 1e-4 }, ..measured_by(measure) };
        assert_plans(small.after(&untrained, 0.5), Next::Train, budget, 1);
        assert_plans(small.after(&trained(training(80)), 16e-4), Next::Train, 0.1 * 0.5_f64.powf(0.7), 1);
    }
}

#[test]
fn the_target_lies_below_the_risk_and_above_zero() {
    let usual = Steering { aim: Aim::new(&Measure::Joint, 0.01, 20_000, 0.025), ..steering() };
    assert!(usual.aim.ceiling < 0.01 && (0.0065..0.0075).contains(&usual.target()), "{}", usual.target());
    let noisy = Steering { aim: Aim { ceiling: 0.03, deviation: 0.02 }, ..steering() };
    assert!((noisy.target() - 0.01).abs() < 1e-15);
    assert!((Steering { is_history: true, ..steering() }.target() - 0.085).abs() < 1e-15);
}
