/// Which lanes hold a linear equation whose solution plainly needs no warning.
#pragma once

#include <algorithm>

#include "polycore/equations/common/accuracy.hpp"
#include "polycore/equations/common/hermitian.hpp"
#include "polycore/support/simd/lane_matrix.hpp"

namespace polycore::detail::lanes {

/// What a solve shows for free. Both the pivot and the growth bound the condition number from
/// below.
struct Evidence {
  Pack operator_norm, least_pivot, side_norm, solution_norm;

  [[nodiscard]] Mask is_within(Pack limit) const {
    return operator_norm < limit * least_pivot &&
           operator_norm * solution_norm <= limit * side_norm;
  }

  /// Where the evidence is suspicious, and the lane is not `rejected` already, a probe decides.
  /// @param solve  Overwrites `probe`, which has the shape of X, with the solution for it.
  template <class Number, class Solve>
  [[nodiscard]] Mask is_regular(const AccuracyPolicy& policy, LaneMatrix<Number>& probe,
                                Mask rejected, const Solve& solve) const {
    const Mask plain = is_within(policy.suspicion_limit(std::max(probe.rows(), probe.cols())));
    if (!simd::any(!plain && !rejected)) return plain;
    ProbeSequence next;
    probe.generate([&](Index, Index) { return simd::as<Number>(Pack(next())); });
    solve(probe);
    // For entries of order one, the solution has about the Frobenius norm of the inverse operator.
    // A probe may be short in the critical direction, hence the margin.
    const double limit = 1e-3 * policy.condition_limit;
    return plain || (is_within(limit) && operator_norm * probe.norm() < limit);
  }
};

/// For a Lyapunov equation: makes X exactly Hermitian where Q is so up to rounding. `precision` and
/// `scale` are those of `is_nearly_hermitian`.
/// @return The lanes in which that removes most of X, which was therefore error.
template <class Number>
[[nodiscard]] Mask impose_symmetry(const LaneMatrix<Number>& q, double precision, const Pack* scale,
                                   LaneMatrix<Number>& x) {
  const Pack before = x.norm();
  make_hermitian(x, is_nearly_hermitian(q, precision, scale));
  return 2.0 * x.norm() < before;
}

}  // namespace polycore::detail::lanes
