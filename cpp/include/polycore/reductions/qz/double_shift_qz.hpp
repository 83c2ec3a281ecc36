/// The generalized Schur form of a real Hessenberg-triangular pair with finite eigenvalues, by the
/// double-shift QZ iteration (Moler and Stewart, 1973): the QR iteration on H T^-1, never formed.
#pragma once

#include <cmath>

#include "polycore/reductions/qz/pencil_block.hpp"
#include "polycore/reductions/qz/qz_sweep.hpp"

namespace polycore::detail {

class DoubleShiftQZ {
 public:
  using Square = PaddedMatrix<double>;
  using Basis = LaggingBasis<double>;

  /// Makes H quasi-triangular, and keeps Q H Z^T and Q T Z^T as they are. The diagonal of T comes
  /// out positive. Each 2 x 2 block holds a complex pair, and is diagonal and descending in T.
  /// The largest entries of H and of T must be near 1.
  ///
  /// @param negligible  A diagonal entry of T this small stands for an infinite eigenvalue.
  /// @return False if it meets one, or does not converge. Then Q and Z are of no use.
  [[nodiscard]] bool compute(Square& h, Square& t, Square& q, Square& z, double negligible) {
    load(h, t, negligible);
    if (!iterate(q, z, 0, h.rows() - 1)) return false;
    store(h, t, z);
    return true;
  }

  // The steps of `compute`, for an iteration that builds on this one.

  void load(const auto& h, const auto& t, double negligible) {
    const Index n = h.rows();
    negligible_ = negligible;
    sweep_.reset(n);
    p_.resize(n);
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) p_(i, j) = PencilEntry{h(i, j), t(i, j)};
    }
  }

  /// Copies the pair back, with the signs of columns that make the diagonal of T positive.
  void store(Square& h, Square& t, Square& z) const {
    const Index n = h.rows();
    for (Index j = 0; j < n; ++j) {
      const double sign = std::copysign(1.0, p_(j, j)[1]);
      for (Index i = 0; i < std::min(n, j + 2); ++i) {
        // The sum turns a negative zero into zero.
        const PencilEntry entry = sign * p_(i, j) + 0.0;
        h(i, j) = entry[0];
        t(i, j) = entry[1];
      }
      for (Index i = 0; i < n; i += simd::width) simd::store(&z(i, j), sign * simd::load(&z(i, j)));
    }
  }

  /// Reduces a diagonal block that has zeros to its left and below it.
  [[nodiscard]] bool iterate(Basis q, Basis z, Index top, Index last) {
    int stalled = 0;
    while (last >= top) {
      const Index first = deflate(last);
      if (shows_infinity(first, last)) return false;
      if (last - first < 2) {
        update_bases(q, z);
        if (first < last && !standardize_block(q, z, first)) return false;
        last = first - 1;
        stalled = 0;
      } else if (++stalled > tuning.stalled_sweeps) {
        return false;
      } else {
        if (sweep_.is_full()) update_bases(q, z);
        sweep(first, last, choose_shifts(last, stalled));
      }
    }
    return true;
  }

  /// The first row of the unreduced block that ends at `last`. Zeroes the entry that splits it off.
  Index deflate(Index last) {
    const auto h = [this](Index i, Index j) { return p_(i, j)[0]; };
    Index first = last;
    while (first > 0 && !francis::is_negligible(h, first)) --first;
    if (first > 0) p_(first, first - 1) = PencilEntry{};
    return first;
  }

  [[nodiscard]] bool shows_infinity(Index first, Index last) const {
    for (Index k = first; k <= last; ++k) {
      if (!(std::abs(p_(k, k)[1]) > negligible_)) return true;
    }
    return false;
  }

  /// At most `QZSweep::capacity` sweeps may pass between calls of `update_bases`.
  void sweep(Index first, Index last, francis::Shifts<double> shifts) {
    const auto [m00, m10, m01, m11] = block(first).quotient();
    const double m21 = p_(first + 2, first + 1)[0] / p_(first + 1, first + 1)[1];
    sweep_.chase(p_, first, last, francis::first_column(shifts, m00, m10, m01, m11, m21));
  }

  void update_bases(Basis q, Basis z) { sweep_.update_bases(q, z); }

  InterleavedPencil& pencil() { return p_; }
  [[nodiscard]] PencilEntry entries(Index i, Index j) const { return p_(i, j); }
  void set_entries(Index i, Index j, double of_h, double of_t) {
    p_(i, j) = PencilEntry{of_h, of_t};
  }

  /// Completes a change of bases in the diagonal block at `top`: in the rows to its right, and in
  /// the columns above it. `spare` has room for four times its rows.
  void transform_beside(Index top, ConstMatrixRef<double> left, ConstMatrixRef<double> right,
                        double* spare) {
    const Index size = left.rows();
    const Index count = p_.rows() - top - size;
    // Transposed, the rows of H and T are the columns of one real matrix.
    Eigen::Map<Matrix<double>> rows(spare + 2 * count * size, 2 * count, size);
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < size; ++i) {
        for (int k = 0; k < 2; ++k) rows(2 * j + k, i) = p_(top + i, top + size + j)[k];
      }
    }
    multiply_in_place<double>(rows, left, spare);
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < size; ++i)
        p_(top + i, top + size + j) = PencilEntry{rows(2 * j, i), rows(2 * j + 1, i)};
    }
    const Eigen::Map<Matrix<double>, 0, Eigen::OuterStride<>> above(
        reinterpret_cast<double*>(&p_(0, top)), 2 * top, size,
        Eigen::OuterStride<>(2 * p_.stride()));
    multiply_in_place<double>(above, right, spare);
  }

 private:
  [[nodiscard]] PencilBlock block(Index k) const {
    return {p_(k, k)[0], p_(k + 1, k)[0], p_(k, k + 1)[0],    p_(k + 1, k + 1)[0],
            p_(k, k)[1], p_(k, k + 1)[1], p_(k + 1, k + 1)[1]};
  }

  [[nodiscard]] francis::Shifts<double> choose_shifts(Index k, int stalled) const {
    if (stalled % francis::exceptional_period != 0) return block(k - 1).shifts();
    const auto ratio = [this](Index i, Index j) { return p_(i, j)[0] / p_(j, j)[1]; };
    return francis::exceptional_shifts(ratio(k, k),
                                       std::abs(ratio(k, k - 1)) + std::abs(ratio(k - 1, k - 2)));
  }

  bool standardize_block(Basis q, Basis z, Index k) {
    PencilBlock form = block(k);
    if (!form.standardize(negligible_)) return false;
    p_(k, k) = PencilEntry{form.s00, form.t00};
    p_(k + 1, k) = PencilEntry{form.s10, 0};
    p_(k, k + 1) = PencilEntry{form.s01, form.t01};
    p_(k + 1, k + 1) = PencilEntry{form.s11, form.t11};
    const Index n = p_.rows();
    for (Index j = k + 2; j < n; ++j) rotate_entries(form.left, p_(k, j), p_(k + 1, j));
    for (Index i = 0; i < k; ++i) rotate_entries(form.right, p_(i, k), p_(i, k + 1));
    q.update([k, turn = form.left](Square& basis) { rotate_basis(turn, basis, k); });
    z.update([k, turn = form.right](Square& basis) { rotate_basis(turn, basis, k); });
    return true;
  }

  InterleavedPencil p_;
  QZSweep sweep_;
  double negligible_ = 0;
};

}  // namespace polycore::detail
