/// The inverse of the Kronecker matrix of a small real operator.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "polycore/equations/sylvester/sylvester.hpp"
#include "polycore/reductions/factor/equilibrated_lu.hpp"

namespace polycore::detail {

/// The unknowns are in the order of the rows of X.
class KroneckerInverse {
 public:
  /// It sizes arrays, so `Tuning::inverse_unknowns_to` cannot pass it.
  static constexpr Index most_unknowns = 128;

  /// @return Whether the operator is plainly regular.
  bool compute(const SylvesterSolver<double>& solver) {
    const Index m = solver.left[0].rows();
    const Index n = solver.right[0].rows();
    size_ = m * n;
    if (size_ > most_unknowns) return false;
    operator_.setZero(simd::round_up(size_, height), size_);
    double norm = 0;
    for (int k = 0; k < 2; ++k) {
      const Matrix<double>& left = solver.left[k];
      const Matrix<double>& right = solver.right[right_partner(solver.form(), k)];
      add_term(sign_of_term(solver.form(), k), left, right, m, n);
      norm += (left.size() > 0 ? left.norm() : 1) * (right.size() > 0 ? right.norm() : 1);
    }
    const bool is_moderate = norm >= 0x1p-100 && norm <= 0x1p100;
    if (!is_moderate) return false;

    Matrix<double> factors = operator_.topRows(size_);
    std::vector<int> pivots(static_cast<std::size_t>(size_));
    if (0 != lapack::call_with_info(lapack::getrf<double>, size_, size_, factors, pivots.data()))
      return false;
    inverse_.setIdentity(operator_.rows(), size_);
    lapack::call_with_info(lapack::getrs<double>, 'N', size_, size_, factors, pivots.data(),
                           inverse_);
    column_squares_.resize(size_);
    for (Index j = 0; j < size_; ++j) column_squares_[j] = inverse_.col(j).squaredNorm();
    return norm * inverse_.norm() <= solver.policy().suspicion_limit(std::max(m, n));
  }

  /// @return The squared norm of x.
  double apply(const double* q, double* x) const {
    std::array<double, most_unknowns> first;  // NOLINT(*-member-init)
    const double square = product(inverse_, q, first.data());
    // Each column is a backward stable solution, and so is a sum of them in which little cancels.
    // Any other becomes one by a step of refinement (Skeel, 1980).
    const Eigen::Map<const Vector<double>> side(q, size_);
    if (side.cwiseAbs2().dot(column_squares_) > largest_cancellation * square) {
      std::array<double, most_unknowns> residual, step;  // NOLINT(*-member-init)
      product(operator_, first.data(), residual.data());
      for (Index i = 0; i < size_; ++i) residual[i] = q[i] - residual[i];
      product(inverse_, residual.data(), step.data());
      for (Index i = 0; i < size_; ++i) first[i] += step[i];
    }
    std::copy_n(first.data(), size_, x);
    return square;
  }

 private:
  static constexpr Index registers = 4;
  static constexpr Index height = registers * simd::width;
  /// Of squared norms.
  static constexpr double largest_cancellation = 16;

  /// An empty matrix is the identity.
  void add_term(double sign, const Matrix<double>& left, const Matrix<double>& right, Index m,
                Index n) {
    const auto entry = [](const Matrix<double>& a, Index i, Index j) {
      return a.size() > 0 ? a(i, j) : static_cast<double>(i == j);
    };
    for (Index k = 0; k < m; ++k) {
      for (Index i = 0; i < m; ++i) {
        const double factor = sign * entry(left, i, k);
        for (Index l = 0; factor != 0 && l < n; ++l) {
          for (Index j = 0; j < n; ++j)
            operator_(i * n + j, k * n + l) += factor * entry(right, l, j);
        }
      }
    }
  }

  /// y = A x, with the zero rows that pad A. @return The squared norm of y.
  POLYCORE_INLINE double product(const Matrix<double>& a, const double* x, double* y) const {
    using namespace simd;
    Vec squares{};
    for (Index i = 0; i < a.rows(); i += height) {
      std::array<Vec, registers> sums{};
      const double* column = a.data() + i;
      for (Index j = 0; j < size_; ++j, column += a.rows()) {
        for (Index r = 0; r < registers; ++r) sums[r] += load(column + r * width) * x[j];
      }
      for (Index r = 0; r < registers; ++r) {
        store(y + i + r * width, sums[r]);
        squares += sums[r] * sums[r];
      }
    }
    return sum(squares);
  }

  Index size_ = 0;
  Matrix<double> operator_, inverse_;
  Vector<double> column_squares_;
};

}  // namespace polycore::detail
