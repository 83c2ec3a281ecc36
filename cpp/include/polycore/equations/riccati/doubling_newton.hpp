/// Newton's method for a Riccati equation, with Smith's series for its steps.
///
/// X is vouched for if a step has become negligible, entry by entry, and rounding in the residual
/// could not hide a larger one. That the series converges shows that the loop is stable. All of it
/// is measured in the units in which X has a diagonal of about one, so the given ones do not
/// matter.
#pragma once

#include <algorithm>
#include <cmath>

#include "polycore/equations/common/smith_series.hpp"
#include "polycore/equations/riccati/lane_equation.hpp"

namespace polycore::detail::lanes {

template <class Number>
class DoublingNewton {
 public:
  using Real = simd::RealOf<Number>;
  using Flags = simd::MaskOf<Real>;
  using Equation = RiccatiEquation<Number>;

  explicit DoublingNewton(Index n)
      : roots_(n, 1), units_(n, 1), noise_(n, 1), loop_(n, n), step_(n, n) {}

  /// Refines X in the `open` lanes. @return Those in which it is the stabilizing solution.
  /// @param shift  That of the Cayley transform, for a continuous equation.
  Flags refine(Equation& p, Real shift, Flags open) {
    using namespace simd;
    Flags solved{};
    for (Index round = 0; round < tuning.lane_newton_steps && any(open); ++round) {
      open = find_units(p) && open;
      if (!any(open)) break;
      open = p.linearize() && open;
      open = bound_noise(p) && open;
      loop_.generate(
          [&](Index i, Index j) { return p.loop_adjoint(i, j) * (units_(i, 0) * roots_(j, 0)); });
      if (p.form == Form::continuous) transform_loop(shift);
      const Index steps = tuning.doubling_steps;
      open = series_.prepare(loop_, nullptr, {negligible_step, largest_growth, steps, steps}, open);
      if (any(open)) open = is_resolved(p.form, open) && open;
      if (!any(open)) break;

      step_.generate(
          [&](Index i, Index j) { return p.residual(i, j) * (units_(i, 0) * units_(j, 0)); });
      solve_for_step(p.form);
      open = open && step_.norm() <= largest_step;
      step_.generate([&](Index i, Index j) { return step_(i, j) * (roots_(i, 0) * roots_(j, 0)); });
      const Flags unfinished = p.take_step(step_, open);
      solved = solved || (open && !unfinished);
      open = unfinished;
    }
    return solved && is_moderate(p.x, p.x.norm());
  }

 private:
  /// Squaring a power with this squared norm still leaves some digits.
  static constexpr double largest_growth = 1e8;
  /// From further away, the steps would cost more than the careful solver does.
  static constexpr double largest_step = 1e-2;
  /// With a worse cost of the inputs, errors in the gain count in the residual.
  static constexpr double largest_cost_condition = 1e10;

  /// Sets the roots of the diagonal of X, as powers of two, and their reciprocals.
  /// @return The lanes in which they bound the other entries, as they do if X is definite.
  Flags find_units(const Equation& p) {
    using namespace simd;
    Real largest = 0.0;
    Real least = infinity;
    for (Index j = 0; j < p.x.cols(); ++j) {
      roots_(j, 0) = floor_power_of_two(sqrt(2.0 * abs1(p.x(j, j))));
      units_(j, 0) = 1.0 / roots_(j, 0);
      least = min(least, roots_(j, 0));
      for (Index i = 0; i < j; ++i)
        largest = max(largest, abs1(p.x(i, j)) * (units_(i, 0) * units_(j, 0)));
    }
    return largest <= 4.0 && least >= 0x1p-100;
  }

  /// Sets a diagonal that stands for the rounding errors of the residual. They are independent, so
  /// their squares add. @return The lanes whose gain is accurate enough to add none.
  Flags bound_noise(const Equation& p) {
    using namespace simd;
    const Index n = p.b.rows();
    const Index m = p.b.cols();
    const bool continuous = p.form == Form::continuous;
    const auto squared_reach = [&](const LaneMatrix<Number>& map, Index j) {
      Real sum = 0.0;
      for (Index k = 0; k < n; ++k) sum = sum + abs2(map(k, j) * roots_(k, 0));
      return sum;
    };
    if (inputs_.rows() != m) {
      inputs_ = LaneMatrix<Real>(m, 1);
      cost_inverse_ = LaneMatrix<Number>(m, m);
    }
    cost_factors_ = p.cost;
    cost_inverse_.set_identity();
    solve_in_place(cost_factors_, cost_inverse_);
    Real condition = 0.0;
    for (Index k = 0; k < m; ++k) {
      inputs_(k, 0) = squared_reach(p.b, k);
      const Real terms = abs1(p.r(k, k)) + (continuous ? Real(0.0) : inputs_(k, 0));
      condition = condition + terms * abs1(cost_inverse_(k, k));
    }
    for (Index j = 0; j < n; ++j) {
      Real loop = squared_reach(p.a, j);
      Real weights = abs1(p.q(j, j));
      for (Index k = 0; k < m; ++k) {
        loop = loop + inputs_(k, 0) * abs2(p.gain(k, j));
        weights = weights + abs1(p.r(k, k)) * abs2(p.gain(k, j)) +
                  2.0 * abs1(p.s(j, k)) * abs1(p.gain(k, j));
      }
      const Real square = abs2(units_(j, 0));
      const Real linear = continuous ? 2.0 * sqrt(loop * square) : loop * square + 1.0;
      noise_(j, 0) = epsilon * std::sqrt(static_cast<double>(n)) * (linear + weights * square);
    }
    return condition <= largest_cost_condition;
  }

  /// With M = sqrt(2 c) (c I - F^H)^-1, the continuous equation F^H D + D F + R = 0 is the discrete
  /// one for the loop sqrt(2 c) M - I and the right side M R M^H.
  void transform_loop(Real shift) {
    if (resolvent_.rows() == 0) resolvent_ = product_ = loop_;
    const Real root = simd::sqrt(2.0 * shift);
    loop_.generate([&](Index i, Index j) { return -loop_(i, j); });
    add_to_diagonal(loop_, shift);
    resolvent_.set_identity();
    solve_in_place(loop_, resolvent_);
    resolvent_.generate([&](Index i, Index j) { return resolvent_(i, j) * root; });
    loop_.generate([&](Index i, Index j) { return resolvent_(i, j) * root; });
    add_to_diagonal(loop_, Real(-1.0));
  }

  /// Overwrites a residual with the step that cancels it.
  void solve_for_step(Form form) {
    if (form == Form::continuous) {
      multiply<Op::plain, Op::plain>(resolvent_, step_, product_);
      multiply<Op::plain, Op::adjoint>(product_, resolvent_, step_, Part::upper);
      mirror_upper(step_, !Flags{});
    }
    series_.sum(step_, !Flags{});
  }

  /// Whether the step for the noise is negligible: by norms if they show it, else by taking it.
  Flags is_resolved(Form form, Flags open) {
    using namespace simd;
    const Index n = step_.rows();
    Real loudest = 0.0;
    for (Index k = 0; k < n; ++k) loudest = max(loudest, noise_(k, 0));
    if (form == Form::continuous) loudest = loudest * abs2(resolvent_.norm());
    const Flags plain = loudest * series_.reach() <= negligible_step;
    if (!any(open && !plain)) return plain;
    step_.generate([&](Index i, Index j) { return as<Number>(i == j ? noise_(i, 0) : Real(0.0)); });
    solve_for_step(form);
    Flags resolved = open;
    for (Index k = 0; k < n; ++k) resolved = resolved && abs1(step_(k, k)) <= negligible_step;
    return plain || resolved;
  }

  LaneMatrix<Real> roots_, units_, noise_, inputs_;
  LaneMatrix<Number> loop_, step_, resolvent_, product_, cost_factors_, cost_inverse_;
  SmithSeries<Number> series_;
};

}  // namespace polycore::detail::lanes
