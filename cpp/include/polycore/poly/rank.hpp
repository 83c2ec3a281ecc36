/// The normal rank of a polynomial matrix.
#pragma once

#include <algorithm>

#include "polycore/poly/polynomial.hpp"
#include "polycore/reductions/factor/qr.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

/// Whether it is plainly full, as a pivoted QR factorization shows at one point on the scale of A.
/// The angle is one that no made-up example has its zeros at.
template <class Scalar>
bool has_plainly_full_rank(const Polynomial<Scalar>& a, double tolerance) {
  if (a.stack.size() == 0) return true;
  const Polynomial<Scalar> scaled = scaling_of(a)(a);
  Matrix<Complex> value = Matrix<Complex>::Zero(a.rows, a.cols());
  for (Index k = a.length - 1; k >= 0; --k) value = value * std::polar(1.0, 1.0) + scaled[k];
  Qr<Complex> qr;
  qr.compute_pivoted(value);
  return qr.diagonal().minCoeff() > std::max(1e-5, 1e3 * tolerance) * scaled.stack.norm();
}

POLYCORE_PRECOMPILED_FUNCTION(has_plainly_full_rank);

}  // namespace polycore::detail
