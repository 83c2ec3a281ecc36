/// Small Riccati equations without E, one in each SIMD lane.
///
/// The ordered Schur form of the Hamiltonian matrix gives X, and Newton steps refine it. A lane is
/// vouched for only if a step has become negligible, entry by entry, while the closed loop is
/// stable, its Lyapunov operator plainly regular, and the residual clear of its own rounding. Any
/// other is left to `RiccatiSolver`.
#pragma once

#include <vector>

#include "polycore/equations/sylvester/lanes/lane_sylvester.hpp"
#include "polycore/reductions/lanes/lane_elimination.hpp"

namespace polycore::detail::lanes {

template <class Scalar>
class RiccatiSolver {
 public:
  using Number = PackOf<Scalar>;

  RiccatiSolver(Form form, Index n, Index m)
      : a(n, n),
        b(n, m),
        q(n, n),
        r(m, m),
        s(n, m),
        x(n, n),
        continuous_(form == Form::continuous),
        hamiltonian_(2 * n),
        triangular_(2 * n),
        loop_form_(n),
        lyapunov_(form, n, n),
        denominator_(2 * n, 2 * n),
        basis_(2 * n, 2 * n),
        top_(n, n),
        bottom_(n, n),
        cost_(m, m),
        gain_(m, n),
        w_(n, m),
        xb_(n, m),
        first_(n, n),
        second_(n, n),
        roots_(n, 1) {
    s.generate([](Index, Index) { return number(0); });
  }

  /// The data, as in `RiccatiProblem`, with Q and R Hermitian; and the solution.
  LaneMatrix<Number> a, b, q, r, s, x;

  /// @return The lanes whose solution must not be used.
  [[nodiscard]] Mask solve() {
    rejected_ = Mask{};
    for (const LaneMatrix<Number>* data : {&a, &b, &q, &r, &s})
      require(is_moderate(*data, data->norm()));
    build_hamiltonian();
    hamiltonian_.reduce(true);
    require(!hamiltonian_.rejected);
    order_schur_form();
    solve_for_graph();
    Mask open = !rejected_;
    for (int step = 0; step < tuning.lane_newton_steps && simd::any(open); ++step)
      open = newton_step(open);
    return rejected_ || open || !is_moderate(x, x.norm());
  }

 private:
  static constexpr double least_pivot = 1e-6;
  /// Beside the norm of the Hamiltonian matrix. Rounding moves a double eigenvalue by about 1e-8.
  static constexpr double least_margin = 1e-6;
  static constexpr double negligible_step = 1e-8;

  static Number number(double value) { return simd::as<Number>(Pack(value)); }
  void require(Mask holds) { rejected_ = rejected_ || !holds; }

  /// K = cost^-1 W^H. The cost is destroyed.
  void solve_for_gain(const LaneMatrix<Number>& w) {
    gain_.generate([&](Index i, Index j) { return simd::conj(w(j, i)); });
    pivot_ = solve_in_place(cost_, gain_).ratio();
  }

  /// As in `RiccatiSubspace::from_matrix`.
  void build_hamiltonian() {
    const Index n = a.rows();
    LaneMatrix<Number>& h = hamiltonian_.original;
    cost_ = r;
    solve_for_gain(s);
    require(pivot_ > least_pivot);
    multiply<Op::plain, Op::plain>(b, gain_, first_);
    multiply<Op::plain, Op::plain>(s, gain_, second_);
    cost_ = r;
    solve_for_gain(b);
    multiply<Op::plain, Op::plain>(b, gain_, x);
    const Number shift = number(continuous_ ? 0 : 1);
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        h(i, j) = a(i, j) - first_(i, j) - (i == j ? shift : number(0));
        h(n + j, n + i) = -simd::conj(h(i, j));
        h(n + i, j) = second_(i, j) - q(i, j);
        h(i, n + j) = -x(i, j);
      }
    }
    if (continuous_) return;
    denominator_.generate(
        [&](Index i, Index j) { return (j < n ? h(i, j) : -h(i, j)) + number(i == j ? 2 : 0); });
    require(solve_in_place(denominator_, h).ratio() > least_pivot);
  }

  /// Brings the stable eigenvalues to the top of the complex triangular form, by insertion.
  void order_schur_form() {
    using namespace simd;
    const Index n = a.rows();
    triangular_.compute(hamiltonian_.form);
    t_ = triangular_.matrix();
    basis_.generate([&](Index i, Index j) { return as<ComplexPack>(hamiltonian_.basis(i, j)); });
    if constexpr (!is_complex<Scalar>) rotate_columns(triangular_.rotations(), Op::plain, basis_);
    for (Index next = 1; next < 2 * n; ++next) {
      for (Index k = next - 1; k >= 0; --k) {
        const Mask moves = !rejected_ && t_(k + 1, k + 1).re < 0.0 && t_(k, k).re >= 0.0;
        if (!any(moves)) break;
        exchange(k, moves);
      }
    }
    const Pack margin = least_margin * hamiltonian_.norm;
    for (Index k = 0; k < n; ++k) require(t_(k, k).re < -margin && t_(n + k, n + k).re > margin);
  }

  /// Exchanges the eigenvalues at k and k + 1, by the rotation onto an eigenvector of the second.
  void exchange(Index k, Mask moves) {
    using namespace simd;
    const ComplexPack upper = t_(k, k);
    const ComplexPack lower = t_(k + 1, k + 1);
    const Pack gap = abs2(lower - upper);
    const ComplexPack lead = t_(k, k + 1) * conj(lower - upper);
    const Pack unit = 1.0 / sqrt(abs2(lead) + gap * gap);
    const Rotation<Pack> rotation{select(moves, lead * unit, as<ComplexPack>(Pack(1.0))),
                                  select(moves, gap * unit, Pack(0.0))};
    for (Index j = k; j < t_.cols(); ++j) rotation.apply_to_rows(t_(k, j), t_(k + 1, j));
    for (Index i = 0; i <= k; ++i) rotation.apply_to_columns(t_(i, k), t_(i, k + 1));
    for (Index i = 0; i < t_.rows(); ++i) rotation.apply_to_columns(basis_(i, k), basis_(i, k + 1));
    t_(k, k) = select(moves, lower, upper);
    t_(k + 1, k + 1) = select(moves, upper, lower);
    t_(k + 1, k) = as<ComplexPack>(Pack(0.0));
  }

  /// Solves X U = V, where the first n columns of the basis, without its balancing, are [U; V].
  void solve_for_graph() {
    const Index n = a.rows();
    top_.generate([&](Index i, Index j) { return basis_(j, i); });
    bottom_.generate([&](Index i, Index j) { return basis_(n + j, i); });
    require(solve_in_place(top_, bottom_).ratio() > epsilon);
    x.generate([&](Index i, Index j) {
      return simd::as<Number>(bottom_(j, i)) *
             (hamiltonian_.scale[n + i] * hamiltonian_.inverse_scale[j]);
    });
    make_hermitian(x, !Mask{});
  }

  /// Sets the closed loop F and the right side of the Lyapunov equation for a step. The residual
  /// has the form of riccati_residual.hpp.
  void linearize() {
    using simd::conj;
    multiply<Op::plain, Op::plain>(x, b, xb_);
    if (continuous_) {
      w_ = xb_;
      cost_ = r;
    } else {
      multiply<Op::adjoint, Op::plain>(a, xb_, w_);
      multiply<Op::adjoint, Op::plain>(b, xb_, cost_);
      cost_.generate([&](Index i, Index j) { return cost_(i, j) + r(i, j); });
    }
    w_.generate([&](Index i, Index j) { return w_(i, j) + s(i, j); });
    solve_for_gain(w_);
    multiply<Op::plain, Op::plain>(b, gain_, first_);
    first_.generate([&](Index i, Index j) { return a(i, j) - first_(i, j); });
    lyapunov_.left.original.generate([&](Index i, Index j) { return conj(first_(j, i)); });

    multiply<Op::plain, Op::plain>(x, first_, second_);
    if (!continuous_) multiply<Op::plain, Op::plain>(lyapunov_.left.original, second_, first_);
    const LaneMatrix<Number>& linear = continuous_ ? second_ : first_;
    LaneMatrix<Number>& quadratic = continuous_ ? first_ : second_;
    multiply<Op::adjoint, Op::plain>(gain_, r, w_);
    w_.generate([&](Index i, Index j) { return w_(i, j) - s(i, j) * Pack(2.0); });
    multiply<Op::plain, Op::plain>(w_, gain_, quadratic);
    lyapunov_.q.generate([&](Index i, Index j) {
      const Number cost = q(i, j) + (quadratic(i, j) + conj(quadratic(j, i))) * Pack(0.5);
      const Number both = linear(i, j) + conj(linear(j, i));
      return continuous_ ? -(both + cost) : both * Pack(0.5) - x(i, j) + cost;
    });
  }

  /// Whether rounding in the residual could only cause a negligible step, if the cost that it
  /// stands for dies away at the rate `decay`. A residual that cancels to zero proves nothing by
  /// itself.
  [[nodiscard]] Mask is_resolved(Pack decay) {
    using namespace simd;
    const Index n = a.rows();
    for (Index k = 0; k < n; ++k) roots_(k, 0) = sqrt(abs1(x(k, k)));
    Mask resolved = !Mask{};
    for (Index j = 0; j < n; ++j) {
      Pack reach = 0.0;
      for (Index k = 0; k < n; ++k) reach = reach + abs1(a(k, j)) * roots_(k, 0);
      const Pack terms = abs1(q(j, j)) + reach * (continuous_ ? 2.0 * roots_(j, 0) : reach);
      resolved = resolved && epsilon * terms <= negligible_step * decay * abs1(x(j, j));
    }
    return resolved;
  }

  /// Takes a step in the `open` lanes. @return Those of them that need another.
  Mask newton_step(Mask open) {
    using namespace simd;
    const Index n = a.rows();
    linearize();
    lyapunov_.left.reduce(true);
    lyapunov_.right.assign_adjoint(lyapunov_.left);
    lyapunov_.prepare_right();
    Mask sound = !lyapunov_.solve(AccuracyPolicy{}) && pivot_ > epsilon;
    loop_form_.compute(lyapunov_.left.form);
    Pack decay = infinity;
    for (Index k = 0; k < n; ++k) {
      const ComplexPack pole = loop_form_.matrix()(k, k);
      const Pack rate = continuous_ ? -2.0 * pole.re : 1.0 - abs2(pole);
      sound = sound && rate > 0.0;
      decay = min(decay, rate);
    }
    sound = sound && is_resolved(decay);
    require(sound || !open);

    LaneMatrix<Number>& step = lyapunov_.x;
    make_hermitian(step, !Mask{});
    x.generate([&](Index i, Index j) { return select(open, x(i, j) + step(i, j), x(i, j)); });
    Mask negligible = open;
    for (Index j = 0; j < n; ++j) {
      const Pack allowed = negligible_step * negligible_step * abs1(x(j, j));
      for (Index i = 0; i <= j; ++i)
        negligible = negligible && abs2(step(i, j)) <= allowed * abs1(x(i, i));
    }
    return open && sound && !negligible;
  }

  bool continuous_;
  Mask rejected_;
  Pack pivot_ = 0.0;
  ReducedMatrix<Number> hamiltonian_;
  TriangularForm triangular_, loop_form_;
  SylvesterSolver<Scalar> lyapunov_;
  LaneMatrix<Number> denominator_;
  LaneMatrix<ComplexPack> t_, basis_, top_, bottom_;
  LaneMatrix<Number> cost_, gain_, w_, xb_, first_, second_;
  LaneMatrix<Pack> roots_;
};

}  // namespace polycore::detail::lanes
