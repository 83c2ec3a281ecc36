/// Diagonal scaling, by powers of two, of a badly scaled matrix or pencil.
///
/// Balancing can also do harm (Watkins, 2006), so data that gains little is left exactly as it is.
#pragma once

#include <algorithm>
#include <numbers>
#include <utility>

#include "polycore/support/compiled.hpp"
#include "polycore/support/scaling.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

namespace balancing {

/// Scale factors stay between this and its reciprocal, so a product of two is a double.
inline constexpr double largest_scale = 0x1p500;
inline constexpr int max_sweeps = 64;
/// A pencil is left alone if its row sums, and its column sums, are within this factor.
inline constexpr double pencil_slack = 64;

/// Limits a factor so that `scale * factor` stays in range.
template <class Real>
Real limited(Real factor, Real scale) {
  const Real room = 1.0 / scale;
  return simd::min(simd::max(factor, room * (1 / largest_scale)), room * largest_scale);
}

/// The 1-norms of column i and of row i, without the diagonal entry.
template <class Real, class Square>
std::pair<Real, Real> off_diagonal_norms(const Square& a, Index i) {
  Real column = 0.0;
  Real row = 0.0;
  for (Index k = 0; k < a.rows(); ++k) {
    if (k == i) continue;
    column = column + simd::abs1(a(k, i));
    row = row + simd::abs1(a(i, k));
  }
  return {column, row};
}

template <class Real, class Square>
Real largest_entry(const Square& a) {
  Real largest = 0.0;
  for (Index j = 0; j < a.rows(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) largest = simd::max(largest, simd::abs1(a(i, j)));
  }
  return largest;
}

/// Multiplies column i by a power of two, and divides row i by it.
template <class Square, class Real>
void rescale(Square& a, Index i, Real factor) {
  const Real inverse = 1.0 / factor;
  for (Index k = 0; k < a.rows(); ++k) {
    if (k == i) continue;
    a(k, i) = a(k, i) * factor;
    a(i, k) = a(i, k) * inverse;
  }
}

}  // namespace balancing

/// Replaces A by D^-1 A D if that makes its largest entry at least four times smaller.
///
/// Osborne's iteration in the 1-norm. The diagonal counts in both norms (James, Langou and Lowery,
/// 2014), so off-diagonal entries are not pushed far below it. `Square` is anything with `rows()`
/// and `(i, j)`, of scalars or of packs.
///
/// @param[out] scale  The diagonal of D: ones where A is unchanged.
/// @return Whether (or in which lanes) A changed.
template <class Square, class Real>
simd::MaskOf<Real> balance(Square& a, Real* scale) {
  using namespace balancing;
  using Mask = simd::MaskOf<Real>;
  const Index n = a.rows();
  std::fill_n(scale, n, Real(1));

  Real top_diagonal = 0.0;
  for (Index i = 0; i < n; ++i) top_diagonal = simd::max(top_diagonal, simd::abs1(a(i, i)));
  // An isolated eigenvalue has no norm of its own to be balanced against.
  const auto anchor = [&](Index i, Real column, Real row) {
    return simd::select(column == 0.0 || row == 0.0, top_diagonal, simd::abs1(a(i, i)));
  };

  Mask lopsided{};
  for (Index i = 0; i < n; ++i) {
    const auto [column, row] = off_diagonal_norms<Real>(a, i);
    const Real lesser = simd::min(column, row) + anchor(i, column, row);
    lopsided = lopsided || simd::max(column, row) > 16.0 * lesser;
  }
  if (!simd::any(lopsided)) return lopsided;

  const Real before = largest_entry<Real>(a);
  bool changed = true;
  for (int sweep = 0; changed && sweep < max_sweeps; ++sweep) {
    changed = false;
    for (Index i = 0; i < n; ++i) {
      const auto [column, row] = off_diagonal_norms<Real>(a, i);
      const Real diagonal = anchor(i, column, row);
      const Real ideal = simd::sqrt((row + diagonal) / (column + diagonal));
      const Real factor = limited(simd::floor_power_of_two(ideal * std::numbers::sqrt2), scale[i]);
      const Mask gains = lopsided && simd::min(column, row) + diagonal > 0.0 &&
                         column * factor + row / factor < 0.95 * (column + row);
      if (!simd::any(gains)) continue;
      const Real applied = simd::select(gains, factor, Real(1));
      rescale(a, i, applied);
      scale[i] = scale[i] * applied;
      changed = true;
    }
  }

  const Mask helps = lopsided && 4.0 * largest_entry<Real>(a) <= before;
  if (simd::any(lopsided && !helps)) {
    // Each entry goes back in one step: with only its row or its column restored it may overflow.
    for (Index j = 0; j < n; ++j) {
      const Real inverse = 1.0 / scale[j];
      for (Index i = 0; i < n; ++i)
        a(i, j) = a(i, j) * simd::select(helps, Real(1), scale[i] * inverse);
    }
    for (Index i = 0; i < n; ++i) scale[i] = simd::select(helps, scale[i], Real(1));
  }
  return helps;
}

/// Replaces (A, B) by (L A R, L B R) if its rows or its columns differ widely in size.
///
/// Rows and columns of |A| / max|A| + |B| / max|B| are brought to equal sums in turn, as in
/// Lemonnier and Van Dooren (2006). The pencil may be rectangular.
///
/// @param[out] left, right  The diagonals of L and R: ones if the pencil is unchanged.
/// @return Whether the pencil changed.
template <class Scalar>
bool balance_pencil(MatrixRef<Scalar> a, MatrixRef<Scalar> b, Vector<double>& left,
                    Vector<double>& right) {
  left.setOnes(a.rows());
  right.setOnes(a.cols());
  if (a.size() == 0) return false;

  // The units stay fixed. If they followed the scaling, a triangular pencil could let one matrix
  // outgrow the other without bound.
  constexpr double tiny = std::numeric_limits<double>::min();
  const double first_unit = 1 / std::max(largest_part<Scalar>(a), tiny);
  const double second_unit = 1 / std::max(largest_part<Scalar>(b), tiny);

  // Scales up each row whose sum is well below the greatest; `slack` says how far below.
  const auto level = [&](auto&& first, auto&& second, Vector<double>& scale, double slack) {
    const auto row_sum = [&](Index i) {
      double sum = 0;
      for (Index k = 0; k < first.cols(); ++k) {
        sum += simd::abs1(first(i, k) * first_unit) + simd::abs1(second(i, k) * second_unit);
      }
      return sum;
    };
    double greatest = 0;
    for (Index i = 0; i < first.rows(); ++i) greatest = std::max(greatest, row_sum(i));
    bool changed = false;
    for (Index i = 0; i < first.rows(); ++i) {
      const double sum = row_sum(i);
      if (slack * sum >= greatest || (first.row(i).isZero(0) && second.row(i).isZero(0))) continue;
      const double wanted = std::max(1.0, greatest / std::max(sum, tiny) / 2);
      const double factor = balancing::limited(simd::floor_power_of_two(wanted), scale[i]);
      first.row(i) *= factor;
      second.row(i) *= factor;
      scale[i] *= factor;
      changed = changed || factor != 1;
    }
    return changed;
  };

  bool balanced = false;
  for (int sweep = 0; sweep < balancing::max_sweeps; ++sweep) {
    const double slack = balanced ? 4 : balancing::pencil_slack;
    const bool rows_changed = level(a, b, left, slack);
    const bool cols_changed = level(a.transpose(), b.transpose(), right, slack);
    if (!rows_changed && !cols_changed) break;
    balanced = true;
  }
  return balanced;
}

POLYCORE_PRECOMPILED_FUNCTION(balance_pencil);

}  // namespace polycore::detail
