/// The real QZ iteration with aggressive early deflation (Kagstrom and Kressner, 2006).
///
/// As in `DeflatingQR`, a trailing window of the active block is brought to Schur form. Eigenvalues
/// at a negligible end of the resulting spike have converged, and the others are good shifts.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/reductions/double_shift_qz.hpp"
#include "polycore/reductions/hessenberg_triangular.hpp"
#include "polycore/support/product.hpp"

namespace polycore {

class DeflatingQZ {
 public:
  using Square = PaddedMatrix<double>;
  using Basis = LaggingBasis<double>;

  /// The contract is that of `DoubleShiftQZ::compute`. The work on Q and Z goes to the backlog,
  /// if there is one.
  [[nodiscard]] bool compute(Square& h, Square& t, Square& q, Square& z, double negligible,
                             Backlog* backlog) {
    if (h.rows() < least_order) return whole_.compute(h, t, q, z, negligible);
    whole_.load(h, t, negligible);
    const bool converged = iterate({q, backlog}, {z, backlog}, negligible);
    if (backlog != nullptr) backlog->finish();
    if (converged) whole_.store(h, t, z);
    return converged;
  }

 private:
  /// Below this order the plain iteration is as fast. The other constants are measured too.
  static constexpr Index least_order = 120;
  /// After this many rounds without a deflation, the plain iteration and its exceptional shifts
  /// take over.
  static constexpr int max_fruitless_rounds = 6;

  bool iterate(Basis q, Basis z, double negligible) {
    const Index n = whole_.pencil().rows();
    const Index window =
        simd::round_up(8 + static_cast<Index>(1.2 * std::sqrt(static_cast<double>(n))), 4);
    spare_.resize(4 * n * window);
    basis_spare_.resize(n * window);
    int fruitless = 0;
    for (Index last = n - 1; last >= 0;) {
      const Index first = whole_.deflate(last);
      if (whole_.shows_infinity(first, last)) return false;
      if (last - first < 2 * window || fruitless == max_fruitless_rounds) {
        if (!whole_.iterate(q, z, first, last)) return false;
        last = first - 1;
        fruitless = 0;
        continue;
      }
      const Index deflated = deflate_window(q, z, last + 1 - window, window, negligible);
      fruitless = deflated > 0 ? 0 : fruitless + 1;
      last -= deflated;
      // After a rich round, another is cheaper than the sweeps.
      if (4 * deflated > window) continue;
      const std::size_t sweeps =
          std::min({shifts_.size(), static_cast<std::size_t>(3 * window / 10), QZSweep::capacity});
      for (std::size_t k = 0; k < sweeps; ++k) {
        // A sweep must not cross a zero subdiagonal entry, where the bulge would vanish.
        Index bottom = last;
        Index top = whole_.deflate(bottom);
        while (bottom - top < 2 && top > first) top = whole_.deflate(bottom = top - 1);
        if (whole_.shows_infinity(top, bottom)) return false;
        if (bottom - top >= 2) whole_.sweep(top, bottom, shifts_[k]);
      }
      whole_.update_bases(q, z);
    }
    return true;
  }

  /// Deflates what it can in the window of this size at row `top`, and leaves the other eigenvalues
  /// of the window in `shifts_`. @return How many it deflated.
  Index deflate_window(Basis q, Basis z, Index top, Index size, double negligible) {
    InterleavedPencil& p = whole_.pencil();
    // The window with one more row and column, the latter for the spike.
    for (Square* matrix : {&s_, &t_, &left_, &right_}) matrix->set_identity(size + 1);
    for (Index j = 0; j < size; ++j) {
      for (Index i = 0; i < size; ++i) {
        s_(i + 1, j + 1) = p(top + i, top + j)[0];
        t_(i + 1, j + 1) = p(top + i, top + j)[1];
      }
    }
    shifts_.clear();
    shifts_.reserve(static_cast<std::size_t>(size / 2));
    if (!window_.compute(s_, t_, left_, right_, negligible)) return 0;
    for (Index k = 1; k <= size; ++k) s_(k, 0) = p(top, top - 1)[0] * left_(1, k);

    Index kept = size;
    while (kept > 0) {
      const Index start = start_of_block(kept);
      const double coupling = start == kept ? 0 : s_(start, kept) * s_(kept, start);
      const double scale = std::abs(s_(kept, kept)) + std::sqrt(std::abs(coupling));
      const double spike = std::max(std::abs(s_(start, 0)), std::abs(s_(kept, 0)));
      if (spike > std::max(epsilon * scale, francis::deflation_floor)) break;
      s_(start, 0) = s_(kept, 0) = 0;
      kept = start - 1;
    }
    collect_shifts(kept);
    if (kept == size) return 0;

    direct_.reduce(s_, t_, left_, second_right_);
    for (Index j = 0; j <= size; ++j) {
      for (Index i = 1; i <= size; ++i)
        p(top + i - 1, top + j - 1) = PencilEntry{s_(i, j), t_(i, j)};
    }
    const auto inner = [size](Square& m) { return m.view().bottomRightCorner(size, size); };

    multiply_in_place<double>(inner(right_), inner(second_right_), spare_.data());
    transform_rows(p, top, inner(left_));
    const Eigen::Map<Matrix<double>, 0, Eigen::OuterStride<>> above(
        reinterpret_cast<double*>(&p(0, top)), 2 * top, size, Eigen::OuterStride<>(2 * p.stride()));
    multiply_in_place<double>(above, inner(right_), spare_.data());
    q.transform_columns(top, inner(left_), basis_spare_.data());
    z.transform_columns(top, inner(right_), basis_spare_.data());
    return size - kept;
  }

  [[nodiscard]] Index start_of_block(Index end) const {
    return end > 1 && s_(end, end - 1) != 0 ? end - 1 : end;
  }

  /// Pairs up the leading `count` eigenvalues of the window, from the bottom, where they are best.
  void collect_shifts(Index count) {
    Index single = 0;  // a real eigenvalue that waits for a partner
    for (Index k = count; k > 0; --k) {
      const double ratio = s_(k, k) / t_(k, k);
      if (start_of_block(k) < k) {
        shifts_.push_back(PencilBlock::at(s_, t_, --k).shifts());
      } else if (single > 0) {
        const double half_gap = 0.5 * (s_(single, single) / t_(single, single) - ratio);
        shifts_.push_back({ratio + half_gap, -half_gap * half_gap});
        single = 0;
      } else {
        single = k;
      }
    }
  }

  /// Applies the transpose of `basis` to the rows of the pencil beside the window.
  void transform_rows(InterleavedPencil& p, Index top, ConstMatrixRef<double> basis) {
    const Index size = basis.rows();
    const Index count = p.rows() - top - size;
    // Transposed, the rows of H and T are the columns of one real matrix.
    Eigen::Map<Matrix<double>> rows(spare_.data() + 2 * count * size, 2 * count, size);
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < size; ++i) {
        for (int k = 0; k < 2; ++k) rows(2 * j + k, i) = p(top + i, top + size + j)[k];
      }
    }
    multiply_in_place<double>(rows, basis, spare_.data());
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < size; ++i)
        p(top + i, top + size + j) = PencilEntry{rows(2 * j, i), rows(2 * j + 1, i)};
    }
  }

  DoubleShiftQZ whole_, window_;
  HessenbergTriangular direct_;
  Square s_, t_, left_, right_, second_right_;
  Vector<double> spare_, basis_spare_;
  std::vector<francis::Shifts<double>> shifts_;
};

}  // namespace polycore
