/// The QR iteration with aggressive early deflation (Braman, Byers and Mathias, 2002).
///
/// A trailing window of the active block is brought to Schur form, which spreads the one entry that
/// ties it to the rest into a spike. Eigenvalues at a negligible end of the spike have converged,
/// long before a subdiagonal entry would show it, and the others are good shifts. A large matrix
/// then needs fewer than half of the sweeps.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/reductions/schur/block_swap.hpp"
#include "polycore/reductions/schur/francis_qr.hpp"
#include "polycore/reductions/schur/hessenberg.hpp"
#include "polycore/support/product.hpp"

namespace polycore::detail {

template <class Scalar>
class DeflatingQR {
 public:
  /// The contract is that of `FrancisQR::compute`.
  [[nodiscard]] bool compute(PaddedMatrix<Scalar>& h, LaggingBasis<Scalar> z,
                             lapack::Workspace& work) {
    const Index n = h.rows();
    if (n < tuning.deflating_qr_from) return francis_.compute(h, z, 0, n - 1);
    reserve_window(n);
    int fruitless = 0;
    for (Index last = n - 1; last > 0;) {
      const Index first = FrancisQR<Scalar>::deflate(h, last);
      const Index order = last + 1 - first;
      if (order < least_window || fruitless == tuning.fruitless_windows) {
        if (!francis_.compute(h, z, first, last)) return false;
        last = first - 1;
        fruitless = 0;
        continue;
      }
      // The window may be the whole block, whose sweeps then reach the rest as one product.
      const Index size = std::min(order, window_);
      const Index deflated = deflate_window(h, z, last + 1 - size, size, work);
      fruitless = deflated > 0 ? 0 : fruitless + 1;
      last -= deflated;
      // After a rich round, another is cheaper than the sweeps.
      if (4 * deflated > size || last - first < window_) continue;
      // A sweep must not start above a zero subdiagonal entry, where its bulge would vanish.
      const Index top = FrancisQR<Scalar>::deflate(h, last);
      const auto sweeps = std::min(shifts_.size(), static_cast<std::size_t>(max_sweeps()));
      if (last - top >= 2 && sweeps > 0)
        francis_.chase().sweep_train(h, z, top, last, {shifts_.data(), sweeps});
    }
    return true;
  }

 private:
  /// A smaller block is left to the plain iteration.
  static constexpr Index least_window = 8;

  [[nodiscard]] Index max_sweeps() const { return window_ / 3; }

  /// Sizes the window for a matrix of order n. A smaller one leaves the rest of the storage zero.
  void reserve_window(Index n) {
    reorders_ = n >= tuning.reordered_windows_from;
    const double root = std::sqrt(static_cast<double>(n));
    window_ = simd::round_up(static_cast<Index>((reorders_ ? 2.8 : 1.6) * root), 4);
    francis_.chase().reserve(n, max_sweeps());
    // One more row and column, the latter for the spike.
    t_.resize(window_ + 1);
    basis_.resize(window_, window_);
    spare_.resize(n * window_);
    basis_spare_.resize(n * window_);
    shifts_.reserve(static_cast<std::size_t>(window_ / 2));
  }

  /// Deflates what it can in the window of this size at row `top`, and leaves the other eigenvalues
  /// of the window in `shifts_`. @return How many it deflated.
  Index deflate_window(PaddedMatrix<Scalar>& h, LaggingBasis<Scalar> z, Index top, Index size,
                       lapack::Workspace& work) {
    t_.view().setZero();
    t_.view().block(1, 1, size, size) = h.view().block(top, top, size, size);
    v_.set_identity(window_ + 1);
    shifts_.clear();
    if (!francis_.compute(t_, v_, 1, size)) return 0;

    // The iteration finds converged eigenvalues first, at the bottom. To look for more, those that
    // have not converged move to the top.
    const Scalar tie = top > 0 ? h(top, top - 1) : 0.0;
    Index kept = size;
    Index moved = 0;
    while (kept > moved) {
      // A block that others have passed needs its standard form again, and may split.
      if (moved > 0 && !francis_.compute(t_, v_, start_of_block(kept), kept)) break;
      const Index start = start_of_block(kept);
      const double scale = std::abs(t_(kept, kept)) + std::sqrt(-product_of_block(start, kept));
      const double spike = std::abs(tie) * std::max(std::abs(v_(1, start)), std::abs(v_(1, kept)));
      if (spike <= std::max(epsilon * scale, francis::deflation_floor)) {
        kept = start - 1;
      } else if (reorders_ && move_block(start, kept + 1 - start, moved + 1)) {
        moved += kept + 1 - start;
      } else {
        break;
      }
    }
    // The best shifts are those that were lowest.
    collect_shifts(0, moved);
    std::reverse(shifts_.begin(), shifts_.end());
    collect_shifts(moved, kept);
    if (kept == size) return 0;

    auto basis = basis_.topLeftCorner(size, size);
    basis = v_.view().block(1, 1, size, size);
    if (kept > 0) {
      for (Index k = 1; k <= kept; ++k) t_(k, 0) = tie * Eigen::numext::conj(v_(1, k));
      hessenberg_.compute(t_, work);
      hessenberg_.form_basis(q_, work);
      multiply<Scalar>(Op::plain, v_.view().block(1, 1, size, kept), Op::plain,
                       q_.view().block(1, 1, kept, kept), basis.leftCols(kept));
    }
    if (top > 0) h(top, top - 1) = t_(1, 0);
    h.view().block(top, top, size, size) = t_.view().block(1, 1, size, size);
    auto beside = h.view().block(top, top + size, size, h.rows() - top - size);
    Eigen::Map<Matrix<Scalar>> product(spare_.data(), size, beside.cols());
    multiply<Scalar>(Op::adjoint, basis, Op::plain, beside, product);
    beside = product;
    multiply_in_place<Scalar>(h.view().block(0, top, top, size), basis, spare_.data());
    z.transform_columns(top, basis, basis_spare_.data());
    return size - kept;
  }

  [[nodiscard]] Index start_of_block(Index end) const {
    return end > 1 && t_(end, end - 1) != 0.0 ? end - 1 : end;
  }

  /// Moves a diagonal block of the window up. @return Whether it could pass all the others.
  bool move_block(Index from, Index order, Index to) {
    while (from > to) {
      const Index start = start_of_block(from - 1);
      exchange_blocks(t_, 0, start, from - start, order, [&](const auto& u) {
        turn_columns(&v_(0, start), v_.stride(), simd::round_up(v_.rows()), u);
      });
      if (t_(start + order, start + order - 1) != 0.0) return false;
      from = start;
    }
    return true;
  }

  /// The product of the off-diagonal entries of a standardized block of the window: minus the
  /// squared imaginary part.
  [[nodiscard]] double product_of_block(Index start, Index end) const {
    return start == end ? 0 : std::real(t_(start, end) * t_(end, start));
  }

  /// Pairs up the eigenvalues in rows (after, last] of the window, from the bottom.
  void collect_shifts(Index after, Index last) {
    Index single = 0;  // The row of an eigenvalue that awaits a partner.
    for (Index k = last; k > after; --k) {
      if (start_of_block(k) < k) {
        const Scalar half_gap = 0.5 * (t_(k - 1, k - 1) - t_(k, k));
        shifts_.push_back(
            {t_(k, k) + half_gap, -half_gap * half_gap - t_(k - 1, k) * t_(k, k - 1)});
        --k;
      } else if (single > 0) {
        const Scalar half_gap = 0.5 * (t_(single, single) - t_(k, k));
        shifts_.push_back({t_(k, k) + half_gap, -half_gap * half_gap});
        single = 0;
      } else {
        single = k;
      }
    }
  }

  FrancisQR<Scalar> francis_;
  HessenbergReduction<Scalar> hessenberg_;
  Index window_ = 0;
  bool reorders_ = false;
  PaddedMatrix<Scalar> t_, v_, q_;
  Matrix<Scalar> basis_;
  Vector<Scalar> spare_, basis_spare_;
  std::vector<francis::Shifts<Scalar>> shifts_;
};

}  // namespace polycore::detail
