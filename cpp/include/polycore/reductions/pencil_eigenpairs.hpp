/// Eigenvalues and right eigenvectors of a regular pencil s E - A, by QZ.
#pragma once

#include "polycore/support/fortran.hpp"
#include "polycore/support/report.hpp"

namespace polycore {

namespace lapack {
POLYCORE_LAPACK(dggev3);
POLYCORE_LAPACK(zggev3);
}  // namespace lapack

/// The eigenvalues are alpha / beta. E and A are overwritten.
template <class Scalar>
[[nodiscard]] Status pencil_eigenpairs(MatrixRef<Scalar> e, MatrixRef<Scalar> a,
                                       Vector<Complex>& alpha, Vector<Complex>& beta,
                                       Matrix<Complex>& vectors) {
  const Index n = a.rows();
  Matrix<Scalar> values = Matrix<Scalar>::Zero(n, 3);
  Matrix<Scalar> right(n, n);
  lapack::Workspace work;
  const int info = work.run<Scalar>([&](Scalar* space, Index size) {
    if constexpr (is_complex<Scalar>) {
      return lapack::call_with_info(lapack::zggev3, 'N', 'V', n, a, e, &values(0, 0), &values(0, 2),
                                    right, right, space, size, work.reals(8 * n));
    } else {
      return lapack::call_with_info(lapack::dggev3, 'N', 'V', n, a, e, &values(0, 0), &values(0, 1),
                                    &values(0, 2), right, right, space, size);
    }
  });
  if (info != 0) return Status::no_convergence;
  alpha = values.col(0) + Complex(0, 1) * values.col(1);
  beta = values.col(2);
  vectors = right;
  for (Index k = 0; !is_complex<Scalar> && k + 1 < n; ++k) {
    if (alpha[k].imag() == 0) continue;
    // A conjugate pair comes as its real and imaginary parts.
    vectors.col(k).imag() = vectors.col(k + 1).real();
    vectors.col(k + 1) = vectors.col(k).conjugate();
    ++k;
  }
  return Status::ok;
}

}  // namespace polycore
