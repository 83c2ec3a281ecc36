/// The real Schur form of a Hessenberg matrix, by a vectorised double-shift QR iteration.
///
/// A sweep is a chain of reflectors on rows and columns k, k + 1, k + 2. Applied one at a time they
/// cost three loads and three stores for five multiply-adds. Here each is applied at once only near
/// the bulge, where the next one depends on it. Everywhere else the whole chain passes over a strip
/// of the matrix that stays in registers, at one load and one store a step.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "polycore/reductions/francis_shift.hpp"
#include "polycore/reductions/reflector.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/padded_matrix.hpp"

namespace polycore {

namespace lapack {
POLYCORE_LAPACK(dlanv2);
}

class FrancisQR {
 public:
  /// Overwrites H with T = U^T H U, and Z with Z U. The 2 x 2 blocks of T hold the complex pairs,
  /// and have equal diagonal entries. The largest entry of H must lie within 2^-100 and 2^100.
  ///
  /// @param top, last  The rows to reduce: a diagonal block with zeros to its left and below it.
  /// @return Whether it converged. If not, H is still Hessenberg, and Z is in step with it.
  [[nodiscard]] bool compute(PaddedMatrix<double>& h, PaddedMatrix<double>& z, Index top,
                             Index last) {
    int stalled = 0;
    while (last > top) {
      const Index first = deflate(h, last);

      if (last - first < 2) {
        if (first < last) standardize_block(h, z, first);
        last = first - 1;
        stalled = 0;
      } else if (++stalled > francis::max_stalled_sweeps) {
        return false;
      } else {
        sweep(h, z, first, last, choose_shifts(h, last, stalled));
      }
    }
    return true;
  }

  /// The first row of the unreduced block that ends at `last`. Zeroes the entry that splits it off.
  static Index deflate(PaddedMatrix<double>& h, Index last) {
    Index first = last;
    while (first > 0 && !francis::is_negligible(h, first)) --first;
    if (first > 0) h(first, first - 1) = 0;
    return first;
  }

  /// Chases one bulge from row `first` to row `last`. The final reflector has order 2, so whatever
  /// it meets beyond `last` (the margin, perhaps) is multiplied by zero.
  void sweep(PaddedMatrix<double>& h, PaddedMatrix<double>& z, Index first, Index last,
             francis::Shifts<double> shifts) {
    const Index n = h.rows();
    constexpr Index group = column_registers * width;
    if (std::ssize(chain_) <= n) chain_.resize(static_cast<std::size_t>(n) + 1);
    auto [x, y, w] =
        francis::first_column(shifts, h(first, first), h(first + 1, first), h(first, first + 1),
                              h(first + 1, first + 1), h(first + 2, first + 1));
    // Columns before this one have met every reflector so far.
    Index ready = n - first <= group ? n : first + 3;
    for (Index k = first; k < last; ++k) {
      if (k + 2 >= ready && ready < n) {
        reflect_rows(h, ready, first, k);
        ready += group;
      }
      const SmallReflector<double> reflector(x, y, w);
      chain_[k] = reflector;
      if (k > first) {
        h(k, k - 1) = x;
        h(k + 1, k - 1) = h(k + 2, k - 1) = 0;
      }
      for (Index j = k; j < k + 3; ++j) reflector.apply(h(k, j), h(k + 1, j), h(k + 2, j));
      for (Index i = k + 1; i < k + 4; ++i) reflector.apply(h(i, k), h(i, k + 1), h(i, k + 2));
      x = h(k + 1, k);
      y = h(k + 2, k);
      w = h(k + 3, k);
      for (Index j = k + 3; j < ready; ++j) reflector.apply(h(k, j), h(k + 1, j), h(k + 2, j));
      for (Index i = simd::round_down(k); i <= k; ++i)
        reflector.apply(h(i, k), h(i, k + 1), h(i, k + 2));
    }
    for (; ready < n; ready += group) reflect_rows(h, ready, first, last);
    reflect_columns_above_diagonal(h, first, last);
    reflect_columns(z, 0, simd::round_up(n), first, last);
  }

 private:
  using Vec = simd::Vec;
  static constexpr Index width = simd::width;
  static constexpr int strip_registers = 4;   ///< Height of a strip of rows.
  static constexpr int column_registers = 2;  ///< Width of a group of columns.

  static francis::Shifts<double> choose_shifts(const PaddedMatrix<double>& h, Index k,
                                               int stalled) {
    if (stalled % francis::exceptional_period == 0) {
      return francis::exceptional_shifts(h(k, k),
                                         std::abs(h(k, k - 1)) + std::abs(h(k - 1, k - 2)));
    }
    return francis::standard_shifts(h(k - 1, k - 1), h(k - 1, k), h(k, k - 1), h(k, k));
  }

  /// Applies reflectors [begin, end) from the left to the group of columns that starts at `column`.
  void reflect_rows(PaddedMatrix<double>& h, Index column, Index begin, Index end) {
    chain_[end] = {};  // steps go in pairs, so an odd chain ends with the identity
    const Index stride = h.stride();
    double* const top = &h(0, column);
    const auto at = [&](Index row, int r) { return top + row + r * width * stride; };
    std::array<Vec, column_registers> x{};
    std::array<Vec, column_registers> y{};
    for (int r = 0; r < column_registers; ++r) simd::load_rows(at(begin, r), stride, x[r], y[r]);
    Index k = begin;
    for (; k < end; k += 2) {
      const SmallReflector<double> upper = chain_[k];
      const SmallReflector<double> lower = chain_[k + 1];
      for (int r = 0; r < column_registers; ++r) {
        Vec third;
        Vec fourth;
        simd::load_rows(at(k + 2, r), stride, third, fourth);
        upper.apply(x[r], y[r], third);
        lower.apply(y[r], third, fourth);
        simd::store_rows(at(k, r), stride, x[r], y[r]);
        x[r] = third;
        y[r] = fourth;
      }
    }
    for (int r = 0; r < column_registers; ++r) simd::store_rows(at(k, r), stride, x[r], y[r]);
  }

  /// Applies reflectors [begin, end) from the right to `Registers * width` rows from `row`.
  template <int Registers>
  void reflect_strip(PaddedMatrix<double>& a, Index row, Index begin, Index end) const {
    if (begin >= end) return;
    const Index stride = a.stride();
    double* column = &a(row, begin);
    std::array<Vec, Registers> x{};
    std::array<Vec, Registers> y{};
    for (int r = 0; r < Registers; ++r) {
      x[r] = simd::load(column + r * width);
      y[r] = simd::load(column + r * width + stride);
    }
    for (Index k = begin; k < end; ++k, column += stride) {
      const SmallReflector<double> reflector = chain_[k];
      // Hardware does not prefetch across pages, and a large matrix has one for each column.
      for (int r = 0; r < Registers; r += 2)
        __builtin_prefetch(column + r * width + 16 * stride, 1);
      for (int r = 0; r < Registers; ++r) {
        Vec third = simd::load(column + r * width + 2 * stride);
        reflector.apply(x[r], y[r], third);
        simd::store(column + r * width, x[r]);
        x[r] = y[r];
        y[r] = third;
      }
    }
    for (int r = 0; r < Registers; ++r) {
      simd::store(column + r * width, x[r]);
      simd::store(column + r * width + stride, y[r]);
    }
  }

  /// The same for rows [top, bottom), both multiples of the register width.
  void reflect_columns(PaddedMatrix<double>& a, Index top, Index bottom, Index begin,
                       Index end) const {
    constexpr Index strip = strip_registers * width;
    for (; top + strip <= bottom; top += strip) reflect_strip<strip_registers>(a, top, begin, end);
    if (bottom - top == 3 * width) reflect_strip<3>(a, top, begin, end);
    if (bottom - top == 2 * width) reflect_strip<2>(a, top, begin, end);
    if (bottom - top == width) reflect_strip<1>(a, top, begin, end);
  }

  /// Applies to H what the sweep put off: reflector k, to the rows above round_down(k).
  void reflect_columns_above_diagonal(PaddedMatrix<double>& h, Index first, Index last) const {
    constexpr Index strip = strip_registers * width;
    Index top = simd::round_down(first, strip);
    reflect_columns(h, 0, top, first, last);
    for (; top + width < last; top += strip) {
      for (Index edge = top + width; edge < top + strip; edge += width) {
        reflect_columns(h, top, edge, std::max(first, edge), std::min(last, edge + width));
      }
      reflect_strip<strip_registers>(h, top, std::max(first, top + strip), last);
    }
  }

  /// Rotates the 2 x 2 block at k to triangular form, or to equal diagonal entries.
  static void standardize_block(PaddedMatrix<double>& h, PaddedMatrix<double>& z, Index k) {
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
    for (Index i = 0; i < z.rows(); ++i) rotate(z(i, k), z(i, k + 1));
  }

  std::vector<SmallReflector<double>> chain_;
};

}  // namespace polycore
