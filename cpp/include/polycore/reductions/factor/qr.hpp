/// The Householder QR decomposition, with or without column pivoting, over LAPACK.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "polycore/support/fortran.hpp"
#include "polycore/support/matrix.hpp"
#include "polycore/support/product.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(geqrf, dgeqrf, zgeqrf);
POLYCORE_LAPACK_PAIR(geqp3, dgeqp3, zgeqp3);
POLYCORE_LAPACK_PAIR(unmqr, dormqr, zunmqr);
POLYCORE_LAPACK_PAIR(ungqr, dorgqr, zungqr);
POLYCORE_LAPACK_PAIR(trtrs, dtrtrs, ztrtrs);
}  // namespace lapack

/// A P = Q R, with Q kept as min(m, n) reflectors. An object that is reused on one shape allocates
/// only once. Empty matrices are allowed throughout.
template <class Scalar>
class Qr {
 public:
  /// Without pivoting: P = I.
  void compute(ConstMatrixRef<Scalar> a) {
    if (!start(a)) return;
    work_.run<Scalar>([&](Scalar* space, Index length) {
      return lapack::call_with_info(lapack::geqrf<Scalar>, a.rows(), a.cols(), factors_,
                                    tau_.data(), space, length);
    });
  }

  /// With the pivoting that makes the diagonal of R descend in magnitude.
  void compute_pivoted(ConstMatrixRef<Scalar> a) {
    if (!start(a)) return;
    std::ranges::fill(pivots_, 0);
    work_.run<Scalar>([&](Scalar* space, Index length) {
      const auto call = [&](auto... reals) {
        return lapack::call_with_info(lapack::geqp3<Scalar>, a.rows(), a.cols(), factors_,
                                      pivots_.data(), tau_.data(), space, length, reals...);
      };
      if constexpr (is_complex<Scalar>) {
        return call(work_.reals(2 * a.cols()));
      } else {
        return call();
      }
    });
    for (int& pivot : pivots_) --pivot;
  }

  /// R, of min(m, n) rows, as an expression to assign to a matrix.
  [[nodiscard]] auto r() const {
    return factors_.topRows(tau_.size()).template triangularView<Eigen::Upper>();
  }
  /// The magnitudes of the diagonal of R. After pivoting they stand in for the singular values.
  [[nodiscard]] Vector<double> diagonal() const { return factors_.diagonal().cwiseAbs(); }
  /// Column j of A P is column `pivots()[j]` of A.
  [[nodiscard]] const std::vector<int>& pivots() const { return pivots_; }

  /// C = op(Q) C, for `Op::plain` or `Op::adjoint`.
  void apply_left(Op op, MatrixRef<Scalar> c) { apply('L', op, c); }
  /// C = C op(Q), for `Op::plain` or `Op::adjoint`.
  void apply_right(Op op, MatrixRef<Scalar> c) { apply('R', op, c); }

  /// Fills `q`, which has m rows and at most m columns, with the leading columns of Q.
  void form_q(MatrixRef<Scalar> q) {
    if (q.size() == 0) return;
    const Index count = std::min(tau_.size(), q.cols());
    q.leftCols(count) = factors_.leftCols(count);
    work_.run<Scalar>([&](Scalar* space, Index length) {
      return lapack::call_with_info(lapack::ungqr<Scalar>, q.rows(), q.cols(), count, q,
                                    tau_.data(), space, length);
    });
  }

 private:
  /// @return Whether there is anything to factor.
  bool start(ConstMatrixRef<Scalar> a) {
    factors_ = a;
    tau_.resize(std::min(a.rows(), a.cols()));
    pivots_.resize(static_cast<std::size_t>(a.cols()));
    std::iota(pivots_.begin(), pivots_.end(), 0);
    return a.size() > 0;
  }

  void apply(char side, Op op, MatrixRef<Scalar> c) {
    if (c.size() == 0 || tau_.size() == 0) return;
    const char transpose = op == Op::plain ? 'N' : is_complex<Scalar> ? 'C' : 'T';
    work_.run<Scalar>([&](Scalar* space, Index length) {
      return lapack::call_with_info(lapack::unmqr<Scalar>, side, transpose, c.rows(), c.cols(),
                                    tau_.size(), factors_, tau_.data(), c, space, length);
    });
  }

  Matrix<Scalar> factors_;
  Vector<Scalar> tau_;
  std::vector<int> pivots_;
  lapack::Workspace work_;
};

}  // namespace polycore::detail
