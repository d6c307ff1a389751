//! Small programs whose answers are known.

use ddsopf_barrier::{Iterate, Problem, Range, Shape, Start, Verdict, solve};

/// Problem 71 of Hock and Schittkowski: minimise `a d (a + b + c) + c`, with rows `a b c d` and `|x|^2`.
struct Hs71([f64; 4]);

impl Hs71 {
    fn product_without(&self, left_out: [usize; 2]) -> f64 {
        (0..4).filter(|at| !left_out.contains(at)).map(|at| self.0[at]).product()
    }
}

impl Problem for Hs71 {
    fn move_to(&mut self, x: &[f64]) {
        self.0.copy_from_slice(x);
    }

    fn objective(&self) -> f64 {
        let [a, b, c, d] = self.0;
        a * d * (a + b + c) + c
    }

    fn gradient(&self, gradient: &mut [f64]) {
        let [a, b, c, d] = self.0;
        gradient.copy_from_slice(&[d * (2.0 * a + b + c), a * d, a * d + 1.0, a * (a + b + c)]);
    }

    fn rows(&self, values: &mut [f64]) {
        values[0] += self.0.iter().product::<f64>();
        values[1] += self.0.iter().map(|x| x * x).sum::<f64>();
    }

    fn jacobian(&self, mut add: impl FnMut(usize, usize, f64)) {
        for at in 0..4 {
            add(0, at, self.product_without([at, at]));
            add(1, at, 2.0 * self.0[at]);
        }
    }

    fn hessian(&self, factor: f64, multipliers: &[f64], mut add: impl FnMut(usize, usize, f64)) {
        let [a, b, c, d] = self.0;
        for (i, j, value) in [(0, 0, 2.0 * d), (1, 0, d), (2, 0, d), (3, 0, 2.0 * a + b + c), (3, 1, a), (3, 2, a)] {
            add(i, j, factor * value);
        }
        for i in 0..4 {
            add(i, i, 2.0 * multipliers[1]);
            (0..i).for_each(|j| add(i, j, multipliers[0] * self.product_without([i, j])));
        }
    }
}

fn run(least_product: f64, groups: [u32; 6], iterate: &mut Iterate, start: Start) -> (Verdict, usize) {
    let range = |lower, upper| Range { lower, upper };
    let ranges = [vec![range(1.0, 5.0); 4], vec![range(least_product, f64::INFINITY), range(40.0, 40.0)]].concat();
    let shape = Shape { variables: 4, ranges, groups: groups.to_vec() };
    let report = solve(&mut Hs71([0.0; 4]), &shape, iterate, start, &|_, _, _| ());
    (report.verdict, report.iterations)
}

fn first_point() -> Iterate {
    let (x, zeros) = (vec![1.0, 5.0, 5.0, 1.0], vec![0.0; 4]);
    Iterate { x, lower_multipliers: zeros.clone(), upper_multipliers: zeros, row_multipliers: vec![0.0; 2] }
}

#[test]
fn it_finds_the_published_optimum_in_any_grouping_and_again_quickly() {
    for groups in [[0; 6], [0, 1, 2, 3, 4, 5], [0, 0, 1, 1, 0, 1]] {
        let mut iterate = first_point();
        let (verdict, cold) = run(25.0, groups, &mut iterate, Start::Cold);
        assert_eq!(verdict, Verdict::Optimal);
        let published = [1.0, 4.742_999_4, 3.821_150_3, 1.379_408_2];
        assert!(iterate.x.iter().zip(published).all(|(a, b)| (a - b).abs() < 1e-5), "{:?}", iterate.x);
        assert!(iterate.row_multipliers[0] < -0.5 && iterate.lower_multipliers[0] > 1.0);

        let (verdict, warm) = run(25.01, groups, &mut iterate, Start::Warm { barrier: 1e-4 });
        assert!(verdict == Verdict::Optimal && 2 * warm <= cold, "{warm} against {cold}");
    }
}

#[test]
fn an_infeasible_program_gets_an_early_verdict() {
    // With squares that sum to 40, the product is at most 100.
    let (verdict, iterations) = run(110.0, [0; 6], &mut first_point(), Start::Cold);
    assert!(verdict == Verdict::Infeasible && iterations < 40, "{verdict:?} after {iterations}");
}

#[test]
fn a_point_that_is_no_number_is_never_optimal() {
    let mut iterate = Iterate { x: vec![f64::NAN, 5.0, 5.0, 1.0], ..first_point() };
    assert_eq!(run(25.0, [0; 6], &mut iterate, Start::Cold).0, Verdict::Stalled);
}
