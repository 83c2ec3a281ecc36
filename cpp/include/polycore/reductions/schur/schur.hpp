/// The Schur form A = Z T Z^H.
#pragma once

#include "polycore/reductions/elementary/structure.hpp"
#include "polycore/reductions/schur/deflating_qr.hpp"
#include "polycore/reductions/schur/hermitian_forms.hpp"
#include "polycore/reductions/schur/hessenberg.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/report.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(dhseqr);
POLYCORE_LAPACK(zhseqr);
}  // namespace lapack

/// The eigenvalue at position k of a Schur form whose 2 x 2 blocks are standardized.
template <class Square>
Complex schur_eigenvalue(const Square& t, Index k) {
  const auto root = [&](Index other) {
    return std::sqrt(std::abs(t(k, other))) * std::sqrt(std::abs(t(other, k)));
  };
  const double above = k + 1 < t.rows() ? root(k + 1) : 0;
  return t(k, k) + Complex(0, above - (k > 0 ? root(k - 1) : 0));
}

/// Reduces matrices to Schur form: triangular if complex, and quasi-triangular if real, with a
/// standardized 2 x 2 block for each complex pair. About 25 n^3 flops.
///
/// The largest entry must lie within about 2^-100 and 2^100; see `normalize`.
template <class Scalar>
class SchurReduction {
 public:
  /// Overwrites A with T. The work on Z goes to the backlog, if there is one.
  [[nodiscard]] Status compute(PaddedMatrix<Scalar>& a, PaddedMatrix<Scalar>& z,
                               lapack::Workspace& work, Backlog* backlog = nullptr);

 private:
  /// LAPACK makes the last subdiagonal entry real by a phase factor. If the entry is subnormal,
  /// that factor is not of size one, and it stays in a column of Z and in a row and a column of T.
  static void restore_unit_columns(PaddedMatrix<Scalar>& t, PaddedMatrix<Scalar>& z) {
    const Index n = t.rows();
    for (Index k = 0; k < n; ++k) {
      const double factor = 1 / z.view().col(k).norm();
      if (std::abs(factor - 1) <= 8 * epsilon) continue;
      z.view().col(k) *= factor;
      t.view().col(k).head(k) *= factor;
      t.view().row(k).tail(n - k - 1) *= factor;
    }
  }

  static bool iterate_with_lapack(PaddedMatrix<Scalar>& h, PaddedMatrix<Scalar>& z,
                                  lapack::Workspace& work) {
    const Index n = h.rows();
    if (n == 0) return true;
    double* const eigenvalues = work.reals(2 * n);
    return 0 == work.run<Scalar>([&](Scalar* space, Index size) {
      if constexpr (is_complex<Scalar>) {
        return lapack::call_with_info(lapack::zhseqr, 'S', 'V', n, 1, n, h.view(), eigenvalues,
                                      z.view(), space, size);
      } else {
        return lapack::call_with_info(lapack::dhseqr, 'S', 'V', n, 1, n, h.view(), eigenvalues,
                                      eigenvalues + n, z.view(), space, size);
      }
    });
  }

  HessenbergReduction<Scalar> hessenberg_;
  DeflatingQR<Scalar> iteration_;
  lapack::Workspace basis_work_;
};

template <class Scalar>
Status SchurReduction<Scalar>::compute(PaddedMatrix<Scalar>& a, PaddedMatrix<Scalar>& z,
                                       lapack::Workspace& work, Backlog* backlog) {
  if (suits_hermitian_solver(a.view()) && diagonalize(a, z, work)) return Status::ok;
  hessenberg_.compute(a, work, backlog);
  const LaggingBasis<Scalar> basis(z, backlog);
  basis.update([this](PaddedMatrix<Scalar>& q) { hessenberg_.form_basis(q, basis_work_); });
  const bool converged = iteration_.compute(a, basis, work);
  if (backlog != nullptr) backlog->finish();
  if (converged) return Status::ok;
  if (tuning.failing_lapack_iterations >= 1 || !iterate_with_lapack(a, z, work))
    return Status::no_convergence;
  if constexpr (is_complex<Scalar>) restore_unit_columns(a, z);
  return Status::ok;
}

POLYCORE_PRECOMPILED_MEMBER(SchurReduction, compute);

}  // namespace polycore::detail
