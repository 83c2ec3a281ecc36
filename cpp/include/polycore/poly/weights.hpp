/// The sizes against which changes of the coefficients of a polynomial matrix are measured.
///
/// A coefficient that comes from a cancellation has errors as large as those of its neighbours. So
/// its weight is the height of its entry's Newton polygon, the least log-concave bound on the
/// coefficients. A change below that is small beside the entry on every scale of s. A coefficient
/// that is exactly zero stays so.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "polycore/poly/polynomial.hpp"

namespace polycore::detail {

inline constexpr double no_height = -std::numeric_limits<double>::infinity();

/// Raises the logarithms from `first` on to their upper convex hull.
inline void raise_to_polygon(Vector<double>& logs, Index first) {
  for (Index k = first; k + 1 < logs.size();) {
    Index corner = k + 1;
    double slope = no_height;
    for (Index next = k + 1; logs[k] > no_height && next < logs.size(); ++next) {
      const double own = (logs[next] - logs[k]) / static_cast<double>(next - k);
      if (own > no_height && own >= slope) {
        slope = own;
        corner = next;
      }
    }
    for (++k; k < corner; ++k) logs[k] = logs[k - 1] + slope;
  }
}

/// Turns the logarithms of one entry's coefficients into its polygon.
///
/// The lowest ones, up to half of all, may be what rounding has left of a zero at the origin. If
/// they lie `noise_bits` under the continuation of the rest, they take its height.
inline void entry_heights(Vector<double>& logs, double noise_bits) {
  Index length = logs.size();
  while (length > 0 && logs[length - 1] == no_height) --length;
  const Vector<double> given = logs;
  raise_to_polygon(logs, 0);
  for (Index first = std::min(length / 2, length - 2); first > 0; --first) {
    const double slope = logs[first + 1] - logs[first];
    if (given[first] == no_height || given[first] < logs[first]) continue;
    const auto height = [&](Index k) {
      return logs[first] - slope * static_cast<double>(first - k);
    };
    Index k = 0;
    while (k < first && given[k] < height(k) - noise_bits) ++k;
    if (k < first) continue;
    for (k = 0; k < first; ++k) logs[k] = height(k);
    return;
  }
}

/// Raises the weight of a coefficient that is at rounding level both in its row and in its column,
/// as one is that should have cancelled in a product of matrices. `heights` are logarithms.
inline void raise_residues(Eigen::Ref<Matrix<double>> heights) {
  constexpr double rounding_bits = 46;
  const Matrix<double> given = heights;
  std::vector<Index> largest_in_row(given.rows());
  for (Index i = 0; i < given.rows(); ++i) given.row(i).maxCoeff(&largest_in_row[i]);
  for (Index j = 0; j < given.cols(); ++j) {
    Index k = 0;
    const double in_column = given.col(j).maxCoeff(&k);
    for (Index i = 0; i < given.rows(); ++i) {
      // A change of units would make the opposite corner large too, unless that is zero.
      const double corner = given(k, largest_in_row[i]);
      if (given(i, j) == no_height || corner == no_height) continue;
      const double in_row = given(i, largest_in_row[i]);
      const double level = in_row + in_column - std::max({in_row, in_column, corner});
      if (given(i, j) < level - rounding_bits) heights(i, j) = level;
    }
  }
}

/// @param tolerance  The relative accuracy of the coefficients.
/// @param is_whole   Whether the entries are those of one matrix, and so share their rounding.
template <class Scalar>
Polynomial<double> weights_of(const Polynomial<Scalar>& a, double tolerance, bool is_whole) {
  // A looser tolerance must not take a slow pole for an integrator.
  constexpr double loosest = 1e-9;
  const double noise_bits = -std::log2(std::min(tolerance, loosest));
  Polynomial<double> weights(a.length, a.rows, a.cols());
  if (a.stack.size() == 0) return weights;
  Vector<double> logs(a.length);
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows; ++i) {
      for (Index k = 0; k < a.length; ++k) logs[k] = std::log2(std::abs(a[k](i, j)));
      entry_heights(logs, noise_bits);
      for (Index k = 0; k < a.length; ++k)
        weights[k](i, j) = a[k](i, j) == 0.0 ? no_height : logs[k];
    }
  }
  for (Index k = 0; is_whole && k < a.length; ++k) raise_residues(weights[k]);
  weights.stack = weights.stack.unaryExpr(
      [](double x) { return std::min(std::exp2(x), std::numeric_limits<double>::max()); });
  return weights;
}

POLYCORE_PRECOMPILED_FUNCTION(weights_of);

}  // namespace polycore::detail
