/// Small linear systems, one in each SIMD lane, or a single one of any size.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "polycore/reductions/factor/block_substitution.hpp"
#include "polycore/reductions/factor/equilibrated_lu.hpp"
#include "polycore/support/simd/lane_matrix.hpp"

namespace polycore::detail::lanes {

/// A caller whose result is checked later may give up a digit for speed.
enum class Care : std::uint8_t { full, checked_later };

/// The sizes of the least and the greatest pivot of an elimination.
template <class Real>
struct PivotRange {
  Real least = infinity, greatest = 0.0;

  void include(Real size) {
    least = simd::min(least, size);
    greatest = simd::max(greatest, size);
  }

  /// One for the identity, and small or NaN for a singular matrix.
  [[nodiscard]] Real ratio() const { return least / greatest; }
};

/// Solves for some columns, with their sums in registers. The lower factor has its reciprocal
/// pivots on the diagonal, and the upper one has ones there.
template <int Width, class Number>
void substitute(const LaneMatrix<Number>& factors, Number* columns) {
  const Index n = factors.rows();
  const auto solve_row = [&](Index i, Index from, Index to,
                             bool is_lower) __attribute__((always_inline)) {
    std::array<Number, Width> sums;  // NOLINT(*-member-init)
    for (int c = 0; c < Width; ++c) sums[c] = columns[i + c * n];
    for (Index k = from; k != to; k += is_lower ? 1 : -1) {
      const Number factor = factors(i, k);
      for (int c = 0; c < Width; ++c)
        sums[c] = simd::minus_product(sums[c], factor, columns[k + c * n]);
    }
    for (int c = 0; c < Width; ++c)
      columns[i + c * n] = is_lower ? sums[c] * factors(i, i) : sums[c];
  };
  for (Index i = 0; i < n; ++i) solve_row(i, 0, i, true);
  for (Index i = n - 2; i >= 0; --i) solve_row(i, n - 1, i, false);
}

/// Overwrites B with A^-1 B, by Gaussian elimination with partial pivoting. A is destroyed.
template <class Number>
  requires(!LaneMatrix<Number>::is_single)
PivotRange<Pack> solve_in_place(LaneMatrix<Number>& a, LaneMatrix<Number>& b,
                                Care care = Care::full) {
  using namespace simd;
  const Index n = a.rows();
  // Exchanges cost more than the arithmetic, and most of them gain little.
  const double slack = care == Care::full ? 1 : 8;
  PivotRange<Pack> pivots;
  for (Index k = 0; k < n; ++k) {
    for (Index i = k + 1; i < n; ++i) {
      const Mask larger = abs1(a(i, k)) > slack * abs1(a(k, k));
      if (!any(larger)) continue;
      const auto exchange = [&](LaneMatrix<Number>& rows) {
        for (Index j = 0; j < rows.cols(); ++j) {
          const Number top = rows(k, j);
          rows(k, j) = select(larger, rows(i, j), top);
          rows(i, j) = select(larger, top, rows(i, j));
        }
      };
      exchange(a);
      exchange(b);
    }
    pivots.include(abs1(a(k, k)));
    const Number inverse = a(k, k) = reciprocal(a(k, k));
    const Number* const multipliers = &a(0, k);
    for (Index j = k + 1; j < n; ++j) {
      Number* const column = &a(0, j);
      const Number top = column[k] = column[k] * inverse;
      for (Index i = k + 1; i < n; ++i) column[i] = minus_product(column[i], multipliers[i], top);
    }
  }
  constexpr int group = LaneMatrix<Number>::complex ? 2 : 4;
  Index j = 0;
  for (; j + group <= b.cols(); j += group) substitute<group>(a, &b(0, j));
  for (; j < b.cols(); ++j) substitute<1>(a, &b(0, j));
  return pivots;
}

template <class Number>
  requires LaneMatrix<Number>::is_single
PivotRange<double> solve_in_place(LaneMatrix<Number>& a, LaneMatrix<Number>& b,
                                  Care care = Care::full) {
  using Scalar = typename LaneMatrix<Number>::Scalar;
  const Index n = a.rows();
  std::vector<int> rows(static_cast<std::size_t>(n));
  lapack::call_with_info(lapack::getrf<Scalar>, n, n, a.view(), rows.data());
  if (care == Care::full || std::min(n, b.cols()) <= BlockSubstitution<Scalar>::leaf) {
    lapack::call_with_info(lapack::getrs<Scalar>, 'N', n, b.cols(), a.view(), rows.data(),
                           b.view());
  } else {
    BlockSubstitution<Scalar>().solve(a.view(), rows.data(), b.view());
  }
  PivotRange<double> pivots;
  for (Index k = 0; k < n; ++k) pivots.include(simd::abs1(a(k, k)));
  return pivots;
}

}  // namespace polycore::detail::lanes
