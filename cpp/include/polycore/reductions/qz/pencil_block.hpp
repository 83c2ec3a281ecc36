/// The generalized Schur form of a real pair of order 2.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "polycore/reductions/elementary/rotations.hpp"
#include "polycore/reductions/schur/francis_shift.hpp"

namespace polycore::detail {

/// A pair (S, T) with T upper triangular, and the rotations that it has met.
struct PencilBlock {
  double s00, s10, s01, s11;
  double t00, t01, t11;
  Rotation<double> left{}, right{};

  /// The diagonal block at k of a larger pair.
  template <class Square>
  static PencilBlock at(const Square& s, const Square& t, Index k) {
    return {s(k, k), s(k + 1, k), s(k, k + 1),    s(k + 1, k + 1),
            t(k, k), t(k, k + 1), t(k + 1, k + 1)};
  }

  /// S T^-1 by columns, which has the eigenvalues of the pair.
  [[nodiscard]] std::array<double, 4> quotient() const {
    const double first = 1 / t00;
    const double second = 1 / t11;
    const double m00 = s00 * first;
    const double m10 = s10 * first;
    return {m00, m10, (s01 - m00 * t01) * second, (s11 - m10 * t01) * second};
  }

  /// The eigenvalues if they are complex, and else twice the one that belongs last.
  [[nodiscard]] francis::Shifts<double> shifts() const {
    const auto [m00, m10, m01, m11] = quotient();
    return francis::standard_shifts(m00, m01, m10, m11);
  }

  /// Makes S triangular if the eigenvalues are real, and T diagonal if they are not.
  /// @return Whether it did. It gives up if T shows a diagonal entry of at most `negligible`.
  [[nodiscard]] bool standardize(double negligible) {
    constexpr int max_steps = 8;
    for (int step = 0; step < max_steps; ++step) {
      if (!(std::min(std::abs(t00), std::abs(t11)) > negligible)) return false;
      if (s10 == 0) return true;
      const auto [centre, spread] = shifts();
      if (spread == 0) {
        split(centre);
      } else if (t01 != 0 || std::abs(t00) < std::abs(t11)) {
        diagonalize();  // Its rounding may make the eigenvalues real.
      } else {
        return true;
      }
    }
    return false;
  }

 private:
  static Rotation<double> towards(double x, double y) { return Rotation<double>::annihilate(x, y); }

  void rotate_rows(Rotation<double> g, double& t10) {
    g.apply(s00, s10);
    g.apply(s01, s11);
    g.apply(t00, t10);
    g.apply(t01, t11);
    left = {left.c * g.c - left.s * g.s, left.s * g.c + left.c * g.s};
  }

  /// @return The entry that appears below the diagonal of T.
  double rotate_columns(Rotation<double> g) {
    double t10 = 0;
    g.apply(s00, s01);
    g.apply(s10, s11);
    g.apply(t00, t01);
    g.apply(t10, t11);
    right = {right.c * g.c - right.s * g.s, right.s * g.c + right.c * g.s};
    return t10;
  }

  /// One QZ step with an eigenvalue as its shift. It zeroes S(1, 0) only where that is an error at
  /// the rounding level of the block; if not, the next step has a better shift.
  void split(double shift) {
    const double s_size = std::abs(s00) + std::abs(s10) + std::abs(s01) + std::abs(s11);
    const double t_size = std::abs(t00) + std::abs(t01) + std::abs(t11);
    // The columns of S - shift T are parallel, and the longer one knows the direction better.
    const double c00 = s00 - shift * t00;
    const double c01 = s01 - shift * t01;
    const double c11 = s11 - shift * t11;
    const bool first = std::abs(c00) + std::abs(s10) >= std::abs(c01) + std::abs(c11);
    double t10 = 0;
    rotate_rows(towards(first ? c00 : c01, first ? s10 : c11), t10);
    // Now the last rows are parallel. Clearing the relatively longer one leaves less in the other.
    const Rotation<double> for_s = towards(s11, -s10);
    const bool by_s = std::abs(shift) * t_size > s_size &&
                      std::abs(for_s.c * t10 + for_s.s * t11) <= epsilon * t_size;
    const Rotation<double> g = by_s ? for_s : towards(t11, -t10);
    const double corner = g.c * t11 - g.s * t10;
    rotate_columns(g);
    t11 = corner;
    if (by_s || std::abs(s10) <= epsilon * s_size) s10 = 0;
  }

  /// The singular value decomposition of T, up to signs, from the leading eigenvector of T^T T.
  void diagonalize() {
    const double determinant = t00 * t11;
    const double coupling = t00 * t01;
    const double half_gap = 0.5 * (t00 * t00 - t01 * t01 - t11 * t11);
    const double far = std::abs(half_gap) + std::sqrt(half_gap * half_gap + coupling * coupling);
    double t10 = rotate_columns(half_gap >= 0 ? towards(far, coupling) : towards(coupling, far));
    rotate_rows(towards(t00, t10), t10);
    t01 = 0;
    t11 = std::clamp(determinant / t00, -std::abs(t00), std::abs(t00));
  }
};

}  // namespace polycore::detail
