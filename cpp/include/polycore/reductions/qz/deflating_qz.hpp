/// The QZ iteration with aggressive early deflation (Kagstrom and Kressner, 2006).
///
/// As in `DeflatingQR`, a trailing window of the active block is brought to Schur form. Eigenvalues
/// at a negligible end of the resulting spike have converged, and the others are good shifts.
#pragma once

#include <algorithm>
#include <concepts>
#include <type_traits>
#include <vector>

#include "polycore/reductions/qz/complex_qz_iteration.hpp"
#include "polycore/reductions/qz/double_shift_qz.hpp"
#include "polycore/reductions/qz/hessenberg_triangular.hpp"
#include "polycore/support/product.hpp"

namespace polycore::detail {

/// A plain QZ iteration, in the steps that early deflation needs. `DoubleShiftQZ` gives their
/// contracts. Real and complex data have an iteration each, because they are best stored
/// differently.
template <class Iteration, class Scalar>
concept QZIteration = requires(
    Iteration qz, PaddedMatrix<Scalar> square, LaggingBasis<Scalar> basis, Matrix<Scalar> factor,
    francis::Shifts<Scalar> shifts, Scalar entry, Index k, double negligible) {
  { qz.compute(square, square, square, square, negligible) } -> std::same_as<bool>;
  qz.load(square, square, negligible);
  qz.store(square, square, square);
  { qz.iterate(basis, basis, k, k) } -> std::same_as<bool>;
  { qz.deflate(k) } -> std::same_as<Index>;
  { qz.shows_infinity(k, k) } -> std::same_as<bool>;
  qz.sweep(k, k, shifts);
  qz.update_bases(basis, basis);
  entry = qz.entries(k, k)[0];
  qz.set_entries(k, k, entry, entry);
  qz.transform_beside(k, factor, factor, &entry);
};

template <class Scalar,
          QZIteration<Scalar> Iteration =
              std::conditional_t<is_complex<Scalar>, ComplexQZIteration, DoubleShiftQZ>>
class DeflatingQZ {
 public:
  using Square = PaddedMatrix<Scalar>;
  using Basis = LaggingBasis<Scalar>;

  /// The contract is that of `DoubleShiftQZ::compute`. The work on Q and Z goes to the backlog,
  /// if there is one.
  [[nodiscard]] bool compute(Square& h, Square& t, Square& q, Square& z, double negligible,
                             Backlog* backlog) {
    if (h.rows() < tuning.deflating_qz_from) return whole_.compute(h, t, q, z, negligible);
    whole_.load(h, t, negligible);
    const bool converged = iterate(h.rows(), {q, backlog}, {z, backlog}, negligible);
    if (backlog != nullptr) backlog->finish();
    if (converged) whole_.store(h, t, z);
    return converged;
  }

 private:
  bool iterate(Index n, Basis q, Basis z, double negligible) {
    const Index window =
        simd::round_up(8 + static_cast<Index>(1.2 * std::sqrt(static_cast<double>(n))), 4);
    spare_.resize(4 * n * window);
    basis_spare_.resize(n * window);
    int fruitless = 0;
    for (Index last = n - 1; last >= 0;) {
      const Index first = whole_.deflate(last);
      if (whole_.shows_infinity(first, last)) return false;
      if (last - first < 2 * window || fruitless == tuning.fruitless_windows) {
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
    // The window with one more row and column, the latter for the spike.
    for (Square* matrix : {&s_, &t_, &left_, &right_}) matrix->set_identity(size + 1);
    for (Index j = 0; j < size; ++j) {
      for (Index i = 0; i < size; ++i) {
        const auto entries = whole_.entries(top + i, top + j);
        s_(i + 1, j + 1) = entries[0];
        t_(i + 1, j + 1) = entries[1];
      }
    }
    shifts_.clear();
    shifts_.reserve(static_cast<std::size_t>(size / 2));
    if (!window_.compute(s_, t_, left_, right_, negligible)) return 0;
    const Scalar tie = whole_.entries(top, top - 1)[0];
    for (Index k = 1; k <= size; ++k) s_(k, 0) = tie * Eigen::numext::conj(left_(1, k));

    Index kept = size;
    while (kept > 0) {
      const Index start = start_of_block(kept);
      const Scalar coupling = start == kept ? 0.0 : s_(start, kept) * s_(kept, start);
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
        whole_.set_entries(top + i - 1, top + j - 1, s_(i, j), t_(i, j));
    }
    const auto inner = [size](Square& m) { return m.view().bottomRightCorner(size, size); };

    multiply_in_place<Scalar>(inner(right_), inner(second_right_), spare_.data());
    whole_.transform_beside(top, inner(left_), inner(right_), spare_.data());
    q.transform_columns(top, inner(left_), basis_spare_.data());
    z.transform_columns(top, inner(right_), basis_spare_.data());
    return size - kept;
  }

  [[nodiscard]] Index start_of_block(Index end) const {
    return end > 1 && s_(end, end - 1) != 0.0 ? end - 1 : end;
  }

  /// Pairs up the leading `count` eigenvalues of the window, from the bottom, where they are best.
  void collect_shifts(Index count) {
    Index single = 0;  // an eigenvalue that waits for a partner
    for (Index k = count; k > 0; --k) {
      const Scalar ratio = s_(k, k) / t_(k, k);
      if (start_of_block(k) < k) {
        if constexpr (!is_complex<Scalar>) shifts_.push_back(PencilBlock::at(s_, t_, --k).shifts());
      } else if (single > 0) {
        const Scalar half_gap = 0.5 * (s_(single, single) / t_(single, single) - ratio);
        shifts_.push_back({ratio + half_gap, -half_gap * half_gap});
        single = 0;
      } else {
        single = k;
      }
    }
  }

  Iteration whole_, window_;
  HessenbergTriangular<Scalar> direct_;
  Square s_, t_, left_, right_, second_right_;
  Vector<Scalar> spare_, basis_spare_;
  std::vector<francis::Shifts<Scalar>> shifts_;
};

}  // namespace polycore::detail
