/// The Schur form of a real or complex Hessenberg matrix, by the double-shift QR iteration.
///
/// Complex matrices take two shifts at a time too: one reflector of order 3 costs three quarters of
/// the flops of two rotations, and half of their loads and stores.
#pragma once

#include <array>
#include <complex>

#include "polycore/reductions/schur/bulge_chase.hpp"
#include "polycore/support/fortran.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(dlanv2);
}

template <class Scalar>
class FrancisQR {
 public:
  /// Overwrites H with T = U^H H U, and Z with Z U. The 2 x 2 blocks of a real T hold the complex
  /// pairs, and have equal diagonal entries. The largest entry of H must lie within 2^-100 and
  /// 2^100.
  ///
  /// @param top, last  The rows to reduce: a diagonal block with zeros to its left and below it.
  /// @return Whether it converged. If not, H is still Hessenberg, and Z is in step with it.
  [[nodiscard]] bool compute(PaddedMatrix<Scalar>& h, LaggingBasis<Scalar> z, Index top,
                             Index last) {
    int stalled = 0;
    while (last > top) {
      const Index first = deflate(h, last);

      if (last - first < 2) {
        if (first < last) finish_block(h, z, first);
        last = first - 1;
        stalled = 0;
      } else if (++stalled > tuning.stalled_sweeps) {
        return false;
      } else {
        chase_.sweep(h, z, first, last, choose_shifts(h, last, stalled));
      }
    }
    return true;
  }

  /// The first row of the unreduced block that ends at `last`. Zeroes the entry that splits it off.
  static Index deflate(PaddedMatrix<Scalar>& h, Index last) {
    Index first = last;
    while (first > 0 && !francis::is_negligible(h, first)) --first;
    if (first > 0) h(first, first - 1) = 0;
    return first;
  }

  /// For a caller that has shifts of its own.
  BulgeChase<Scalar>& chase() { return chase_; }

 private:
  static francis::Shifts<Scalar> choose_shifts(const PaddedMatrix<Scalar>& h, Index k,
                                               int stalled) {
    if (stalled % francis::exceptional_period == 0) {
      return francis::exceptional_shifts<Scalar>(
          h(k, k), simd::abs1(h(k, k - 1)) + simd::abs1(h(k - 1, k - 2)));
    }
    return francis::standard_shifts(h(k - 1, k - 1), h(k - 1, k), h(k, k - 1), h(k, k));
  }

  /// Brings the 2 x 2 block at k to triangular form or, if it is real, to equal diagonal entries.
  static void finish_block(PaddedMatrix<Scalar>& h, LaggingBasis<Scalar> z, Index k) {
    if constexpr (is_complex<Scalar>) {
      // The entry that is dropped is at the rounding level of the block.
      using Chain = ReflectorChain<Complex>;
      Complex far = francis::far_offset(h(k, k), h(k, k + 1), h(k + 1, k), h(k + 1, k + 1));
      const std::array<Chain::Link, 2> links{Chain::Link(far, h(k + 1, k), 0.0), {}};
      const Chain chain{links.data(), k, k + 1};
      for (Index j = k; j < h.rows(); j += Chain::group) chain.reflect_group(h, j);
      chain.reflect_columns(h, 0, simd::round_up(k + 2, Chain::lanes));
      z.update([=](PaddedMatrix<Scalar>& basis) {
        Chain{links.data(), k, k + 1}.reflect_columns(basis, 0,
                                                      simd::round_up(basis.rows(), Chain::lanes));
      });
      h(k + 1, k) = 0;
    } else {
      std::array<double, 4> eigenvalues{};
      double c = 0;
      double s = 0;
      lapack::call(lapack::dlanv2, &h(k, k), &h(k, k + 1), &h(k + 1, k), &h(k + 1, k + 1),
                   &eigenvalues[0], &eigenvalues[1], &eigenvalues[2], &eigenvalues[3], &c, &s);
      const auto rotate = [c, s](double& x, double& y) {
        const double rotated = c * x + s * y;
        y = c * y - s * x;
        x = rotated;
      };
      for (Index j = k + 2; j < h.rows(); ++j) rotate(h(k, j), h(k + 1, j));
      for (Index i = 0; i < k; ++i) rotate(h(i, k), h(i, k + 1));
      z.update([=](PaddedMatrix<Scalar>& basis) {
        for (Index i = 0; i < basis.rows(); ++i) rotate(basis(i, k), basis(i, k + 1));
      });
    }
  }

  BulgeChase<Scalar> chase_;
};

}  // namespace polycore::detail
