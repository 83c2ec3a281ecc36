/// One very small real equation, by Gaussian elimination on its Kronecker matrix.
///
/// At this size the arithmetic is less than the fixed costs of two reductions. Like the lane
/// kernels, it vouches only for plainly regular problems, and leaves the rest to `SylvesterSolver`.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "polycore/equations/common/accuracy.hpp"
#include "polycore/equations/common/form.hpp"
#include "polycore/support/simd/simd.hpp"
#include "polycore/support/tuning.hpp"

namespace polycore::detail {

class TinySylvesterSolver {
 public:
  /// @return Whether X holds a solution that needs no warning.
  [[nodiscard]] bool solve(Form form, const AccuracyPolicy& policy, const Pencil<double>& left,
                           const Pencil<double>& right, const Matrix<double>& q,
                           Matrix<double>& x) {
    const double norm = assemble(form, left, right, q.rows(), q.cols());
    const double q_norm = q.norm();
    if (!is_moderate(norm) || !is_moderate(q_norm)) return false;
    const double limit = policy.suspicion_limit(std::max(q.rows(), q.cols()));
    x = q;
    // A pivot far above the norm would show element growth, which spoils the residual.
    if (!eliminate(x.data(), x.size(), norm / limit, 2 * norm)) return false;
    return norm * x.norm() <= limit * q_norm;
  }

 private:
  static constexpr Index capacity = Tuning::elimination_to * Tuning::elimination_to;
  using Row = std::array<double, capacity>;

  static bool is_moderate(double norm) { return norm >= 0x1p-200 && norm <= 0x1p200; }

  /// Fills in the matrix, for columns stacked. @return The norm of the operator, or NaN.
  double assemble(Form form, const Pencil<double>& left, const Pencil<double>& right, Index m,
                  Index n) {
    std::fill_n(rows_.begin(), m * n, Row{});
    double norm = 0;
    for (int term = 0; term < 2; ++term) {
      const Matrix<double>& l = left[term];
      const Matrix<double>& r = right[right_partner(form, term)];
      const bool has_left = l.size() > 0;
      const bool has_right = r.size() > 0;
      const double left_norm = has_left ? l.norm() : 1;
      const double right_norm = has_right ? r.norm() : 1;
      if (!is_moderate(left_norm) || !is_moderate(right_norm)) return not_a_number;
      norm += left_norm * right_norm;
      const double sign = sign_of_term(form, term);
      for (Index j = 0; j < n; ++j) {
        for (Index k = has_right ? 0 : j; k < (has_right ? n : j + 1); ++k) {
          const double weight = has_right ? sign * r(k, j) : sign;
          for (Index i = 0; i < m; ++i) {
            double* const block_row = &rows_[i + j * m][k * m];
            if (!has_left) block_row[i] += weight;
            for (Index c = 0; c < l.cols(); ++c) block_row[c] += weight * l(i, c);
          }
        }
      }
    }
    return norm;
  }

  /// Overwrites the right side with the solution, unless a pivot falls outside the given sizes.
  bool eliminate(double* side, Index size, double least, double greatest) {
    std::array<double*, capacity> row{};
    for (Index i = 0; i < size; ++i) row[i] = rows_[i].data();
    Row inverse{};
    for (Index k = 0; k < size; ++k) {
      Index best = k;
      double largest = 0;
      for (Index i = k; i < size; ++i) {
        best = std::abs(row[i][k]) > largest ? i : best;
        largest = std::max(largest, std::abs(row[i][k]));
      }
      if (largest <= least || largest > greatest) return false;
      std::swap(row[k], row[best]);
      std::swap(side[k], side[best]);
      inverse[k] = 1 / row[k][k];
      for (Index i = k + 1; i < size; ++i) {
        const double multiplier = row[i][k] * inverse[k];
        side[i] -= multiplier * side[k];
        // Whole registers: the entries up to column k are not read again.
        for (Index j = simd::round_down(k + 1); j < size; j += simd::width) {
          simd::store(row[i] + j, simd::load(row[i] + j) - multiplier * simd::load(row[k] + j));
        }
      }
    }
    for (Index k = size - 1; k >= 0; --k) {
      side[k] *= inverse[k];
      for (Index i = 0; i < k; ++i) side[i] -= row[i][k] * side[k];
    }
    return true;
  }

  alignas(simd::Vec) std::array<Row, capacity> rows_{};
};

}  // namespace polycore::detail
