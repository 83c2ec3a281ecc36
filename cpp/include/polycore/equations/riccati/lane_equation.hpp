/// A Riccati equation without E, in each SIMD lane or in a single one, and what its quick solvers
/// share.
#pragma once

#include "polycore/equations/common/form.hpp"
#include "polycore/equations/common/hermitian.hpp"
#include "polycore/reductions/lanes/lane_elimination.hpp"

namespace polycore::detail::lanes {

/// A matrix whose pivots are further apart is left to the careful solver, which need not invert it.
inline constexpr double least_pivot_ratio = 1e-6;

/// A Newton step this small, beside X, leaves an error at the rounding level.
inline constexpr double negligible_step = 1e-8;

/// The equation A^H X + X A - X G X + H = 0, or X = H + A^H X (I + G X)^-1 A.
template <class Number>
struct RiccatiMap {
  LaneMatrix<Number> a, g, h;

  explicit RiccatiMap(Index n) : a(n, n), g(n, n), h(n, n) {}

  /// The Hamiltonian matrix for A - shift I.
  void form_hamiltonian(simd::RealOf<Number> shift, LaneMatrix<Number>& whole) const {
    const Index n = a.rows();
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        whole(i, j) = i == j ? a(i, j) + -shift : a(i, j);
        whole(n + j, n + i) = -simd::conj(whole(i, j));
        whole(n + i, j) = -h(i, j);
        whole(i, n + j) = -g(i, j);
      }
    }
  }
};

template <class Number>
class RiccatiEquation {
 public:
  using Real = simd::RealOf<Number>;
  using Flags = simd::MaskOf<Real>;

  RiccatiEquation(Form kind, Index n, Index m)
      : form(kind),
        a(n, n),
        b(n, m),
        q(n, n),
        r(m, m),
        s(n, m),
        x(n, n),
        cost(m, m),
        gain(m, n),
        loop_adjoint(n, n),
        residual(n, n),
        factors_(m, m),
        w_(n, m),
        xb_(n, m),
        first_(n, n),
        second_(n, n) {
    s.generate([](Index, Index) { return simd::as<Number>(Real(0.0)); });
  }

  Form form;
  /// The data, as in `RiccatiProblem`, with Q and R Hermitian; and the solution.
  LaneMatrix<Number> a, b, q, r, s, x;
  /// What `linearize` finds, as in `Feedback`.
  LaneMatrix<Number> cost, gain, loop_adjoint, residual;

  /// Finds the same equation without R and S. @return The lanes whose data allows that.
  Flags eliminate_inputs(RiccatiMap<Number>& map) {
    cost = r;
    Flags sound = solve_for_gain(b) > least_pivot_ratio;
    for (const LaneMatrix<Number>* data : {&a, &b, &q, &r, &s})
      sound = sound && is_moderate(*data, data->norm());
    multiply<Op::plain, Op::plain>(b, gain, map.g);
    map.a = a;
    map.h = q;
    if (!simd::any(!s.is_zero())) return sound;
    solve_for_gain(s);
    multiply<Op::plain, Op::plain>(b, gain, first_);
    multiply<Op::plain, Op::plain>(s, gain, second_);
    map.a.generate([&](Index i, Index j) { return a(i, j) - first_(i, j); });
    map.h.generate([&](Index i, Index j) { return q(i, j) - second_(i, j); });
    return sound;
  }

  /// Closes the loop of X. The residual has the form of riccati_residual.hpp.
  /// @return The lanes that have a gain.
  Flags linearize() {
    using simd::conj;
    const bool continuous = form == Form::continuous;
    multiply<Op::plain, Op::plain>(x, b, xb_);
    if (continuous) {
      w_ = xb_;
      cost = r;
    } else {
      multiply<Op::adjoint, Op::plain>(a, xb_, w_);
      multiply<Op::adjoint, Op::plain>(b, xb_, cost);
      add_part(cost, r);
    }
    add_part(w_, s);
    const Flags has_gain = solve_for_gain(w_) > epsilon;
    multiply<Op::plain, Op::plain>(b, gain, first_);
    first_.generate([&](Index i, Index j) { return a(i, j) - first_(i, j); });
    loop_adjoint.generate([&](Index i, Index j) { return conj(first_(j, i)); });

    multiply<Op::plain, Op::plain>(x, first_, second_);
    if (!continuous) multiply<Op::plain, Op::plain>(loop_adjoint, second_, first_);
    const LaneMatrix<Number>& linear = continuous ? second_ : first_;
    multiply<Op::adjoint, Op::plain>(gain, r, w_);
    w_.generate([&](Index i, Index j) { return w_(i, j) - s(i, j) * Real(2.0); });
    multiply<Op::plain, Op::plain>(w_, gain, residual);
    residual.generate([&](Index i, Index j) {
      const Number weights = q(i, j) + residual(i, j);
      return continuous ? linear(i, j) * Real(2.0) + weights : linear(i, j) - x(i, j) + weights;
    });
    make_hermitian(residual, !Flags{});
    return has_gain;
  }

  /// Adds a Hermitian step to X in the `open` lanes.
  /// @return Those of them in which some entry of the step is not negligible.
  Flags take_step(const LaneMatrix<Number>& step, Flags open) {
    using namespace simd;
    x.generate([&](Index i, Index j) { return select(open, x(i, j) + step(i, j), x(i, j)); });
    Flags negligible = open;
    for (Index j = 0; j < x.cols(); ++j) {
      const Real allowed = negligible_step * negligible_step * abs1(x(j, j));
      for (Index i = 0; i <= j; ++i)
        negligible = negligible && abs2(step(i, j)) <= allowed * abs1(x(i, i));
    }
    return open && !negligible;
  }

 private:
  /// K = cost^-1 W^H. @return The ratio of the pivots.
  Real solve_for_gain(const LaneMatrix<Number>& w) {
    gain.generate([&](Index i, Index j) { return simd::conj(w(j, i)); });
    factors_ = cost;
    return solve_in_place(factors_, gain).ratio();
  }

  LaneMatrix<Number> factors_, w_, xb_, first_, second_;
};

}  // namespace polycore::detail::lanes
