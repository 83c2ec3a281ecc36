/// The system (alpha H + gamma T) y = d, with H upper Hessenberg and T upper triangular.
///
/// Elimination runs over the columns, last first, with partial pivoting between adjacent ones
/// (Henry, 1994). A column of the triangular factor is used for back substitution as soon as it is
/// known and is never stored, so H is read once, in storage order, and the workspace is O(m).
/// In a large system the rows far above the diagonal meet several steps at once, as two linear
/// combinations of their columns: that halves the flops, and saves most loads and stores.
#pragma once

#include <array>
#include <type_traits>
#include <vector>

#include "polycore/support/simd/interleaved.hpp"
#include "polycore/support/tuning.hpp"

namespace polycore::detail {

/// Stands for T = I.
struct Identity {};

/// A real or complex vector whose parts are stored apart, as the SIMD registers want them.
template <class Real>
class SplitVector {
 public:
  void resize(Index size) {
    length_ = simd::round_up(size);
    storage_.resize(static_cast<std::size_t>(2 * length_ * sizeof(Real) / sizeof(simd::Pack) + 1));
  }

  template <class Number>
  [[nodiscard]] POLYCORE_INLINE Number get(Index i) const {
    if constexpr (std::is_same_v<Number, Real>) {
      return parts()[i];
    } else if constexpr (std::is_same_v<Number, simd::Split<Real>>) {
      return {parts()[i], parts()[length_ + i]};
    } else if constexpr (std::is_same_v<Number, simd::Vec>) {
      return simd::load(&parts()[i]);
    } else {
      return {simd::load(&parts()[i]), simd::load(&parts()[length_ + i])};
    }
  }

  POLYCORE_INLINE void set(Index i, Real value) { parts()[i] = value; }
  POLYCORE_INLINE void set(Index i, simd::Vec value) { simd::store(&parts()[i], value); }
  template <class Part>
  POLYCORE_INLINE void set(Index i, simd::Split<Part> value) {
    set(i, value.re);
    set(length_ + i, value.im);
  }

 private:
  [[nodiscard]] Real* parts() { return reinterpret_cast<Real*>(storage_.data()); }
  [[nodiscard]] const Real* parts() const { return reinterpret_cast<const Real*>(storage_.data()); }

  std::vector<simd::Pack> storage_;  ///< Packs, for their alignment.
  Index length_ = 0;
};

/// The matrix alpha H + gamma T. H and T are anything with `(i, j)`. For one problem their columns
/// are contiguous, and may be read up to a register's width past the end.
template <class Alpha, class Hessenberg, class Gamma, class Triangular>
struct ShiftedHessenberg {
  static constexpr bool has_identity = std::is_same_v<Triangular, Identity>;
  Alpha alpha;
  const Hessenberg& h;
  Gamma gamma;
  const Triangular& t;

  [[nodiscard]] POLYCORE_INLINE auto subdiagonal(Index k) const {
    return alpha * simd::split(h(k, k - 1));
  }

  [[nodiscard]] POLYCORE_INLINE Gamma diagonal(Index k) const {
    if constexpr (has_identity) {
      return gamma + above(k, k);
    } else {
      return above(k, k);
    }
  }

  [[nodiscard]] POLYCORE_INLINE auto above(Index i, Index j) const {
    if constexpr (has_identity) {
      return alpha * simd::split(h(i, j));
    } else {
      return simd::plus_product(gamma * simd::split(t(i, j)), alpha, simd::split(h(i, j)));
    }
  }

  /// A register of entries, from row i down. Those on or below the diagonal are not meaningful.
  [[nodiscard]] POLYCORE_INLINE auto above_from(Index i, Index j) const {
    if constexpr (has_identity) {
      return alpha * simd::load(&h(i, j));
    } else {
      return simd::plus_product(gamma * simd::load(&t(i, j)), alpha, simd::load(&h(i, j)));
    }
  }
};

/// Solves such systems, for one problem (`Real` is double) or for a pack of them.
template <class Real>
class ShiftedHessenbergSolver {
 public:
  void resize(Index order) {
    column_.resize(order);
    side_.resize(order);
    solution_.resize(order);
    multipliers_.resize(order);
    swaps_.resize(static_cast<std::size_t>(order));
  }

  /// Holds d before `solve`, and y after it.
  SplitVector<Real>& side() { return side_; }

  /// Solves the leading system of order m, in 2 m^2 flops if it is real and 8 m^2 if complex.
  /// @return The least squared modulus of a pivot. Zero or NaN spoils y.
  template <class Alpha, class H, class Number, class T>
  Real solve(const ShiftedHessenberg<Alpha, H, Number, T> matrix, Index m) {
    using namespace simd;
    for (Index i = 0; i + 1 < m; ++i) column_.set(i, as<Number>(matrix.above(i, m - 1)));
    // Entry k of the working column and of the right side, kept out of memory: the next pivot
    // waits for nothing else.
    Number corner = matrix.diagonal(m - 1);
    auto rest = side_.template get<Number>(m - 1);
    Real least = infinity;
    // The rows before `top` have yet to meet the steps from `pending` down.
    Index pending = m - 1;
    Index top = waiting_rows(pending);
    for (Index k = m - 1; k > 0; --k) {
      if constexpr (std::is_same_v<Real, double>) {
        if (k == top) {
          catch_up<Number>(matrix, top, pending);
          pending = k;
          top = waiting_rows(pending);
        }
      }
      const auto below = as<Number>(matrix.subdiagonal(k));
      const Real corner_square = abs2(corner);
      const Real below_square = abs2(below);
      const MaskOf<Real> swap = below_square > corner_square;
      const Real square = max(below_square, corner_square);
      least = min(least, square);
      const Number pivot = conj(select(swap, below, corner));
      const Real inverse = 1.0 / square;
      const Number multiplier = select(swap, corner, below) * pivot * inverse;
      const Number unknown = rest * pivot * inverse;
      swaps_[k].mask = swap;
      multipliers_.set(k, multiplier);
      solution_.set(k, unknown);

      const Number fresh = matrix.diagonal(k - 1);
      const auto working = column_.template get<Number>(k - 1);
      const Number kept = select(swap, fresh, working);
      corner = minus_product(select(swap, working, fresh), multiplier, kept);
      rest = minus_product(side_.template get<Number>(k - 1), unknown, kept);
      eliminate(matrix, top, k - 1, swap, multiplier, unknown);
    }
    least = min(least, abs2(corner));

    // Undo the column operations.
    Number carried = rest * reciprocal(corner);
    for (Index k = 1; k < m; ++k) {
      const Number next = minus_product(solution_.template get<Number>(k),
                                        multipliers_.template get<Number>(k), carried);
      side_.set(k - 1, select(swaps_[k].mask, next, carried));
      carried = select(swaps_[k].mask, carried, next);
    }
    side_.set(m - 1, carried);
    return least;
  }

 private:
  /// Rows wait in multiples of `strip`, for at least `block` steps and fewer than `block + strip`.
  static constexpr Index strip = 8;
  static constexpr Index block = 9;

  /// How many rows wait during the steps from k down: none where that would not pay.
  static Index waiting_rows(Index k) {
    return std::is_same_v<Real, double> && k >= tuning.delayed_rows_from
               ? simd::round_down(k - block, strip)
               : 0;
  }

  /// Applies steps `last` down to `top + 1` to the rows before `top`.
  ///
  /// Together they add multiples of the columns from `top` to `last - 1`, and of the working
  /// column, to the right side, and make the new working column from the same. The weights follow
  /// from the steps in reverse order. Those of the working column are products of multipliers, at
  /// most 1.
  template <class Number, class Matrix>
  void catch_up(const Matrix& matrix, Index top, Index last) {
    using namespace simd;
    struct Weights {
      Number in_column, in_side;
    };
    std::array<Weights, block + strip> fresh;
    Weights working{as<Number>(1.0), as<Number>(0.0)};
    for (Index k = top + 1; k <= last; ++k) {
      const Number multiplier = -multipliers_.template get<Number>(k);
      const Weights kept{
          multiplier * working.in_column,
          plus_product(-solution_.template get<Number>(k), multiplier, working.in_side)};
      const bool swap = swaps_[k].mask;
      fresh[k - 1 - top] = swap ? kept : working;
      working = swap ? working : kept;
    }
    // With alpha and gamma in the weights, the entries of H and T are used as they are.
    std::array<Weights, block + strip> of_h;
    [[maybe_unused]] std::array<Weights, block + strip> of_t;
    for (Index j = 0; j < last - top; ++j) {
      of_h[j] = {matrix.alpha * fresh[j].in_column, matrix.alpha * fresh[j].in_side};
      if constexpr (!Matrix::has_identity)
        of_t[j] = {matrix.gamma * fresh[j].in_column, matrix.gamma * fresh[j].in_side};
    }

    using Wide = decltype(Number{} * Vec{});
    // Complex columns stay as stored, twice as long and real, and only their sums are split.
    constexpr bool as_stored = std::is_same_v<decltype(matrix.h(0, 0)), const Complex&>;
    constexpr Index registers = RealNumber<Number> ? strip / width : 2;
    constexpr Index rows = as_stored ? width : registers * width;
    for (Index i = 0; i < top; i += rows) {
      std::array<Wide, registers> column{};
      std::array<Wide, registers> side{};
      const auto add_columns = [&](const auto& source,
                                   const auto& weights) __attribute__((always_inline)) {
        for (Index j = top; j < last; ++j) {
          __builtin_prefetch(&source(i, j - 2 * strip));  // for the next call
          for (Index r = 0; r < registers; ++r) {
            const Vec entry = load(reinterpret_cast<const double*>(&source(i, j)) + r * width);
            column[r] = plus_product(column[r], weights[j - top].in_column, entry);
            side[r] = plus_product(side[r], weights[j - top].in_side, entry);
          }
        }
      };
      add_columns(matrix.h, of_h);
      if constexpr (!Matrix::has_identity) add_columns(matrix.t, of_t);
      if constexpr (as_stored) {
        column[0] = interleaved::split_product(column[0], column[1]);
        side[0] = interleaved::split_product(side[0], side[1]);
      }
      for (Index r = 0; r < rows / width; ++r) {
        const Index row = i + r * width;
        const auto old = column_.template get<Wide>(row);
        column_.set(row, plus_product(column[r], working.in_column, old));
        side_.set(row, plus_product(side[r] + side_.template get<Wide>(row), working.in_side, old));
      }
    }
  }

  /// From row `top` to the diagonal, subtracts the pivot column (column j or the working one) from
  /// the right side and from the other column, which becomes the working one.
  template <class Matrix, class Number>
  POLYCORE_INLINE void eliminate(const Matrix& matrix, Index top, Index j, simd::MaskOf<Real> swap,
                                 Number multiplier, Number unknown) {
    using namespace simd;
    const auto update = [&](Index i, auto kept, auto other) __attribute__((always_inline)) {
      using Wide = decltype(unknown * kept);
      side_.set(i, minus_product(side_.template get<Wide>(i), unknown, kept));
      column_.set(i, minus_product(other, multiplier, kept));
    };
    if constexpr (std::is_same_v<Real, Pack>) {
      for (Index i = 0; i < j; ++i) {
        const auto fresh = as<Number>(matrix.above(i, j));
        const auto working = column_.template get<Number>(i);
        update(i, select(swap, fresh, working), select(swap, working, fresh));
      }
    } else {
      // The last register runs on into entries that are no longer needed.
      using Wide = decltype(unknown * Vec{});
      if (swap) {
        for (Index i = top; i < j; i += width)
          update(i, matrix.above_from(i, j), column_.template get<Wide>(i));
      } else {
        for (Index i = top; i < j; i += width)
          update(i, column_.template get<Wide>(i), matrix.above_from(i, j));
      }
    }
  }

  struct Swap {
    simd::MaskOf<Real> mask;
  };

  SplitVector<Real> column_, side_, solution_, multipliers_;
  std::vector<Swap> swaps_;
};

}  // namespace polycore::detail
