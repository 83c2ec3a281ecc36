/// The first step of the reduction of a large pair, in matrix products.
#pragma once

#include <algorithm>

#include "polycore/reductions/schur/hessenberg.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/padded_matrix.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(geqrt, dgeqrt, zgeqrt);
}  // namespace lapack

/// Unlike `Qr`, it factors each panel recursively, and keeps the block reflector for all its uses.
template <class Scalar>
class PanelTriangularization {
 public:
  /// B = Q R. Sets Q, and overwrites B with R and A with Q^H A. About 14 n^3 / 3 flops.
  void compute(PaddedMatrix<Scalar>& a, PaddedMatrix<Scalar>& b, PaddedMatrix<Scalar>& q) {
    const Index n = a.rows();
    const Index panel = std::min(n, panel_width);
    factors_.resize(panel, n);
    work_.resize(n, panel);
    lapack::call_with_info(lapack::geqrt<Scalar>, n, n, panel, b.view(), factors_, work_.data());
    const auto reflect = [&](char op, Index k, MatrixRef<Scalar> c) {
      lapack::call(lapack::larfb<Scalar>, 'L', op, 'F', 'C', c.rows(), c.cols(),
                   std::min(panel, n - k), &b(k, k), b.stride(), &factors_(0, k), panel, c, work_);
    };
    for (Index k = 0; k < n; k += panel)
      reflect(is_complex<Scalar> ? 'C' : 'T', k, a.view().bottomRows(n - k));
    q.set_identity(n);
    for (Index k = simd::round_down(n - 1, panel); k >= 0; k -= panel)
      reflect('N', k, q.view().bottomRightCorner(n - k, n - k));
    for (Index j = 0; j < n; ++j) std::fill_n(&b(j + 1, j), n - 1 - j, 0.0);
  }

 private:
  static constexpr Index panel_width = 32;

  Matrix<Scalar> factors_, work_;
};

}  // namespace polycore::detail
