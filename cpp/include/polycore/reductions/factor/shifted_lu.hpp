/// Gaussian elimination on s E - A as it is given, at one point after another.
///
/// Nothing is transformed first, so zeros and small entries keep their meaning. That makes it the
/// judge of what was computed from a reduced form. Only the entries within the profile of the
/// factors are touched, so a banded pencil costs O(n) a point.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "polycore/support/scaling.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

class ShiftedLu {
 public:
  /// A place where E or A is not zero.
  struct Entry {
    Index row, col;
    Complex e, a;
  };

  /// An empty E is the identity.
  template <class Scalar>
  ShiftedLu(const Matrix<Scalar>& e, const Matrix<Scalar>& a)
      : factors_(Matrix<Complex>::Zero(a.rows(), a.rows())),
        steps_(a.rows()),
        row_ends_(a.rows()),
        weights_(a.rows()) {
    for (Index j = 0; j < a.cols(); ++j) {
      for (Index i = 0; i < a.rows(); ++i) {
        const Scalar of_e = e.size() > 0 ? e(i, j) : i == j ? 1.0 : 0.0;
        if (of_e != 0.0 || a(i, j) != 0.0) entries_.push_back({i, j, of_e, a(i, j)});
      }
    }
  }

  [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }

  /// Pivots are chosen relative to `row_sizes` or, if that is null, to the largest entry of a row.
  /// @return Whether none of them is zero.
  bool compute(Complex s, const double* row_sizes = nullptr) {
    const Index n = factors_.rows();
    s_ = s;
    weights_.setZero();
    for (const auto& [i, j, e, a] : entries_)
      weights_[i] = std::max(weights_[i], simd::abs1(s * e - a));
    for (Index i = 0; i < n; ++i) {
      const double size = row_sizes != nullptr && row_sizes[i] > 0 ? row_sizes[i] : weights_[i];
      weights_[i] = times_power_of_two(1.0, -std::clamp(exponent_of(size), -1000, 1000));
    }
    for (Index k = 0; k < n; ++k) {
      Step& step = steps_[k];
      std::fill(&factors_(0, k) + step.top, &factors_(0, k) + step.end, 0);
      step.top = k;
      row_ends_[k] = step.end = k + 1;
    }
    for (const auto& [i, j, e, a] : entries_) {
      factors_(i, j) = (s * e - a) * weights_[i];
      steps_[j].cover(i, i + 1);
      row_ends_[i] = std::max(row_ends_[i], j + 1);
    }
    for (Index k = 0; k < n; ++k) {
      if (!eliminate(k)) return false;
    }
    return true;
  }

  /// Overwrites x with (s E - A)^-1 x.
  void solve(Vector<Complex>& x) const {
    const Index n = x.size();
    for (Index i = 0; i < n; ++i) x[i] *= weights_[i];
    for (Index k = 0; k < n; ++k) {
      std::swap(x[k], x[steps_[k].pivot]);
      subtract(x[k], k, k + 1, steps_[k].end, x.data());
    }
    for (Index k = n - 1; k >= 0; --k)
      subtract(x[k] *= steps_[k].inverse, k, steps_[k].top, k, x.data());
  }

  /// A logarithm of the determinant.
  [[nodiscard]] Complex log_determinant() const {
    LongProduct product;
    for (Index k = 0; k < factors_.rows(); ++k) {
      product.multiply(steps_[k].pivot == k ? factors_(k, k) : -factors_(k, k));
      product.multiply(1 / weights_[k]);
    }
    return product.logarithm();
  }

  /// The least ratio of a pivot to the terms that formed it.
  [[nodiscard]] double closeness() const {
    const Index n = factors_.rows();
    std::vector<Index> given_row(n);
    for (Index k = 0; k < n; ++k) given_row[k] = k;
    for (Index k = 0; k < n; ++k) std::swap(given_row[k], given_row[steps_[k].pivot]);
    std::vector<double> terms(n);
    for (const auto& [i, j, e, a] : entries_) {
      if (given_row[j] == i) terms[j] = (simd::abs1(s_ * e) + simd::abs1(a)) * weights_[i];
    }
    double least = 1;
    for (Index k = 0; k < n; ++k) {
      // The multipliers stay where the row was at their step.
      for (Index j = k - 1, row = steps_[k].pivot; j >= steps_[k].top; --j) {
        if (factors_(j, k) != 0.0) terms[k] += simd::abs1(factors_(row, j) * factors_(j, k));
        if (row == steps_[j].pivot) row = j;
      }
      least = std::min(least, simd::abs1(factors_(k, k)) / terms[k]);
    }
    return least;
  }

  /// A product of any length and range.
  class LongProduct {
   public:
    void multiply(Complex factor) {
      const int own = exponent_of(simd::abs1(factor));
      value_ *= times_power_of_two(factor, -own);
      const int grown = exponent_of(simd::abs1(value_));
      value_ = times_power_of_two(value_, -grown);
      exponent_ += own + grown;
    }
    [[nodiscard]] Complex logarithm() const {
      return {std::log(std::norm(value_)) / 2 + std::numbers::ln2 * exponent_, std::arg(value_)};
    }

   private:
    Complex value_ = 1;
    double exponent_ = 0;
  };

 private:
  struct Step {
    Index pivot = 0;
    Complex inverse;
    Index top = 0, end = 0;  ///< The column is zero outside these rows.

    void cover(Index first, Index last) {
      top = std::min(top, first);
      end = std::max(end, last);
    }
  };

  bool eliminate(Index k) {
    Step& step = steps_[k];
    double largest = 0;
    for (Index i = k; i < step.end; ++i) {
      const double size = simd::abs1(factors_(i, k));
      if (size > largest) step.pivot = i;
      largest = std::max(largest, size);
    }
    if (!std::isnormal(largest)) return false;
    std::swap(factors_(k, k), factors_(step.pivot, k));
    std::swap(row_ends_[k], row_ends_[step.pivot]);
    const int exponent = exponent_of(largest);
    const Complex unit = times_power_of_two(factors_(k, k), -exponent);
    step.inverse = times_power_of_two(std::conj(unit) / std::norm(unit), -exponent);
    for (Index i = k + 1; i < step.end; ++i) {
      factors_(i, k) *= step.inverse;
      if (factors_(i, k) != 0.0) row_ends_[i] = std::max(row_ends_[i], row_ends_[k]);
    }
    for (Index j = k + 1; j < std::max(row_ends_[k], row_ends_[step.pivot]); ++j) {
      if (factors_(k, j) == 0.0 && factors_(step.pivot, j) == 0.0) continue;
      std::swap(factors_(k, j), factors_(step.pivot, j));
      steps_[j].cover(k, step.end);
      subtract(factors_(k, j), k, k + 1, step.end, &factors_(0, j));
    }
    return true;
  }

  /// Subtracts a multiple of column k of the factors, in the rows [first, end).
  void subtract(Complex multiple, Index k, Index first, Index end, Complex* from) const {
    if (multiple == 0.0) return;
    Eigen::Map<Vector<Complex>>(from + first, end - first) -=
        multiple * factors_.col(k).segment(first, end - first);
  }

  std::vector<Entry> entries_;
  Matrix<Complex> factors_;
  std::vector<Step> steps_;
  std::vector<Index> row_ends_;  ///< Each row is zero from there on.
  Vector<double> weights_;
  Complex s_;
};

}  // namespace polycore::detail
