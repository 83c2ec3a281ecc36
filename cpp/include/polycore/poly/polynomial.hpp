/// A polynomial matrix as the kernels hold it, and its scaling.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "polycore/support/compiled.hpp"
#include "polycore/support/scaling.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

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

/// The size of an entry that is zero, below what any power of a radius can give.
inline constexpr int absent_size = std::numeric_limits<int>::min() / 2;

/// The binary exponent of every coefficient, or `zero_exponent`.
template <class Scalar>
Polynomial<int> exponents_of(const Polynomial<Scalar>& a) {
  Polynomial<int> exponents(a.length, a.rows, a.cols());
  exponents.stack = a.stack.unaryExpr([](Scalar value) {
    return exponent_of(std::max(std::abs(std::real(value)), std::abs(std::imag(value))));
  });
  return exponents;
}

/// The exponent of the largest coefficient of each entry of A(2^x t), rounded down.
inline Matrix<int> entry_sizes(const Polynomial<int>& exponents, double x) {
  Matrix<int> sizes = Matrix<int>::Constant(exponents.rows, exponents.cols(), absent_size);
  for (Index k = 0; k < exponents.length; ++k) {
    const auto shift = static_cast<int>(std::floor(x * static_cast<double>(k)));
    sizes = (exponents[k].array() == zero_exponent)
                .select(sizes.array(), sizes.array().max(exponents[k].array() + shift));
  }
  return sizes;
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
    const Polynomial<int> exponents = exponents_of(a);
    if ((exponents.stack.array() == zero_exponent).all()) return;
    // Norms of coefficients depend on the units of the rows and columns; single entries do not.
    radius = typical_radius(exponents);
    for (int round = 0; round < 8; ++round) {
      level(entry_sizes(exponents, radius));
      const int correction =
          leveling_radius(a.length, [&](Index k) {
            int largest = absent_size;
            for (Index j = 0; j < a.cols(); ++j) {
              for (Index i = 0; i < a.rows; ++i) {
                const int exponent = exponents.stack(k * a.rows + i, j);
                if (exponent != zero_exponent)
                  largest = std::max(largest,
                                     exponent + static_cast<int>(k) * radius + rows[i] + cols[j]);
              }
            }
            return largest;
          }).value_or(0);
      if (correction == 0) return;
      radius += correction;
    }
    level(entry_sizes(exponents, radius));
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

 private:
  /// The radius that gives the first and last of the sizes `size(k)` that are present equal weight.
  template <class Size>
  static std::optional<int> leveling_radius(Index length, const Size& size) {
    Index low = 0;
    Index high = length - 1;
    while (low < high && size(low) == absent_size) ++low;
    while (low < high && size(high) == absent_size) --high;
    if (low == high) return std::nullopt;
    // Rounding toward zero leaves alone what is nearly level: errors that are small in the scaled
    // variable grow like powers of the radius in the user's.
    const int tilt = size(low) - size(high);
    return std::abs(tilt) > 3 ? tilt / static_cast<int>(high - low) : 0;
  }

  /// The median of the radii that the entries ask for.
  static int typical_radius(const Polynomial<int>& exponents) {
    std::vector<int> radii;
    for (Index j = 0; j < exponents.cols(); ++j) {
      for (Index i = 0; i < exponents.rows; ++i) {
        const auto size = [&](Index k) {
          const int exponent = exponents.stack(k * exponents.rows + i, j);
          return exponent == zero_exponent ? absent_size : exponent;
        };
        if (const auto wanted = leveling_radius(exponents.length, size)) radii.push_back(*wanted);
      }
    }
    if (radii.empty()) return 0;
    const auto middle = radii.begin() + std::ssize(radii) / 2;
    std::ranges::nth_element(radii, middle);
    return *middle;
  }

  /// Scales the rows and then the columns, or the other way round if that leaves larger entries.
  void level(const Matrix<int>& sizes) {
    // Returns whether the rows were uneven.
    const auto level_rows = [](const auto& entries, std::vector<int>& scale,
                               const std::vector<int>& other) {
      std::vector<int> largest(scale.size(), absent_size);
      for (Index j = 0; j < entries.cols(); ++j) {
        for (Index i = 0; i < entries.rows(); ++i) {
          if (entries(i, j) != absent_size)
            largest[i] = std::max(largest[i], entries(i, j) + other[j]);
        }
      }
      const int top = std::ranges::max(largest);
      const bool uneven = std::ranges::any_of(
          largest, [&](int size) { return size != absent_size && size < top - 6; });
      for (std::size_t i = 0; i < scale.size(); ++i)
        scale[i] = uneven && largest[i] != absent_size ? -largest[i] : -top;
      return uneven;
    };
    const auto weight = [&](const std::vector<int>& of_rows, const std::vector<int>& of_cols) {
      double sum = 0;
      for (Index j = 0; j < sizes.cols(); ++j) {
        for (Index i = 0; i < sizes.rows(); ++i)
          sum += sizes(i, j) == absent_size ? 0 : sizes(i, j) + of_rows[i] + of_cols[j];
      }
      return sum;
    };
    std::ranges::fill(cols, 0);
    const bool uneven = level_rows(sizes, rows, cols);
    if (!level_rows(sizes.transpose(), cols, rows) && !uneven) return;
    std::vector<int> other_rows(rows.size());
    std::vector<int> other_cols(cols.size());
    level_rows(sizes.transpose(), other_cols, other_rows);
    level_rows(sizes, other_rows, other_cols);
    if (weight(other_rows, other_cols) <= weight(rows, cols)) return;
    rows = std::move(other_rows);
    cols = std::move(other_cols);
  }
};

template <class Scalar>
PolynomialScaling scaling_of(const Polynomial<Scalar>& a) {
  return PolynomialScaling(a);
}

POLYCORE_PRECOMPILED_FUNCTION(scaling_of);

}  // namespace polycore::detail
