/// The normal rank of a polynomial matrix.
#pragma once

#include <array>
#include <optional>

#include "polycore/poly/polynomial.hpp"
#include "polycore/reductions/factor/qr.hpp"
#include "polycore/reductions/factor/svd.hpp"
#include "polycore/reductions/staircase/rank_decisions.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

/// The greatest rank of a scaled matrix at a few points near the unit circle, at angles that no
/// made-up example has its zeros at. Only the decisions at the clearest point are recorded.
template <class Scalar>
std::optional<Index> normal_rank(const Polynomial<Scalar>& a, RankDecisions& decisions) {
  const Index full = std::min(a.rows, a.cols());
  if (full == 0) return 0;
  const double scale = a.stack.norm();
  Matrix<Complex> value(a.rows, a.cols());
  Index rank = -1;
  RankDecisions clearest;
  for (const double angle : {1.0, 2.4, -1.9, 0.3}) {
    value.setZero();
    for (Index k = a.length - 1; k >= 0; --k) value = value * std::polar(1.0, angle) + a[k];
    if (rank < 0) {
      // Full rank is the usual answer, and a pivoted QR factorization can show it plainly.
      Qr<Complex> qr;
      qr.compute_pivoted(value);
      if (qr.diagonal().minCoeff() > std::max(1e-4, 1e4 * decisions.threshold) * scale) return full;
    }
    Svd<Complex> svd;
    if (!svd.compute(value, SingularVectors::none)) return std::nullopt;
    RankDecisions here{decisions.threshold};
    const Index found = here.rank(svd.values(), scale);
    if (found > rank || (found == rank && here.gap() > clearest.gap())) {
      rank = found;
      clearest = here;
    }
    if (rank == full && !clearest.thin()) break;
  }
  decisions.merge(clearest);
  return rank;
}

POLYCORE_PRECOMPILED_FUNCTION(normal_rank);

}  // namespace polycore::detail
