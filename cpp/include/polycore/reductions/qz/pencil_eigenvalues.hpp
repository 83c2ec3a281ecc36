/// The eigenvalues of a regular pencil, without any basis.
#pragma once

#include "polycore/support/compiled.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/report.hpp"
#include "polycore/support/tuning.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(dggev);
POLYCORE_LAPACK(zggev);
}  // namespace lapack

/// The zeros of det(s E - A), by the QZ iteration. A vanishing pivot of E gives infinity.
template <class Scalar>
[[nodiscard]] Status pencil_eigenvalues(Matrix<Scalar> e, Matrix<Scalar> a,
                                        Vector<Complex>& eigenvalues) {
  const Index n = a.rows();
  eigenvalues.resize(n);
  if (n == 0) return Status::ok;
  Vector<Scalar> alpha(n);
  Vector<Scalar> beta(n);
  Vector<double> imaginary = Vector<double>::Zero(n);
  lapack::Workspace work;
  const int info = work.run<Scalar>([&](Scalar* space, Index size) {
    if constexpr (is_complex<Scalar>) {
      return lapack::call_with_info(lapack::zggev, 'N', 'N', n, a, e, alpha.data(), beta.data(),
                                    nullptr, 1, nullptr, 1, space, size, work.reals(8 * n));
    } else {
      return lapack::call_with_info(lapack::dggev, 'N', 'N', n, a, e, alpha.data(),
                                    imaginary.data(), beta.data(), nullptr, 1, nullptr, 1, space,
                                    size);
    }
  });
  for (Index k = 0; k < n; ++k) {
    const double pivot = std::real(beta[k]);  // LAPACK makes it real.
    if (imaginary[k] < 0) {
      eigenvalues[k] = std::conj(eigenvalues[k - 1]);  // The two pivots of a pair may differ.
    } else {
      eigenvalues[k] = pivot == 0 ? infinity : (alpha[k] + Complex(0, imaginary[k])) / pivot;
    }
  }
  return info == 0 && tuning.failing_lapack_iterations < 1 ? Status::ok : Status::no_convergence;
}

POLYCORE_PRECOMPILED_FUNCTION(pencil_eigenvalues);

}  // namespace polycore::detail
