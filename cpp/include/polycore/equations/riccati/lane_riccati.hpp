/// Small Riccati equations without E, one in each SIMD lane.
///
/// The ordered Schur form of the Hamiltonian matrix gives X, and Newton steps refine it. A lane is
/// vouched for only if a step has become negligible, entry by entry, while the closed loop is
/// stable, its Lyapunov operator plainly regular, and the residual clear of its own rounding. Any
/// other is left to `RiccatiSolver`.
#pragma once

#include "polycore/equations/riccati/lane_equation.hpp"
#include "polycore/equations/sylvester/lanes/lane_sylvester.hpp"

namespace polycore::detail::lanes {

template <class Scalar>
class RiccatiSolver {
 public:
  using Number = PackOf<Scalar>;

  /// Each `solve` reads the data of the equation, and overwrites its X.
  explicit RiccatiSolver(RiccatiEquation<Number>& equation)
      : equation_(equation),
        x_(equation.x),
        continuous_(equation.form == Form::continuous),
        hamiltonian_(2 * x_.rows()),
        triangular_(2 * x_.rows()),
        loop_form_(x_.rows()),
        lyapunov_(equation.form, x_.rows(), x_.rows()),
        denominator_(2 * x_.rows(), 2 * x_.rows()),
        basis_(2 * x_.rows(), 2 * x_.rows()),
        top_(x_.rows(), x_.rows()),
        bottom_(top_),
        roots_(x_.rows(), 1) {}

  /// @param solved  Lanes that are not worth any steps.
  /// @return The lanes whose solution must not be used.
  [[nodiscard]] Mask solve(Mask solved) {
    rejected_ = solved || !equation_.eliminate_inputs(map_);
    build_hamiltonian();
    hamiltonian_.reduce(true);
    require(!hamiltonian_.rejected);
    order_schur_form();
    solve_for_graph();
    Mask open = !rejected_;
    for (int step = 0; step < tuning.lane_newton_steps && simd::any(open); ++step)
      open = newton_step(open);
    return rejected_ || open || !is_moderate(x_, x_.norm());
  }

 private:
  /// Beside the norm of the Hamiltonian matrix. Rounding moves a double eigenvalue by about 1e-8.
  static constexpr double least_margin = 1e-6;

  void require(Mask holds) { rejected_ = rejected_ || !holds; }

  /// As in `RiccatiSubspace::from_matrix`.
  void build_hamiltonian() {
    const Index n = x_.rows();
    LaneMatrix<Number>& h = hamiltonian_.original;
    map_.form_hamiltonian(continuous_ ? 0.0 : 1.0, h);
    if (continuous_) return;
    denominator_.generate(
        [&](Index i, Index j) { return (j < n ? h(i, j) : -h(i, j)) + Pack(i == j ? 2.0 : 0.0); });
    require(solve_in_place(denominator_, h).ratio() > least_pivot_ratio);
  }

  /// Brings the stable eigenvalues to the top of the complex triangular form, by insertion.
  void order_schur_form() {
    using namespace simd;
    const Index n = x_.rows();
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
    const Index n = x_.rows();
    top_.generate([&](Index i, Index j) { return basis_(j, i); });
    bottom_.generate([&](Index i, Index j) { return basis_(n + j, i); });
    require(solve_in_place(top_, bottom_).ratio() > epsilon);
    x_.generate([&](Index i, Index j) {
      return simd::as<Number>(bottom_(j, i)) *
             (hamiltonian_.scale[n + i] * hamiltonian_.inverse_scale[j]);
    });
    make_hermitian(x_, !Mask{});
  }

  /// Whether rounding in the residual could only cause a negligible step, if the cost that it
  /// stands for dies away at the rate `decay`. A residual that cancels to zero proves nothing by
  /// itself.
  [[nodiscard]] Mask is_resolved(Pack decay) {
    using namespace simd;
    const Index n = x_.rows();
    for (Index k = 0; k < n; ++k) roots_(k, 0) = sqrt(abs1(x_(k, k)));
    Mask resolved = !Mask{};
    for (Index j = 0; j < n; ++j) {
      Pack reach = 0.0;
      for (Index k = 0; k < n; ++k) reach = reach + abs1(equation_.a(k, j)) * roots_(k, 0);
      const Pack terms =
          abs1(equation_.q(j, j)) + reach * (continuous_ ? 2.0 * roots_(j, 0) : reach);
      resolved = resolved && epsilon * terms <= negligible_step * decay * abs1(x_(j, j));
    }
    return resolved;
  }

  /// Takes a step in the `open` lanes. @return Those of them that need another.
  Mask newton_step(Mask open) {
    using namespace simd;
    const Index n = x_.rows();
    const Mask has_gain = equation_.linearize();
    lyapunov_.left.original = equation_.loop_adjoint;
    lyapunov_.q.generate([&](Index i, Index j) {
      return equation_.residual(i, j) * Pack(continuous_ ? -1.0 : 1.0);
    });
    lyapunov_.left.reduce(true);
    lyapunov_.right.assign_adjoint(lyapunov_.left);
    lyapunov_.prepare_right();
    Mask sound = !lyapunov_.solve(AccuracyPolicy{}) && has_gain;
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
    return sound && equation_.take_step(step, open);
  }

  RiccatiEquation<Number>& equation_;
  LaneMatrix<Number>& x_;
  RiccatiMap<Number> map_{x_.rows()};
  bool continuous_;
  Mask rejected_;
  ReducedMatrix<Number> hamiltonian_;
  TriangularForm triangular_, loop_form_;
  SylvesterSolver<Scalar> lyapunov_;
  LaneMatrix<Number> denominator_;
  LaneMatrix<ComplexPack> t_, basis_, top_, bottom_;
  LaneMatrix<Pack> roots_;
};

}  // namespace polycore::detail::lanes
