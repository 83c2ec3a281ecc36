/// Block diagonalization by a similarity of bounded condition (Bavely and Stewart, 1979).
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "polycore/reductions/schur/reorder.hpp"
#include "polycore/reductions/schur/schur.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/product.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(dtrsyl);
POLYCORE_LAPACK(ztrsyl);
}  // namespace lapack

/// Turns a Schur form A Z = Z T into one where T is block diagonal and Z is no longer unitary.
///
/// The leading block is split off by [I X; 0 I], where T_11 X - X T_22 = -T_12. If an entry of X
/// exceeds `bound`, the block takes in the nearest eigenvalue of T_22 and tries again.
///
/// @return The orders of the diagonal blocks.
template <class Scalar>
std::vector<Index> block_diagonalize(MatrixRef<Scalar> t, MatrixRef<Scalar> z, double bound) {
  const Index n = t.rows();
  lapack::Workspace work;
  Matrix<Scalar> x;
  const auto split = [&](Index start, Index end) {
    const Index size = end - start;
    auto coupling = t.block(start, end, size, n - end);
    x = -coupling;
    double scale = 1;
    lapack::call_with_info(is_complex<Scalar> ? lapack::ztrsyl : lapack::dtrsyl, 'N', 'N', -1, size,
                           n - end, t.block(start, start, size, size),
                           t.bottomRightCorner(n - end, n - end), x, &scale);
    if (scale != 1 || !(x.cwiseAbs2().array() <= bound * bound).all()) return false;
    add_product<Scalar>(1, z.middleCols(start, size), x, z.rightCols(n - end));
    coupling.setZero();
    return true;
  };
  const auto bring_nearest_to = [&](Index start, Index end) {
    Index nearest = end;
    double least = infinity;
    for (Index j = end; j < n; ++j) {
      for (Index i = start; i < end; ++i) {
        const double distance = std::abs(schur_eigenvalue(t, i) - schur_eigenvalue(t, j));
        if (distance < least) nearest = j;
        least = std::min(least, distance);
      }
    }
    std::vector<int> selected(n, 0);
    std::fill_n(selected.begin(), end, 1);
    selected[nearest] = 1;
    // A swap that is refused leaves a valid Schur form, and whatever comes next joins the block.
    static_cast<void>(reorder_schur<Scalar>(selected.data(), t, z, work));
  };
  const auto past_block = [&](Index k) { return k + (k + 1 < n && t(k + 1, k) != 0.0 ? 2 : 1); };

  std::vector<Index> sizes;
  for (Index start = 0; start < n; start += sizes.back()) {
    Index end = past_block(start);
    for (; end < n && !split(start, end); end = past_block(end)) bring_nearest_to(start, end);
    sizes.push_back(end - start);
  }
  return sizes;
}

POLYCORE_PRECOMPILED_FUNCTION(block_diagonalize);

}  // namespace polycore::detail
