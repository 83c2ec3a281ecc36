/// The inverse of an operator with real symmetric coefficients: four products and a division. A
/// diagonal coefficient spares two of the products.
#pragma once

#include <array>
#include <cmath>

#include "polycore/equations/sylvester/sylvester.hpp"

namespace polycore::detail {

struct InverseWorkspace {
  Matrix<double> q, x, spare;
  int workers = 1;
};

/// Symmetric coefficients let it work on the transposes of Q and X, whose columns are their rows.
class SpectralInverse {
 public:
  static bool suits(const Pencil<double>& left, const Pencil<double>& right) {
    return left[1].size() == 0 && right[1].size() == 0 && is_hermitian(left[0]) &&
           is_hermitian(right[0]);
  }

  /// @return Whether the operator is plainly regular.
  bool compute(const SylvesterSolver<double>& solver) {
    if (!suits(solver.left, solver.right)) return false;
    std::array<Vector<double>, 2> eigenvalues;
    for (int k = 0; k < 2; ++k) {
      const Matrix<double>& given = (k == 0 ? solver.left : solver.right)[0];
      const ReducedPencil<double>& side = solver.side(k);
      if (side.is_balanced() || std::abs(side.magnitudes()[0].exponent) > 100) return false;
      eigenvalues[k] = given.diagonal();
      if (is_diagonal(given)) continue;
      // What a Schur form has off the diagonal is only rounding.
      eigenvalues[k] = side.form().matrices[0].view().diagonal() *
                       std::ldexp(1.0, side.magnitudes()[0].exponent);
      bases_[k].setIdentity(given.rows(), given.rows());
      Matrix<double> spare = bases_[k];
      side.transform_rows(false, bases_[k], spare);
      transposes_[k] = bases_[k].transpose();
    }
    const auto& [left, right] = eigenvalues;
    const bool continuous = solver.form() == Form::continuous;
    resized(reciprocals_, right.size(), left.size());
    for (Index i = 0; i < left.size(); ++i) {
      for (Index j = 0; j < right.size(); ++j)
        reciprocals_(j, i) = 1 / (continuous ? left[i] + right[j] : 1 - left[i] * right[j]);
    }
    const double norm = standard_operator_norm(solver.form(), left.norm(), right.norm());
    return norm * largest_part<double>(reciprocals_) <= margin * solver.policy().condition_limit;
  }

  /// @return The squared norm of X.
  double apply(Eigen::Map<const Matrix<double>> q, Eigen::Map<Matrix<double>> x,
               InverseWorkspace& work) const {
    const bool turns_rows = bases_[1].size() > 0;
    const bool turns_columns = bases_[0].size() > 0;
    if (!turns_rows && !turns_columns) return divide(q.data(), x.data());
    Matrix<double>& spare = resized(work.spare, x.rows(), x.cols());
    const auto multiply = [&](ConstMatrixRef<double> a, ConstMatrixRef<double> b,
                              MatrixRef<double> c) {
      multiply_in_halves<double>(work.workers, Op::plain, a, Op::plain, b, c);
    };
    if (turns_rows && turns_columns) {
      multiply(transposes_[1], q, spare);
      multiply(spare, bases_[0], x);
      const double square = divide(x.data(), x.data());
      multiply(bases_[1], x, spare);
      multiply(spare, transposes_[0], x);
      return square;
    }
    turns_rows ? multiply(transposes_[1], q, spare) : multiply(q, bases_[0], spare);
    const double square = divide(spare.data(), spare.data());
    turns_rows ? multiply(bases_[1], spare, x) : multiply(spare, transposes_[0], x);
    return square;
  }

 private:
  /// The condition number is exact here. Nearer its limit, the general solver decides.
  static constexpr double margin = 0.1;

  /// Divides by the eigenvalues of the operator. @return The squared norm of the result.
  double divide(const double* from, double* to) const {
    using namespace simd;
    constexpr Index registers = 4;
    const double* const factors = reciprocals_.data();
    std::array<Vec, registers> squares{};
    Index k = 0;
    for (; k + registers * width <= reciprocals_.size(); k += registers * width) {
      for (Index r = 0; r < registers; ++r) {
        const Vec value = load(from + k + r * width) * load(factors + k + r * width);
        store(to + k + r * width, value);
        squares[r] += value * value;
      }
    }
    double square = sum((squares[0] + squares[1]) + (squares[2] + squares[3]));
    for (; k < reciprocals_.size(); ++k) square += abs2(to[k] = from[k] * factors[k]);
    return square;
  }

  std::array<Matrix<double>, 2> bases_, transposes_;  ///< Empty for a diagonal coefficient.
  Matrix<double> reciprocals_;
};

}  // namespace polycore::detail
