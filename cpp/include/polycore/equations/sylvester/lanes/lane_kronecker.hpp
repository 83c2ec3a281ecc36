/// Very small real standard equations, one in each SIMD lane, by Gaussian elimination on
/// their Kronecker matrices. It accepts what `TinySylvesterSolver` would.
#pragma once

#include <algorithm>

#include "polycore/equations/common/form.hpp"
#include "polycore/equations/sylvester/lanes/lane_accuracy.hpp"
#include "polycore/reductions/lanes/lane_elimination.hpp"

namespace polycore::detail::lanes {

class KroneckerSolver {
 public:
  KroneckerSolver(Form form, Index m, Index n)
      : a(m, m), b(n, n), q(m, n), x(m, n), form_(form), system_(m * n, m * n), side_(m * n, 1) {}

  LaneMatrix<Pack> a, b, q, x;

  /// Solves for `q` into `x`.
  /// @return The lanes whose solution must not be used.
  [[nodiscard]] Mask solve(const AccuracyPolicy& policy) {
    const Index m = q.rows();
    assemble();
    std::copy_n(&q(0, 0), side_.rows(), &side_(0, 0));
    const auto [least, greatest] = solve_in_place(system_, side_);
    std::copy_n(&side_(0, 0), side_.rows(), &x(0, 0));

    const Pack a_norm = a.norm();
    const Pack b_norm = b.norm();
    const Pack q_norm = q.norm();
    const Pack norm = standard_operator_norm(form_, a_norm, b_norm);
    const Evidence evidence{norm, least, q_norm, x.norm()};
    // A pivot far above the norm would show element growth, which spoils the residual.
    return !(is_moderate(a, a_norm) && is_moderate(b, b_norm) && is_moderate(q, q_norm) &&
             greatest <= 2.0 * norm &&
             evidence.is_within(policy.suspicion_limit(std::max(m, q.cols()))));
  }

 private:
  /// For columns stacked: block (j, k) of the system takes column k of X into column j of Q.
  void assemble() {
    const Index m = q.rows();
    const bool continuous = form_ == Form::continuous;
    for (Index k = 0; k < q.cols(); ++k) {
      for (Index j = 0; j < q.cols(); ++j) {
        const Pack identity = j == k ? 1.0 : 0.0;
        const Pack of_a = continuous ? identity : -b(k, j);
        const Pack of_identity = continuous ? b(k, j) : identity;
        for (Index c = 0; c < m; ++c) {
          Pack* const column = &system_(j * m, k * m + c);
          for (Index i = 0; i < m; ++i) column[i] = of_a * a(i, c);
          column[c] = column[c] + of_identity;
        }
      }
    }
  }

  Form form_;
  LaneMatrix<Pack> system_, side_;
};

}  // namespace polycore::detail::lanes
