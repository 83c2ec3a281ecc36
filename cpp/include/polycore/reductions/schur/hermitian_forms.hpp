/// The Hessenberg form of a Hermitian matrix, which is tridiagonal, and its Schur form, which is
/// diagonal.
#pragma once

#include "polycore/reductions/elementary/structure.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/padded_matrix.hpp"
#include "polycore/support/tuning.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(dsyevd);
POLYCORE_LAPACK(zheevd);
POLYCORE_LAPACK_PAIR(hetrd, dsytrd, zhetrd);
POLYCORE_LAPACK_PAIR(ungtr, dorgtr, zungtr);
}  // namespace lapack

template <class Square>
bool suits_hermitian_solver(const Square& a) {
  return a.rows() >= tuning.hermitian_solver_from && is_hermitian(a);
}

/// Overwrites A with Q^H A Q, which is real and tridiagonal.
template <class Scalar>
void tridiagonalize(PaddedMatrix<Scalar>& a, PaddedMatrix<Scalar>& q, lapack::Workspace& work) {
  const Index n = a.rows();
  q.assign(a.view());
  double* const diagonal = work.reals(4 * n);
  double* const beside = diagonal + n;
  double* const taus = beside + n;  // They are complex if A is.
  work.run<Scalar>([&](Scalar* space, Index size) {
    return lapack::call_with_info(lapack::hetrd<Scalar>, 'L', n, q.view(), diagonal, beside, taus,
                                  space, size);
  });
  work.run<Scalar>([&](Scalar* space, Index size) {
    return lapack::call_with_info(lapack::ungtr<Scalar>, 'L', n, q.view(), taus, space, size);
  });
  a.view().setZero();
  for (Index k = 0; k < n; ++k) a(k, k) = diagonal[k];
  for (Index k = 1; k < n; ++k) a(k, k - 1) = a(k - 1, k) = beside[k - 1];
}

/// Overwrites A with Z^H A Z, which is diagonal, or leaves it as it is if the solver fails.
template <class Scalar>
[[nodiscard]] bool diagonalize(PaddedMatrix<Scalar>& a, PaddedMatrix<Scalar>& z,
                               lapack::Workspace& work) {
  const Index n = a.rows();
  z.assign(a.view());
  // The documented sizes of the two other work arrays.
  const Index reals = is_complex<Scalar> ? 1 + 5 * n + 2 * n * n : 0;
  const Index integers = 3 + 5 * n;
  double* const eigenvalues = work.reals(n + reals);
  const int info = work.run<Scalar>([&](Scalar* space, Index size) {
    if constexpr (is_complex<Scalar>) {
      return lapack::call_with_info(lapack::zheevd, 'V', 'L', n, z.view(), eigenvalues, space, size,
                                    eigenvalues + n, reals, work.integers(integers), integers);
    } else {
      return lapack::call_with_info(lapack::dsyevd, 'V', 'L', n, z.view(), eigenvalues, space, size,
                                    work.integers(integers), integers);
    }
  });
  if (info != 0 || tuning.failing_lapack_iterations >= 1) return false;
  a.view().setZero();
  for (Index k = 0; k < n; ++k) a(k, k) = eigenvalues[k];
  return true;
}

}  // namespace polycore::detail
