/// Small linear systems, one in each SIMD lane.
#pragma once

#include "polycore/support/simd/lane_matrix.hpp"

namespace polycore::detail::lanes {

/// The sizes of the least and the greatest pivot of an elimination.
struct PivotRange {
  Pack least, greatest;

  /// One for the identity, and small or NaN for a singular matrix.
  [[nodiscard]] Pack ratio() const { return least / greatest; }
};

/// Overwrites B with A^-1 B, by Gaussian elimination with partial pivoting. A is destroyed.

template <class Number>
PivotRange solve_in_place(LaneMatrix<Number>& a, LaneMatrix<Number>& b) {
  using namespace simd;
  const Index n = a.rows();
  Pack least = infinity;
  Pack greatest = 0.0;
  for (Index k = 0; k < n; ++k) {
    for (Index i = k + 1; i < n; ++i) {
      const Mask larger = abs1(a(i, k)) > abs1(a(k, k));
      if (!any(larger)) continue;
      const auto exchange = [&](LaneMatrix<Number>& rows, Index from) {
        for (Index j = from; j < rows.cols(); ++j) {
          const Number top = rows(k, j);
          rows(k, j) = select(larger, rows(i, j), top);
          rows(i, j) = select(larger, top, rows(i, j));
        }
      };
      exchange(a, k);
      exchange(b, 0);
    }
    least = min(least, abs1(a(k, k)));
    greatest = max(greatest, abs1(a(k, k)));
    a(k, k) = reciprocal(a(k, k));
    const auto eliminate = [&](LaneMatrix<Number>& rows, Index from) {
      for (Index j = from; j < rows.cols(); ++j) {
        const Number top = rows(k, j) = rows(k, j) * a(k, k);
        for (Index i = k + 1; i < n; ++i) rows(i, j) = minus_product(rows(i, j), a(i, k), top);
      }
    };
    eliminate(a, k + 1);
    eliminate(b, 0);
  }
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index k = n - 1; k > 0; --k) {
      const Number known = b(k, j);
      for (Index i = 0; i < k; ++i) b(i, j) = minus_product(b(i, j), a(i, k), known);
    }
  }
  return {least, greatest};
}

}  // namespace polycore::detail::lanes
