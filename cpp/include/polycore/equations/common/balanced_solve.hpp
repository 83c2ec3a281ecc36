/// The care that the Sylvester and the coupled solver take of a solution: balance, judge, and
/// retry.
#pragma once

#include <algorithm>
#include <utility>

#include "polycore/equations/common/accuracy.hpp"

namespace polycore::detail {

/// Drives a solver through its private steps, each of which also gets the solver's workspace, if it
/// has one:
///
///     solve_directly(q, x)  One solve. The report has the bound on the condition that comes free.
///     condition_estimate()  A sharper bound, for two more sweeps.
///     has_small_residual(q, x)  Refines X, and judges it in the coordinates that the user gave.
///     is_balanced()
///     unbalanced()          The same equation without balancing, if that may do better.
struct BalancedSolve {
  /// @param order  The greater dimension of X.
  template <class Solver, class Side, class Solution, class... Work>
  static Report run(Solver& solver, Index order, const Side& q, Solution& x, Work&... work) {
    const Report report = judged(solver, order, q, x, work...);
    if (report.ok() || report.cause == Cause::overflow || !solver.is_balanced()) return report;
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
    Report report = solver.solve_directly(q, x, work...);
    if (!report.solved()) return report;
    if (report.condition > policy.suspicion_limit(order))
      report.condition = std::max(report.condition, solver.condition_estimate(work...));
    const bool fits = solver.has_small_residual(q, x, work...);
    const bool accurate = report.ok() && fits && report.condition <= policy.condition_limit;
    return accurate ? report : policy.doubt(report.condition);
  }
};

}  // namespace polycore::detail
