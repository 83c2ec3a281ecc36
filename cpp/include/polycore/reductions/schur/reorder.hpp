/// Moving chosen eigenvalues to the top of a Schur form, by unitary swaps.
#pragma once

#include <array>

#include "polycore/support/fortran.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(dtrsen);
POLYCORE_LAPACK(ztrsen);
POLYCORE_LAPACK(dtgsen);
POLYCORE_LAPACK(ztgsen);
}  // namespace lapack

/// Reorders T, and updates Z, so that the positions with a nonzero `selected` come first. A real
/// 2 x 2 block must be standardized, and moves if either of its positions is selected.
///
/// @return How many positions come first, or -1 if two blocks were too close to swap stably.
template <class Scalar>
[[nodiscard]] Index reorder_schur(const int* selected, MatrixRef<Scalar> t, MatrixRef<Scalar> z,
                                  lapack::Workspace& work) {
  const Index n = t.rows();
  double* const eigenvalues = work.reals(2 * n);
  Scalar* const space = work.scalars<Scalar>(n + 1);
  std::array<double, 2> unused{};
  int count = 0;
  int info = 0;
  if constexpr (is_complex<Scalar>) {
    info = lapack::call_with_info(lapack::ztrsen, 'N', 'V', selected, n, t, z, eigenvalues, &count,
                                  unused.data(), &unused[1], space, n + 1);
  } else {
    int integer = 0;
    info = lapack::call_with_info(lapack::dtrsen, 'N', 'V', selected, n, t, z, eigenvalues,
                                  eigenvalues + n, &count, unused.data(), &unused[1], space, n + 1,
                                  &integer, 1);
  }
  return info == 0 ? count : -1;
}

/// The same for a generalized Schur form (S, T), with its two bases.
template <class Scalar>
[[nodiscard]] Index reorder_generalized_schur(const int* selected, MatrixRef<Scalar> s,
                                              MatrixRef<Scalar> t, MatrixRef<Scalar> q,
                                              MatrixRef<Scalar> z, lapack::Workspace& work) {
  const Index n = s.rows();
  const Index size = 4 * n + 16;
  double* const eigenvalues = work.reals(4 * n);
  Scalar* const space = work.scalars<Scalar>(size);
  std::array<double, 4> unused{};
  int count = 0;
  int integer = 0;
  int info = 0;
  if constexpr (is_complex<Scalar>) {
    info = lapack::call_with_info(lapack::ztgsen, 0, 1, 1, selected, n, s, t, eigenvalues,
                                  eigenvalues + 2 * n, q, z, &count, unused.data(), &unused[1],
                                  &unused[2], space, size, &integer, 1);
  } else {
    info = lapack::call_with_info(lapack::dtgsen, 0, 1, 1, selected, n, s, t, eigenvalues,
                                  eigenvalues + n, eigenvalues + 2 * n, q, z, &count, unused.data(),
                                  &unused[1], &unused[2], space, size, &integer, 1);
  }
  return info == 0 ? count : -1;
}

}  // namespace polycore::detail
