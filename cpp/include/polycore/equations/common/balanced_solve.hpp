/// The care that the Sylvester and the coupled solver take of a solution: balance, judge, appeal
/// and retry.
#pragma once

#include <algorithm>
#include <utility>

#include "polycore/equations/common/accuracy.hpp"
#include "polycore/support/scaling.hpp"

namespace polycore::detail {

/// Takes a balanced solution back to the user's units. @return The `counted_amplification`.
template <class Scalar>
double unbalance(Matrix<Scalar>& x, const Vector<double>& rows, const Vector<double>& cols,
                 int exponent) {
  const int reach = exponent_of(largest_part<Scalar>(x)) + exponent_of(rows.maxCoeff()) +
                    exponent_of(cols.maxCoeff()) + exponent;
  scale_entries<Scalar>(x, rows, cols, exponent);
  const int size = exponent_of(largest_part<Scalar>(x));
  if (size == zero_exponent) return 1;
  return counted_amplification(times_power_of_two(1.0, std::min(reach - size, 500)));
}

/// Drives a solver through its private steps, each of which also gets the solver's workspace, if it
/// has one:
///
///     solve_directly(q, x, amplification)  One solve, with the bound on the condition that comes
///                           free, and its `counted_amplification`.
///     condition_estimate()  A sharper bound, for two more sweeps.
///     has_small_residual(q, x)  Refines X, and judges it in the coordinates that the user gave.
///     appeal(doubt, q, x)   Whether a second opinion finds a sound solution, which then is X.
///     is_balanced()
///     unbalanced()          The same equation without balancing, if that may do better.
struct BalancedSolve {
  /// @param order  The greater dimension of X.
  template <class Solver, class Side, class Solution, class... Work>
  static Report run(Solver& solver, Index order, const Side& q, Solution& x, Work&... work) {
    const Report report = judged(solver, order, q, x, work...);
    if (report.ok() || report.cause == Cause::overflow) return report;
    const bool is_open = report.solved() || report.cause == Cause::shared_eigenvalue;
    if (is_open && solver.policy_.may_appeal && solver.appeal(report, q, x, work...)) return {};
    if (!solver.is_balanced()) return report;
    // Balancing can do harm. That is rare enough to pay for a second reduction.
    auto plain = solver.unbalanced(work...);
    if (!plain) return report;
    typename Solver::Solution other = x;
    if (!judged(*plain, order, q, other, work...).ok()) return report;
    x = std::move(other);
    return {};
  }

 private:
  template <class Solver, class Side, class Solution, class... Work>
  static Report judged(Solver& solver, Index order, const Side& q, Solution& x, Work&... work) {
    const AccuracyPolicy& policy = solver.policy_;
    double amplification = 1;
    Report report = solver.solve_directly(q, x, amplification, work...);
    if (!report.solved()) return report;
    if (report.condition > policy.suspicion_limit(order))
      report.condition = std::max(report.condition, solver.condition_estimate(work...));
    report.condition *= amplification;
    const bool fits = solver.has_small_residual(q, x, work...);
    const bool accurate = report.ok() && fits && report.condition <= policy.condition_limit;
    return accurate ? report : policy.doubt(report.condition);
  }
};

}  // namespace polycore::detail
