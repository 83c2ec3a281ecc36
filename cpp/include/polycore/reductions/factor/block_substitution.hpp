/// Triangular systems by matrix products alone, for a caller who checks the result.
///
/// OpenBLAS solves them at under half the speed of a product. Here the small diagonal blocks are
/// inverted, which is backward stable only if they are well conditioned (Demmel and Higham, 1992).
#pragma once

#include "polycore/support/product.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(trsm, dtrsm, ztrsm);
POLYCORE_LAPACK_PAIR(laswp, dlaswp, zlaswp);
}  // namespace lapack

template <class Scalar>
class BlockSubstitution {
 public:
  static constexpr Index leaf = 16;

  /// Overwrites B with A^-1 B, from the factors and the exchanges of rows that `getrf` found.
  void solve(ConstMatrixRef<Scalar> factors, const int* exchanges, MatrixRef<Scalar> b) {
    lapack::call(lapack::laswp<Scalar>, b.cols(), b, 1, b.rows(), exchanges, 1);
    inverse_.resize(leaf, leaf);
    rows_.resize(leaf, b.cols());
    substitute(true, factors, b);
    substitute(false, factors, b);
  }

 private:
  void substitute(bool is_lower, ConstMatrixRef<Scalar> t, MatrixRef<Scalar> b) {
    const Index n = t.rows();
    if (n <= leaf) {
      auto inverse = inverse_.topLeftCorner(n, n);
      inverse.setIdentity();
      lapack::call(lapack::trsm<Scalar>, 'L', is_lower ? 'L' : 'U', 'N', is_lower ? 'U' : 'N', n, n,
                   Scalar(1), t, inverse);
      rows_.topRows(n) = b;
      return multiply<Scalar>(Op::plain, inverse, Op::plain, rows_.topRows(n), b);
    }
    const Index half = (n / 2 + leaf - 1) / leaf * leaf;
    const Index first = is_lower ? 0 : half;
    const Index second = is_lower ? half : 0;
    const Index known = is_lower ? half : n - half;
    const Index rest = n - known;
    substitute(is_lower, t.block(first, first, known, known), b.middleRows(first, known));
    add_product<Scalar>(-1, t.block(second, first, rest, known), b.middleRows(first, known),
                        b.middleRows(second, rest));
    substitute(is_lower, t.block(second, second, rest, rest), b.middleRows(second, rest));
  }

  Matrix<Scalar> inverse_, rows_;
};

}  // namespace polycore::detail
