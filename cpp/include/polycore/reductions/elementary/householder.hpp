/// One Householder reflector at a time, over LAPACK, for reductions that decide after each step.
#pragma once

#include <algorithm>

#include "polycore/support/fortran.hpp"
#include "polycore/support/matrix.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(larfg, dlarfg, zlarfg);
POLYCORE_LAPACK_PAIR(larf, dlarf, zlarf);
}  // namespace lapack

/// A unitary P = I - tau v v^H for which P^H x is a multiple of e_1. It touches no entry after the
/// last nonzero one of x.
template <class Scalar>
class Householder {
 public:
  /// Overwrites x with v, which must stay there. @return Whether P is other than the identity.
  bool compute(Scalar* x, Index size) {
    vector_ = x;
    for (length_ = size; length_ > 1 && x[length_ - 1] == 0.0;) --length_;
    if (length_ == 1) return false;
    lapack::call(lapack::larfg<Scalar>, length_, x, x + 1, 1, &tau_);
    *x = 1;
    return true;
  }

  [[nodiscard]] Index length() const { return length_; }
  [[nodiscard]] Scalar tau() const { return tau_; }

  /// Multiplies the first `length()` rows by P^H.
  void reflect_rows(MatrixRef<Scalar> a) {
    apply('L', Eigen::numext::conj(tau_), a.topRows(length_));
  }
  /// Multiplies the first `length()` columns by P.
  void reflect_columns(MatrixRef<Scalar> a) { apply('R', tau_, a.leftCols(length_)); }

 private:
  void apply(char side, Scalar factor, MatrixRef<Scalar> a) {
    if (a.size() == 0) return;
    if (image_.size() < a.rows() + a.cols()) image_.resize(2 * (a.rows() + a.cols()));
    lapack::call(lapack::larf<Scalar>, side, a.rows(), a.cols(), vector_, 1, factor, a,
                 image_.data());
  }

  Scalar* vector_ = nullptr;
  Index length_ = 0;
  Scalar tau_{};
  Vector<Scalar> image_;
};

}  // namespace polycore::detail
