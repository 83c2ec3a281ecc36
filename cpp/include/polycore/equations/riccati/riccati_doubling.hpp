/// A Riccati equation by doubling (Anderson, 1978; Chu, Fan and Lin, 2005), for one equation or for
/// one in each SIMD lane.
///
/// Each step composes the map of a discrete equation with itself, and a Cayley transform makes a
/// continuous one discrete. Doubling may lose digits, or find a solution that does not stabilize.
/// So `DoublingNewton` refines and judges what it finds.
#pragma once

#include <algorithm>
#include <utility>

#include "polycore/equations/riccati/doubling_newton.hpp"

namespace polycore::detail::lanes {

template <class Number>
class RiccatiDoubling {
 public:
  using Real = simd::RealOf<Number>;
  using Flags = simd::MaskOf<Real>;

  explicit RiccatiDoubling(Index n)
      : map_(n), sides_(n, 2 * n), v_(n, n), first_(n, n), second_(n, n), newton_(n) {}

  /// Sets the X of the equation. @return The lanes whose solution may be used.
  [[nodiscard]] Flags solve(RiccatiEquation<Number>& equation) {
    Flags open = equation.eliminate_inputs(map_);
    if (equation.form == Form::continuous) {
      if (simd::any(open)) open = choose_shift() && open;
      if (simd::any(open)) transform();
    }
    make_hermitian(map_.g, !Flags{});
    make_hermitian(map_.h, !Flags{});
    Flags converged{};
    for (Index step = 0; step < tuning.doubling_steps && simd::any(open); ++step) {
      const Real change = advance_solution(open);
      converged = converged || (open && change <= last_change);
      open = open && change > last_change;
      if (simd::any(open)) advance_map(open);
    }
    equation.x = map_.h;
    return newton_.refine(equation, shift_, converged);
  }

 private:
  /// The next step would change X by about the square of this, and Newton's does that for less.
  static constexpr double last_change = 1e-6;
  /// The greatest ratio of the fastest pole to the slowest. Rounding moves a double eigenvalue of
  /// the Hamiltonian matrix by 1e-8 of its norm, so a slower pole may belong on the boundary.
  static constexpr double largest_spread = 1e7;
  /// The slowest pole is estimated from this many columns of an inverse.
  static constexpr Index samples = 6;

  /// About the greatest eigenvalue of a Hamiltonian matrix, in a way that no units change: by the
  /// diagonal of its square, as if nothing cancelled.
  /// @param columns  Some columns of its left half, and then the same ones of its right half. The
  ///                 latter are the rows of the former, with their halves exchanged.
  static Real radius_of(const LaneMatrix<Number>& columns) {
    const Index n = columns.rows() / 2;
    const Index count = columns.cols() / 2;
    Real sum = 0.0;
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < 2 * n; ++i)
        sum =
            sum + simd::abs1(columns(i, j)) * simd::abs1(columns(i < n ? i + n : i - n, count + j));
    }
    return simd::sqrt(sum * (static_cast<double>(n) / static_cast<double>(count)));
  }

  /// Puts the shift midway between the fastest and the slowest pole.
  /// @return The lanes in which those are not too far apart.
  Flags choose_shift() {
    const Index n = v_.rows();
    const Index count = std::min(n, samples);
    if (inverse_.rows() == 0) {
      hamiltonian_ = LaneMatrix<Number>(2 * n, 2 * n);
      inverse_ = LaneMatrix<Number>(2 * n, 2 * count);
    }
    map_.form_hamiltonian(0.0, hamiltonian_);
    const Real fastest = radius_of(hamiltonian_);
    inverse_.generate([&](Index, Index) { return simd::as<Number>(Real(0.0)); });
    for (Index j = 0; j < 2 * count; ++j) inverse_(j * n / count, j) = simd::as<Number>(Real(1.0));
    solve_in_place(hamiltonian_, inverse_, Care::checked_later);
    const Real slowest = 1.0 / radius_of(inverse_);
    shift_ = simd::sqrt(fastest * slowest);
    return fastest > 0.0 && fastest <= largest_spread * slowest && slowest < infinity;
  }

  /// The Cayley transform for the shift c. With E = (A - c I)^-1, Z = E G and
  /// U = 2 c (A^H - c I + H Z)^-1, the discrete map has I + U^H, Z U and U H E.
  void transform() {
    auto& [a, g, h] = map_;
    add_to_diagonal(a, -shift_);
    first_ = a;
    v_.set_identity();
    solve_in_place(first_, v_, Care::checked_later);
    multiply<Op::plain, Op::plain>(v_, g, second_);
    multiply<Op::plain, Op::plain>(h, v_, g);  // G and H are used up, and serve as scratch.
    multiply<Op::plain, Op::plain>(h, second_, first_);
    first_.generate([&](Index i, Index j) { return first_(i, j) + simd::conj(a(j, i)); });
    v_.generate([&](Index, Index) { return simd::as<Number>(Real(0.0)); });
    add_to_diagonal(v_, 2.0 * shift_);
    solve_in_place(first_, v_, Care::checked_later);
    multiply<Op::plain, Op::plain>(v_, g, h);
    multiply<Op::plain, Op::plain>(second_, v_, g);
    a.generate([&](Index i, Index j) { return simd::conj(v_(j, i)); });
    add_to_diagonal(a, Real(1.0));
  }

  /// With (I + G H) [V, W] = [A, G], adds A^H H V to H in the `open` lanes.
  /// @return The greatest relative change on the diagonal, or NaN.
  Real advance_solution(Flags open) {
    using namespace simd;
    auto& [a, g, h] = map_;
    const Index n = a.rows();
    multiply<Op::plain, Op::plain>(g, h, first_);
    add_to_diagonal(first_, Real(1.0));
    std::copy_n(&a(0, 0), n * n, &sides_(0, 0));
    std::copy_n(&g(0, 0), n * n, &sides_(0, n));
    solve_in_place(first_, sides_, Care::checked_later);
    std::copy_n(&sides_(0, 0), n * n, &v_(0, 0));
    multiply<Op::plain, Op::plain>(h, v_, first_);
    multiply<Op::adjoint, Op::plain>(a, first_, second_, Part::upper);
    if (any(!open)) {
      second_.generate(
          [&](Index i, Index j) { return select(open, second_(i, j), as<Number>(Real(0.0))); });
    }
    add_part(h, second_, Part::upper);
    mirror_upper(h, !Flags{});
    Real change = 0.0;
    Real trace = 0.0;
    for (Index k = 0; k < n; ++k) {
      change = max(abs1(second_(k, k)) / abs1(h(k, k)), change);
      trace = trace + abs1(h(k, k));
    }
    return select(trace < infinity, change, Real(not_a_number));
  }

  /// The rest of the step: G gains A W A^H, and A becomes A V.
  void advance_map(Flags open) {
    auto& [a, g, h] = map_;
    std::copy_n(&sides_(0, a.rows()), a.rows() * a.rows(), &second_(0, 0));
    make_hermitian(second_, !Flags{});
    multiply<Op::plain, Op::plain>(a, second_, first_);
    multiply<Op::plain, Op::adjoint>(first_, a, second_, Part::upper);
    add_part(g, second_, Part::upper);
    mirror_upper(g, !Flags{});
    multiply<Op::plain, Op::plain>(a, v_, first_);
    std::swap(a, first_);
    scale_and_flush(a, Real(1.0), open);
  }

  Real shift_ = 0.0;
  RiccatiMap<Number> map_;
  LaneMatrix<Number> hamiltonian_, inverse_, sides_, v_, first_, second_;
  DoublingNewton<Number> newton_;
};

}  // namespace polycore::detail::lanes
