/// The real QR iteration with aggressive early deflation (Braman, Byers and Mathias, 2002).
///
/// A trailing window of the active block is brought to Schur form, which spreads the one entry that
/// ties it to the rest into a spike. Eigenvalues at a negligible end of the spike have converged,
/// long before a subdiagonal entry would show it, and the others are good shifts. A large matrix
/// then needs fewer than half of the sweeps.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "polycore/reductions/francis_qr.hpp"
#include "polycore/reductions/hessenberg.hpp"
#include "polycore/support/product.hpp"

namespace polycore {

class DeflatingQR {
 public:
  /// The contract is that of `FrancisQR::compute`.
  [[nodiscard]] bool compute(PaddedMatrix<double>& h, PaddedMatrix<double>& z,
                             lapack::Workspace& work) {
    const Index n = h.rows();
    if (n < least_order) return francis_.compute(h, z, 0, n - 1);
    const Index window =
        simd::round_up(8 + static_cast<Index>(1.3 * std::sqrt(static_cast<double>(n))), 4);
    int fruitless = 0;
    for (Index last = n - 1; last > 0;) {
      const Index first = FrancisQR::deflate(h, last);
      if (last - first < 2 * window || fruitless == max_fruitless_rounds) {
        if (!francis_.compute(h, z, first, last)) return false;
        last = first - 1;
        fruitless = 0;
        continue;
      }
      const Index deflated = deflate_window(h, z, last + 1 - window, window, work);
      fruitless = deflated > 0 ? 0 : fruitless + 1;
      last -= deflated;
      // After a rich round, another is cheaper than the sweeps.
      if (4 * deflated > window) continue;
      const std::size_t sweeps =
          std::min(shifts_.size(), static_cast<std::size_t>(3 * window / 10));
      for (std::size_t k = 0; k < sweeps; ++k) {
        // A sweep must not cross a zero subdiagonal entry, where the bulge would vanish.
        Index bottom = last;
        Index top = FrancisQR::deflate(h, bottom);
        while (bottom - top < 2 && top > first) top = FrancisQR::deflate(h, bottom = top - 1);
        if (bottom - top >= 2) francis_.sweep(h, z, top, bottom, shifts_[k]);
      }
    }
    return true;
  }

 private:
  /// Below this order the plain iteration is as fast. The other constants are measured too.
  static constexpr Index least_order = 130;
  /// After this many rounds without a deflation, the plain iteration and its exceptional shifts
  /// take over.
  static constexpr int max_fruitless_rounds = 6;

  /// Deflates what it can in the window of this size at row `top`, and leaves the other eigenvalues
  /// of the window in `shifts_`. @return How many it deflated.
  Index deflate_window(PaddedMatrix<double>& h, PaddedMatrix<double>& z, Index top, Index size,
                       lapack::Workspace& work) {
    // The window with one more row and column, the latter for the spike.
    t_.resize(size + 1);
    t_.view().setZero();
    t_.view().bottomRightCorner(size, size) = h.view().block(top, top, size, size);
    v_.set_identity(size + 1);
    shifts_.clear();
    shifts_.reserve(static_cast<std::size_t>(size / 2));
    if (!francis_.compute(t_, v_, 1, size)) return 0;

    for (Index k = 1; k <= size; ++k) t_(k, 0) = h(top, top - 1) * v_(1, k);

    // The iteration finds converged eigenvalues first, at the bottom. Reordering the window to
    // look for more costs more than the sweeps that it saves.
    Index kept = size;
    while (kept > 0) {
      const Index start = kept > 1 && t_(kept, kept - 1) != 0 ? kept - 1 : kept;
      const double scale = std::abs(t_(kept, kept)) + std::sqrt(-product_of_block(start, kept));
      const double spike = std::max(std::abs(t_(start, 0)), std::abs(t_(kept, 0)));
      if (spike > std::max(epsilon * scale, francis::deflation_floor)) break;
      t_(start, 0) = t_(kept, 0) = 0;
      kept = start - 1;
    }
    collect_shifts(kept);
    if (kept == size) return 0;

    hessenberg_.compute(t_, work);
    hessenberg_.form_basis(q_, work);
    basis_.resize(size, size);
    multiply<double>(Op::plain, v_.view().bottomRightCorner(size, size), Op::plain,
                     q_.view().bottomRightCorner(size, size), basis_);
    h.view().block(top, top - 1, size, size + 1) = t_.view().bottomRows(size);
    const Index n = h.rows();
    spare_.resize(n * size);
    transform(Side::left, h.view().block(top, top + size, size, n - top - size));
    transform(Side::right, h.view().block(0, top, top, size));
    transform(Side::right, z.view().middleCols(top, size));
    return size - kept;
  }

  /// The product of the off-diagonal entries of a block of the window: minus the squared imaginary
  /// part.
  [[nodiscard]] double product_of_block(Index start, Index end) const {
    return start == end ? 0 : t_(start, end) * t_(end, start);
  }

  /// Pairs up the leading `count` eigenvalues of the window, from the bottom, where they are best.
  void collect_shifts(Index count) {
    std::optional<double> single;
    for (Index k = count; k > 0; --k) {
      if (k > 1 && t_(k, k - 1) != 0) {
        shifts_.push_back({t_(k, k), -product_of_block(k - 1, k)});
        --k;
      } else if (single) {
        const double half_gap = 0.5 * (*single - t_(k, k));
        shifts_.push_back({t_(k, k) + half_gap, -half_gap * half_gap});
        single.reset();
      } else {
        single = t_(k, k);
      }
    }
  }

  enum class Side : std::uint8_t { left, right };

  /// Applies the window's change of basis to a block of rows or of columns.
  void transform(Side side, MatrixRef<double> block) {
    Eigen::Map<Matrix<double>> product(spare_.data(), block.rows(), block.cols());
    if (side == Side::left) {
      multiply<double>(Op::transpose, basis_, Op::plain, block, product);
    } else {
      multiply<double>(Op::plain, block, Op::plain, basis_, product);
    }
    block = product;
  }

  FrancisQR francis_;
  HessenbergReduction<double> hessenberg_;
  PaddedMatrix<double> t_, v_, q_;
  Matrix<double> basis_;
  Vector<double> spare_;
  std::vector<francis::Shifts<double>> shifts_;
};

}  // namespace polycore
