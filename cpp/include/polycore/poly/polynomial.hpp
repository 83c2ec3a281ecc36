/// A polynomial matrix as the kernels hold it, and its scaling.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "polycore/support/scaling.hpp"
#include "polycore/support/split.hpp"

namespace polycore {

/// The coefficients, ascending. There is at least one.
template <class Scalar>
struct Polynomial {
  /// Column j holds the coefficients of column j, stacked: a block column of the Toeplitz matrix.
  Matrix<Scalar> stack;
  Index rows = 0;
  Index length = 1;

  Polynomial() = default;
  Polynomial(Index coefficients, Index row_count, Index column_count)
      : stack(Matrix<Scalar>::Zero(coefficients * row_count, column_count)),
        rows(row_count),
        length(coefficients) {}

  [[nodiscard]] Index cols() const { return stack.cols(); }
  auto operator[](Index power) { return stack.middleRows(power * rows, rows); }
  auto operator[](Index power) const { return stack.middleRows(power * rows, rows); }

  /// Calls `visit(power, i, j, coefficient)` on every nonzero coefficient.
  template <class Visit>
  void for_each_term(const Visit& visit) const {
    for (Index j = 0; j < cols(); ++j) {
      for (Index k = 0; k < length; ++k) {
        for (Index i = 0; i < rows; ++i) {
          if (const Scalar& value = stack(k * rows + i, j); value != 0.0) visit(k, i, j, value);
        }
      }
    }
  }
};

inline double times_power_of_two(double x, int exponent) { return std::ldexp(x, exponent); }
inline Complex times_power_of_two(Complex z, int exponent) {
  return {std::ldexp(z.real(), exponent), std::ldexp(z.imag(), exponent)};
}

/// B(t) = diag(2^rows) A(2^radius t) diag(2^cols). It keeps ranks, degrees and minimal indices.
struct PolynomialScaling {
  int radius = 0;
  std::vector<int> rows, cols;

  /// Gives the first and last coefficients equal size (Fan, Lin and Van Dooren, 2004), raises rows
  /// and columns that are over 64 times smaller than the rest, and brings the largest entry near 1.
  template <class Scalar>
  explicit PolynomialScaling(const Polynomial<Scalar>& a)
      : rows(static_cast<std::size_t>(a.rows)), cols(static_cast<std::size_t>(a.cols())) {
    struct Term {
      int power, row, col, exponent;
    };
    std::vector<Term> terms;
    terms.reserve(static_cast<std::size_t>(a.stack.size()));
    a.for_each_term([&](Index k, Index i, Index j, Scalar value) {
      const int exponent =
          std::ilogb(std::max(std::abs(std::real(value)), std::abs(std::imag(value))));
      terms.push_back({static_cast<int>(k), static_cast<int>(i), static_cast<int>(j), exponent});
    });
    if (terms.empty()) return;

    std::vector<int> largest;
    const auto measure = [&](int Term::* key, Index count) {
      largest.assign(static_cast<std::size_t>(count), zero_exponent);
      for (const Term& term : terms) {
        const int size = term.exponent + term.power * radius + rows[term.row] + cols[term.col];
        largest[term.*key] = std::max(largest[term.*key], size);
      }
      return std::ranges::max(largest);
    };
    const auto level = [&](int Term::* key, std::vector<int>& scale) {
      const int top = measure(key, std::ssize(scale));
      bool uneven = false;
      for (const int size : largest) uneven = uneven || (size != zero_exponent && size < top - 6);
      for (std::size_t k = 0; k < scale.size(); ++k)
        scale[k] -= uneven && largest[k] != zero_exponent ? largest[k] : top;
      return uneven;
    };
    for (int round = 0; round < 8; ++round) {
      measure(&Term::power, a.length);
      Index low = 0;
      Index high = a.length - 1;
      while (largest[low] == zero_exponent) ++low;
      while (largest[high] == zero_exponent) --high;
      // Rounding toward zero leaves alone what is nearly level: errors that are small in the scaled
      // variable grow like powers of the radius in the user's.
      const int tilt = largest[low] - largest[high];
      if (std::abs(tilt) > 3) radius += tilt / static_cast<int>(high - low);
      const bool rows_moved = level(&Term::row, rows);
      if (!level(&Term::col, cols) && !rows_moved) break;
    }
  }

  /// The exponent by which the scaling multiplies a determinant, apart from its variable.
  [[nodiscard]] int total() const {
    return std::accumulate(rows.begin(), rows.end(), 0) +
           std::accumulate(cols.begin(), cols.end(), 0);
  }

  template <class Scalar>
  [[nodiscard]] Polynomial<Scalar> operator()(const Polynomial<Scalar>& a) const {
    Polynomial<Scalar> b(a.length, a.rows, a.cols());
    a.for_each_term([&](Index k, Index i, Index j, Scalar value) {
      b.stack(k * a.rows + i, j) =
          times_power_of_two(value, static_cast<int>(k) * radius + rows[i] + cols[j]);
    });
    return b;
  }
};

}  // namespace polycore
