/// X - A X B = Q by Smith's doubling, for one equation or for one in each SIMD lane.
///
/// It vouches only for a plainly regular equation whose residual is as small as that of the Schur
/// method. Powers that grow, or fall too slowly, end it before any product with Q.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "polycore/equations/common/hermitian.hpp"
#include "polycore/equations/common/smith_series.hpp"
#include "polycore/equations/sylvester/sylvester_job.hpp"

namespace polycore::detail::lanes {

template <class Number>
class SteinDoubling {
 public:
  using Real = simd::RealOf<Number>;
  using Flags = simd::MaskOf<Real>;

  SteinDoubling(Index m, Index n)
      : a(m, m), b(n, n), q(m, n), x(m, n), product_(m, n), residual_(m, n) {}

  /// A Lyapunov equation does not read B.
  LaneMatrix<Number> a, b, q, x;

  /// Coefficients with large entries are unstable, or else they need balancing.
  /// @param size  The product of their norms.
  static Flags may_suit(Real size, Index m, Index n) {
    return size <= largest_start * std::sqrt(static_cast<double>(m * n));
  }

  /// Squares the coefficients. @return The lanes that are worth a `solve`.
  Flags prepare(const SylvesterJob& job) {
    const Real a_norm = a.norm();
    const Real b_norm = job.is_lyapunov() ? a_norm : b.norm();
    norm_ = standard_operator_norm(Form::discrete, a_norm, b_norm);
    const Index order = job.order();
    const Index steps = std::min(tuning.doubling_steps, affordable_steps(order));
    const SeriesLimits limits{epsilon, largest_growth * static_cast<double>(order), steps,
                              steps / 2};
    series_.workers = job.batch.workers_of_slice();
    converges_ =
        series_.prepare(a, job.is_lyapunov() ? nullptr : &b, limits,
                        may_suit(a_norm * b_norm, q.rows(), q.cols()) && is_moderate(a, a_norm) &&
                            is_moderate(job.is_lyapunov() ? a : b, b_norm));
    return converges_ = converges_ && norm_ * series_.reach() <= job.policy.condition_limit;
  }

  /// Solves for `q` into `x`. @return The lanes whose solution may be used.
  Flags solve(const SylvesterJob& job) {
    Flags hermitian{};
    if (job.is_lyapunov()) {
      hermitian = is_nearly_hermitian<LaneMatrix<Number>, Real>(q, job.q.precision());
      make_hermitian(q, hermitian);
    }
    x = q;
    series_.sum(x, hermitian);

    const int workers = series_.workers;
    multiply<Op::plain, Op::plain>(a, x, product_, Part::whole, workers);
    if (job.is_lyapunov()) {
      multiply<Op::plain, Op::adjoint>(product_, a, residual_, part_to_mirror(hermitian), workers);
      mirror_upper(residual_, hermitian);
    } else {
      multiply<Op::plain, Op::plain>(product_, b, residual_, Part::whole, workers);
    }
    residual_.generate([&](Index i, Index j) { return residual_(i, j) - x(i, j) + q(i, j); });
    const Real q_norm = q.norm();
    const Real x_norm = x.norm();
    return converges_ && is_moderate(q, q_norm) && is_moderate(x, x_norm) &&
           residual_.norm() <= largest_residual * (norm_ * x_norm + q_norm) &&
           norm_ * x_norm <= job.policy.suspicion_limit(job.order()) * q_norm;
  }

 private:
  /// Sizes of a step, over that for two unitary matrices.
  static constexpr double largest_start = 4, largest_growth = 256;
  static constexpr double largest_residual = 2 * epsilon;

  /// With more, the Schur form costs less. It nears the speed of a product as the order grows.
  static Index affordable_steps(Index order) { return 9 + 800 / order; }

  Real norm_ = 0.0;
  Flags converges_{};
  SmithSeries<Number> series_;
  LaneMatrix<Number> product_, residual_;
};

}  // namespace polycore::detail::lanes
