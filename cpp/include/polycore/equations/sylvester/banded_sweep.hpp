/// The sweep for a diagonal matrix on the right, and a diagonal or tridiagonal one on the left, as
/// Hermitian coefficients give. The columns do not depend on each other, and each takes O(m) flops.
#pragma once

#include <algorithm>

#include "polycore/equations/common/condensed_pencil.hpp"
#include "polycore/support/fortran.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(gtsv, dgtsv, zgtsv);
}

template <class Scalar>
class BandedSweep {
 public:
  static bool suits(const CondensedPencil<Scalar>& left, const CondensedPencil<Scalar>& right) {
    return left.band != Band::wide && right.band == Band::diagonal;
  }

  void start(const CondensedPencil<Scalar>& left) {
    const Index m = left.order();
    const PaddedMatrix<Scalar>& t = left.matrices[0];
    is_diagonal_ = left.band == Band::diagonal;
    bands_.setZero(m, 3);
    shifted_.resize(m, 3);
    for (Index i = 0; i < m; ++i) bands_(i, 1) = t(i, i);
    for (Index i = 1; i < m; ++i) {
      bands_(i - 1, 0) = t(i, i - 1);
      bands_(i - 1, 2) = t(i - 1, i);
    }
  }

  /// Overwrites f with (factor T + shift I)^-1 f. @return The least squared pivot.
  double solve(Scalar factor, Scalar shift, Scalar* f) {
    const Index m = bands_.rows();
    Scalar* const pivots = &shifted_(0, 1);
    for (Index i = 0; i < m; ++i) pivots[i] = factor * bands_(i, 1) + shift;
    if (is_diagonal_) {
      for (Index i = 0; i < m; ++i) f[i] /= pivots[i];
    } else {
      for (const Index k : {0, 2}) shifted_.col(k) = factor * bands_.col(k);
      if (0 != lapack::call_with_info(lapack::gtsv<Scalar>, m, 1, &shifted_(0, 0), pivots,
                                      &shifted_(0, 2), f, m))
        return 0;
    }
    return shifted_.col(1).cwiseAbs2().minCoeff();
  }

 private:
  bool is_diagonal_ = false;
  Matrix<Scalar> bands_, shifted_;  ///< Below, on and above the diagonal.
};

}  // namespace polycore::detail
