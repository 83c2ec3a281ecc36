/// The Hessenberg-triangular and generalized Schur forms of a pair: A = Q S Z^H, B = Q T Z^H.
#pragma once

#include <type_traits>

#include "polycore/reductions/factor/qr.hpp"
#include "polycore/reductions/qz/qz_driver.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/report.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(gghrd, dgghrd, zgghrd);
POLYCORE_LAPACK_PAIR(gghd3, dgghd3, zgghd3);
POLYCORE_LAPACK(dhgeqz);
POLYCORE_LAPACK_PAIR(gges, dgges, zgges);
POLYCORE_LAPACK_PAIR(gges3, dgges3, zgges3);
}  // namespace lapack

/// Reduces square pairs, singular ones included. Q and Z must have the shape of A.
/// A pair goes to our own kernels first, and to LAPACK if they decline it.
template <class Scalar>
class PencilReduction {
 public:
  /// Makes A upper Hessenberg and B upper triangular, without iteration. About 18 n^3 flops.
  void to_hessenberg_triangular(MatrixRef<Scalar> a, MatrixRef<Scalar> b, MatrixRef<Scalar> q,
                                MatrixRef<Scalar> z, lapack::Workspace& work);

  /// Makes A and B upper triangular; if they are real, A keeps a 2 x 2 block for each complex pair.
  /// About 66 n^3 flops, of which those on Q and Z may go to the backlog.
  [[nodiscard]] Status to_schur(MatrixRef<Scalar> a, MatrixRef<Scalar> b, MatrixRef<Scalar> q,
                                MatrixRef<Scalar> z, lapack::Workspace& work,
                                Backlog* backlog = nullptr);

  /// The eigenvalues of the last Schur form are alpha / beta, in the order of its diagonal.
  [[nodiscard]] Complex alpha(Index k) const {
    if constexpr (is_complex<Scalar>) {
      return eigenvalues_(k, 0);
    } else {
      return {eigenvalues_(k, 0), eigenvalues_(k, 1)};
    }
  }
  [[nodiscard]] Scalar beta(Index k) const { return eigenvalues_(k, 2); }

 private:
  /// The multishift iteration leaves rounding errors below the diagonal of a nearly singular T.
  /// @return Whether they were no more than that.
  static bool clear_below_diagonal(MatrixRef<Scalar> t) {
    double dropped = 0;
    for (Index j = 0; j < t.cols(); ++j) {
      auto below = t.col(j).tail(t.rows() - j - 1);
      dropped += below.squaredNorm();
      below.setZero();
    }
    return std::sqrt(dropped) <= 8 * epsilon * t.norm();
  }

  /// The real iteration can stall on a tight cluster, where its shifts are lost to cancellation.
  /// The block (A - shift B, B) has the same bases, and has that cluster around zero.
  bool iterate_past_clusters(MatrixRef<double> a, MatrixRef<double> b, MatrixRef<double> q,
                             MatrixRef<double> z, lapack::Workspace& work) {
    const Index n = a.rows();
    to_hessenberg_triangular(a, b, q, z, work);
    for (Index round = 0; round < n; ++round) {
      // On failure the pair is still Hessenberg-triangular, and is unreduced at row `end`.
      const Index end = lapack::call_with_info(
          lapack::dhgeqz, 'S', 'V', 'V', n, 1, n, a, b, &eigenvalues_(0, 0), &eigenvalues_(0, 1),
          &eigenvalues_(0, 2), q, z, work.scalars<double>(n), n);
      if (end == 0 || end > n) return end == 0;
      Index start = end - 1;
      while (start > 0 && a(start, start - 1) != 0) --start;
      const Index size = end - start;
      Matrix<double> s = a.block(start, start, size, size);
      Matrix<double> t = b.block(start, start, size, size);
      const double shift = s(size - 1, size - 1) / t(size - 1, size - 1);
      // A shift that dwarfs A would cost it its digits.
      if (!(std::abs(shift) * t.norm() <= 16 * a.norm())) return false;
      s -= shift * t;
      Matrix<double> left(size, size);
      Matrix<double> right(size, size);
      left.setIdentity();
      right.setIdentity();
      // Even a partial reduction is progress: the next round takes the next cluster.
      lapack::call_with_info(lapack::dhgeqz, 'S', 'V', 'V', size, 1, size, s, t,
                             &eigenvalues_(0, 0), &eigenvalues_(0, 1), &eigenvalues_(0, 2), left,
                             right, work.scalars<double>(n), n);
      const auto transform_columns = [&](MatrixRef<double> columns, const Matrix<double>& basis) {
        multiply<double>(Op::plain, Matrix<double>(columns), Op::plain, basis, columns);
      };
      for (MatrixRef<double>* matrix : {&a, &b}) {
        auto rows = matrix->block(start, end, size, n - end);
        multiply<double>(Op::transpose, left, Op::plain, Matrix<double>(rows), rows);
        transform_columns(matrix->block(0, start, start, size), right);
      }
      transform_columns(q.middleCols(start, size), left);
      transform_columns(z.middleCols(start, size), right);
      a.block(start, start, size, size) = s + shift * t;
      b.block(start, start, size, size) = t;
    }
    return false;
  }

  bool iterate(lapack::Routine routine, MatrixRef<Scalar> a, MatrixRef<Scalar> b,
               MatrixRef<Scalar> q, MatrixRef<Scalar> z, lapack::Workspace& work) {
    const Index n = a.rows();
    // The multishift iteration may read these before it writes them.
    eigenvalues_.setZero(n, 3);
    if (n == 0) return true;
    Scalar* const alpha = &eigenvalues_(0, 0);
    Scalar* const beta = &eigenvalues_(0, 2);
    int selected = 0;
    return 0 == work.run<Scalar>([&](Scalar* space, Index size) {
      if constexpr (is_complex<Scalar>) {
        return lapack::call_with_info(routine, 'V', 'V', 'N', nullptr, n, a, b, &selected, alpha,
                                      beta, q, z, space, size, work.reals(8 * n), work.integers(n));
      } else {
        return lapack::call_with_info(routine, 'V', 'V', 'N', nullptr, n, a, b, &selected, alpha,
                                      &eigenvalues_(0, 1), beta, q, z, space, size,
                                      work.integers(n));
      }
    });
  }

  QZDriver<Scalar> own_;
  Qr<Scalar> qr_;
  Matrix<Scalar> eigenvalues_, saved_a_, saved_b_;
};

template <class Scalar>
void PencilReduction<Scalar>::to_hessenberg_triangular(MatrixRef<Scalar> a, MatrixRef<Scalar> b,
                                                       MatrixRef<Scalar> q, MatrixRef<Scalar> z,
                                                       lapack::Workspace& work) {
  using namespace lapack;
  const Index n = a.rows();
  if (n == 0) return;
  if (own_.to_hessenberg_triangular(a, b, q, z)) return;
  qr_.compute(b);
  qr_.apply_left(Op::adjoint, a);
  qr_.form_q(q);
  b = qr_.r();
  if (n < tuning.blocked_lapack_qz_from) {
    call_with_info(gghrd<Scalar>, 'V', 'I', n, 1, n, a, b, q, z);
    return;
  }
  work.run<Scalar>([&](Scalar* space, Index size) {
    return call_with_info(gghd3<Scalar>, 'V', 'I', n, 1, n, a, b, q, z, space, size);
  });
}

template <class Scalar>
Status PencilReduction<Scalar>::to_schur(MatrixRef<Scalar> a, MatrixRef<Scalar> b,
                                         MatrixRef<Scalar> q, MatrixRef<Scalar> z,
                                         lapack::Workspace& work, Backlog* backlog) {
  if (own_.to_schur(a, b, q, z, eigenvalues_, backlog)) return Status::ok;
  saved_a_ = a;
  saved_b_ = b;
  const auto routine =
      a.rows() >= tuning.blocked_lapack_qz_from ? lapack::gges3<Scalar> : lapack::gges<Scalar>;
  if (iterate(routine, a, b, q, z, work) && clear_below_diagonal(b) &&
      tuning.failing_lapack_iterations < 1)
    return Status::ok;
  if (tuning.failing_lapack_iterations >= 2) return Status::no_convergence;
  a = saved_a_;
  b = saved_b_;
  // The multishift iteration fails on some pairs that the classical one reduces.
  if constexpr (is_complex<Scalar>) {
    return iterate(lapack::gges<Scalar>, a, b, q, z, work) ? Status::ok : Status::no_convergence;
  } else {
    return iterate_past_clusters(a, b, q, z, work) ? Status::ok : Status::no_convergence;
  }
}

POLYCORE_PRECOMPILED_MEMBER(PencilReduction, to_hessenberg_triangular);
POLYCORE_PRECOMPILED_MEMBER(PencilReduction, to_schur);

}  // namespace polycore::detail
