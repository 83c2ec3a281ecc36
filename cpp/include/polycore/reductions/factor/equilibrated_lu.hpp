/// Linear systems by Gaussian elimination, after rows and columns are brought to one size.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/support/fortran.hpp"
#include "polycore/support/scaling.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(getrf, dgetrf, zgetrf);
POLYCORE_LAPACK_PAIR(getrs, dgetrs, zgetrs);
POLYCORE_LAPACK_PAIR(gecon, dgecon, zgecon);
}  // namespace lapack

/// A power of two near size^-power, within 2^-500 and 2^500. It is one if the size is zero.
inline double inverse_power(double size, double power = 1) {
  if (!(size > 0)) return 1;
  return std::ldexp(1.0, std::clamp(-static_cast<int>(power * std::ilogb(size)), -500, 500));
}

/// Scales the rows of A, and then its columns, so that each has an entry of about one.
template <class Scalar>
void equilibrate(Matrix<Scalar>& a, Vector<double>& rows, Vector<double>& cols) {
  rows.resize(a.rows());
  cols.resize(a.cols());
  for (Index i = 0; i < a.rows(); ++i)
    a.row(i) *= rows[i] = inverse_power(a.row(i).cwiseAbs().maxCoeff());
  for (Index j = 0; j < a.cols(); ++j)
    a.col(j) *= cols[j] = inverse_power(a.col(j).cwiseAbs().maxCoeff());
}

template <class Scalar>
class EquilibratedLu {
 public:
  /// @return Whether A, which may be empty, is finite and has no zero pivot.
  [[nodiscard]] bool compute(ConstMatrixRef<Scalar> a) {
    factors_ = a;
    if (a.size() == 0) return true;
    if (!factors_.allFinite()) return false;
    equilibrate(factors_, rows_, cols_);
    norm_ = factors_.cwiseAbs().colwise().sum().maxCoeff();
    pivots_.resize(static_cast<std::size_t>(a.rows()));
    return 0 == lapack::call_with_info(lapack::getrf<Scalar>, a.rows(), a.rows(), factors_,
                                       pivots_.data());
  }

  /// Whether `compute` succeeds, and the scaled A has a condition number below `limit`.
  [[nodiscard]] bool compute(ConstMatrixRef<Scalar> a, double limit) {
    if (!compute(a)) return false;
    const Index n = a.rows();
    if (n < 2) return true;
    double reciprocal = 0;
    lapack::call_with_info(lapack::gecon<Scalar>, '1', n, factors_, norm_, &reciprocal,
                           work_.scalars<Scalar>(4 * n), work_.reals(2 * n));
    return reciprocal * limit > 1;
  }

  /// A^-1 B.
  [[nodiscard]] Matrix<Scalar> solve(Matrix<Scalar> b) const {
    if (b.size() == 0) return b;
    for (Index i = 0; i < b.rows(); ++i) b.row(i) *= rows_[i];
    lapack::call_with_info(lapack::getrs<Scalar>, 'N', b.rows(), b.cols(), factors_, pivots_.data(),
                           b);
    for (Index i = 0; i < b.rows(); ++i) b.row(i) *= cols_[i];
    return b;
  }

 private:
  Matrix<Scalar> factors_;
  Vector<double> rows_, cols_;
  std::vector<int> pivots_;
  double norm_ = 0;
  lapack::Workspace work_;
};

}  // namespace polycore::detail
