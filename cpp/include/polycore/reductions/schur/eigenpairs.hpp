/// Eigenvalues and right eigenvectors.
#pragma once

#include "polycore/reductions/scaling/balance.hpp"
#include "polycore/reductions/scaling/block_order.hpp"
#include "polycore/reductions/schur/schur.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/report.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(dggev3);
POLYCORE_LAPACK(zggev3);
POLYCORE_LAPACK(dtrevc3);
POLYCORE_LAPACK(ztrevc3);
}  // namespace lapack

/// In real arithmetic, LAPACK gives a conjugate pair of vectors as its real and imaginary parts.
template <class Packed>
void unpack_vectors(const Packed& packed, const Vector<Complex>& values, Matrix<Complex>& vectors) {
  vectors = packed;
  for (Index k = 0; !is_complex<typename Packed::Scalar> && k + 1 < values.size(); ++k) {
    if (values[k].imag() == 0) continue;
    vectors.col(k).imag() = vectors.col(k + 1).real();
    vectors.col(k + 1) = vectors.col(k).conjugate();
    ++k;
  }
}

/// For a regular pencil s E - A, by QZ. The eigenvalues are alpha / beta. E and A are overwritten.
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
  if (info != 0 || tuning.failing_lapack_iterations >= 1) return Status::no_convergence;
  alpha = values.col(0) + Complex(0, 1) * values.col(1);
  beta = values.col(2);
  unpack_vectors(right, alpha, vectors);
  return Status::ok;
}

/// Those of a Schur form, in the order of its diagonal.
template <class Scalar>
Vector<Complex> schur_eigenvalues(const PaddedMatrix<Scalar>& t) {
  Vector<Complex> values(t.rows());
  for (Index k = 0; k < t.rows(); ++k) values[k] = schur_eigenvalue(t, k);
  return values;
}

/// The eigenvalues alone, of a finite matrix.
template <class Scalar>
[[nodiscard]] Status matrix_eigenvalues(ConstMatrixRef<Scalar> a, Vector<Complex>& values) {
  values.setZero(a.rows());
  if (a.size() == 0) return Status::ok;
  PaddedMatrix<Scalar> t;
  PaddedMatrix<Scalar> z;
  lapack::Workspace work;
  BlockOrder<Scalar> order;
  order.compute(a, Matrix<Scalar>());
  t.resize(a.rows());
  order.gather(a, t.view());
  Vector<double> scale(a.rows());
  balance(t, scale.data());
  const Magnitude size = normalize<Scalar>(t.view());
  if (size.norm == 0) return Status::ok;
  if (SchurReduction<Scalar>().compute(t, z, work) != Status::ok) return Status::no_convergence;
  values = schur_eigenvalues(t);
  scale_by_power<Complex>(values, size.exponent);
  return Status::ok;
}

/// Eigenpairs for E = I, from our own Schur form. The largest entry of A must be moderate.
template <class Scalar>
[[nodiscard]] Status matrix_eigenpairs(ConstMatrixRef<Scalar> a, Vector<Complex>& values,
                                       Matrix<Complex>& vectors) {
  const Index n = a.rows();
  PaddedMatrix<Scalar> t;
  PaddedMatrix<Scalar> z;
  lapack::Workspace work;
  t.assign(a);
  if (SchurReduction<Scalar>().compute(t, z, work) != Status::ok) return Status::no_convergence;
  values = schur_eigenvalues(t);
  int found = 0;
  work.run<Scalar>([&](Scalar* space, Index size) {
    if constexpr (is_complex<Scalar>) {
      return lapack::call_with_info(lapack::ztrevc3, 'R', 'B', nullptr, n, t.view(), z.view(),
                                    z.view(), n, &found, space, size, work.reals(n), n);
    } else {
      return lapack::call_with_info(lapack::dtrevc3, 'R', 'B', nullptr, n, t.view(), z.view(),
                                    z.view(), n, &found, space, size);
    }
  });
  unpack_vectors(z.view(), values, vectors);
  return Status::ok;
}

POLYCORE_PRECOMPILED_FUNCTION(pencil_eigenpairs);
POLYCORE_PRECOMPILED_FUNCTION(matrix_eigenvalues);
POLYCORE_PRECOMPILED_FUNCTION(matrix_eigenpairs);

}  // namespace polycore::detail
