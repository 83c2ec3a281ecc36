/// The transfer matrix of a model in block Hessenberg form, at one point in each SIMD lane.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "polycore/control/response/response_model.hpp"
#include "polycore/support/probe.hpp"
#include "polycore/support/simd/lane_matrix.hpp"

namespace polycore::detail {

/// Computes D + C (z T - H)^-1 B (Laub, 1981), and the error that the reduction may have caused.
///
/// The reduction changes each block of the pencil by about epsilon times its norm, and a zero block
/// not at all. So the error is C times the solution for a right side with those sizes and random
/// phases. The two solves take 4 n^2 (m + 1) flops a point if the model is real and one block.
template <class Scalar>
class LaneResolvent {
  using Pack = lanes::Pack;
  using Number = lanes::ComplexPack;

 public:
  explicit LaneResolvent(const ResponseModel<Scalar>& model)
      : model_(model),
        form_(model.reduced),
        order_(form_.a.rows()),
        inputs_(form_.b.cols()),
        columns_(inputs_ + 1, order_ + panel + 1),
        operations_(order_),
        sizes_(inputs_, std::ssize(model.blocks)),
        terms_(inputs_, std::ssize(model.blocks)),
        values_(form_.c.rows(), inputs_),
        errors_(form_.c.rows(), inputs_) {}

  /// @return The lanes in which every entry has a relative error under `tolerance`.
  lanes::Mask evaluate(const Number& z, double tolerance) {
    using namespace simd;
    z_ = z;
    closeness_ = 1.0;
    for (Index i = 0; i < order_; ++i) {
      for (Index j = 0; j < inputs_; ++j) columns_(j, i) = broadcast(form_.b(i, j));
    }
    solve();
    values_.generate([&](Index i, Index j) { return output(i, j) + broadcast(form_.d(i, j)); });
    pose_rounding_errors();
    solve();
    lanes::Mask sound = closeness_ * tolerance > epsilon;
    for (Index j = 0; j < inputs_; ++j) {
      for (Index i = 0; i < values_.rows(); ++i) {
        const Pack error = epsilon * (errors_(i, j) + abs1(output(i, j)));
        sound = sound && error <= tolerance * abs1(values_(i, j)) && error < infinity;
      }
    }
    return sound;
  }

  [[nodiscard]] Complex value(Index output, Index input, Index lane) const {
    const Number& number = values_(output, input);
    return {number.re[lane], number.im[lane]};
  }

 private:
  static constexpr Index panel = 8;

  /// One step of the elimination: which of two columns was the pivot's, and its multiple.
  struct Operation {
    lanes::Mask swap;
    Number factor;
  };

  POLYCORE_INLINE static Number broadcast(Complex x) { return {x.real(), x.imag()}; }

  POLYCORE_INLINE static void subtract(Number& sum, const Number& x, Scalar factor) {
    if constexpr (is_complex<Scalar>) {
      sum = simd::minus_product(sum, x, broadcast(factor));
    } else {
      sum = sum - x * Pack(factor);
    }
  }

  [[nodiscard]] bool has_t() const { return form_.e.size() > 0; }

  /// The unfinished column.
  Number& carried(Index i) { return columns_(inputs_, i); }

  /// An entry of z T - H.
  [[nodiscard]] POLYCORE_INLINE Number entry(Index i, Index j) const {
    if (j < begin_) return broadcast(0.0);
    Number constant = broadcast(-form_.a(i, j));
    if (!has_t()) return i == j ? constant + z_ : constant;
    return simd::plus_product(constant, z_, broadcast(form_.e(i, j)));
  }

  [[nodiscard]] Pack size_of_entry(Index i, Index j) const {
    return simd::abs1(entry(i, j)) + simd::abs1(form_.a(i, j));
  }

  [[nodiscard]] Number output(Index i, Index j) const {
    Number sum = broadcast(0.0);
    for (Index k = 0; k < order_; ++k) subtract(sum, columns_(j, k), -form_.c(i, k));
    return sum;
  }

  /// Replaces the solution by the right side whose solution is its error, over epsilon. What the
  /// product with C adds to that goes to `errors_`.
  void pose_rounding_errors() {
    using namespace simd;
    terms_.generate([](Index, Index) { return Pack(0.0); });
    errors_.generate([](Index, Index) { return Pack(0.0); });
    sizes_.generate([&](Index j, Index k) {
      Pack size = 0.0;
      for (Index i = model_.blocks[k].begin; i < model_.blocks[k].end; ++i)
        size = max(size, abs1(columns_(j, i)));
      return size;
    });
    for (const auto& [k, l, a_norm, e_norm] : model_.couplings) {
      const Pack norm = a_norm + abs1(z_) * e_norm;
      for (Index j = 0; j < inputs_; ++j) terms_(j, k) = terms_(j, k) + norm * sizes_(j, l);
    }
    ProbeSequence probe;
    for (Index k = 0; k < sizes_.cols(); ++k) {
      for (Index i = model_.blocks[k].begin; i < model_.blocks[k].end; ++i) {
        const Number phase = broadcast(probe.phase());
        for (Index j = 0; j < inputs_; ++j) {
          columns_(j, i) = phase * terms_(j, k);
          for (Index r = 0; r < errors_.rows(); ++r)
            errors_(r, j) = errors_(r, j) + abs1(form_.c(r, i)) * sizes_(j, k);
        }
      }
    }
  }

  /// Overwrites the right sides, by substitution from the last block up.
  void solve() {
    for (const auto& coupling : model_.couplings) {
      const auto [begin, end] = model_.blocks[coupling.columns];
      if (coupling.rows == coupling.columns) {
        solve_block(begin, end);
        continue;
      }
      const auto [top, bottom] = model_.blocks[coupling.rows];
      for (Index c = begin; c < end; ++c) {
        for (Index i = top; i < bottom; ++i) {
          const Number factor = entry(i, c);
          for (Index j = 0; j < inputs_; ++j)
            columns_(j, i) = simd::minus_product(columns_(j, i), factor, columns_(j, c));
        }
      }
    }
  }

  /// Column operations with pivoting make z T - H triangular from its last row up. Each finished
  /// column is used at once for the back substitution, so only one unfinished column is stored.
  ///
  /// The operations of a panel of columns reach the rows above it together. Until then they act on
  /// rows of an identity matrix, which so collect the weight of each original column.
  void solve_block(Index begin, Index end) {
    begin_ = begin;
    for (Index i = begin; i < end; ++i) carried(i) = entry(i, end - 1);
    pivot_terms_ = size_of_entry(end - 1, end - 1);
    for (Index last = end; last > begin; last -= panel) {
      const Index first = last - panel - 1;  // The panel brings in the columns from here on.
      if (first > begin) {
        for (Index i = order_; i <= order_ + panel; ++i) {
          for (Index j = 0; j <= inputs_; ++j) columns_(j, i) = broadcast(0.0);
        }
        carried(order_ + panel) = broadcast(1.0);
      }
      for (Index k = last - 1; k >= std::max(first + 1, begin); --k) eliminate(k, first);
      for (Index j = 0; first > begin && j <= inputs_; ++j) catch_up(j, first);
    }
    // The unknowns belong to the finished columns. Undoing the operations gives the original ones.
    for (Index j = 0; j < inputs_; ++j) {
      Number held = columns_(j, begin);
      for (Index k = begin + 1; k < end; ++k) {
        const auto& [swap, factor] = operations_[k];
        const Number of_pivot = simd::minus_product(columns_(j, k), factor, held);
        columns_(j, k - 1) = simd::select(swap, of_pivot, held);
        held = simd::select(swap, held, of_pivot);
      }
      columns_(j, end - 1) = held;
    }
  }

  /// Finishes row k: the larger of its two entries clears the other, and those of the right sides.
  void eliminate(Index k, Index first) {
    using namespace simd;
    const Number head = entry(k, k - 1);
    const lanes::Mask swap = abs1(head) > abs1(carried(k));
    const Number pivot = select(swap, head, carried(k));
    const Pack size = abs1(pivot);
    closeness_ = min(closeness_, select(size > 0.0, size / max(pivot_terms_, size), Pack(0.0)));
    const Pack unit = 1.0 / floor_power_of_two(size);
    const Number inverse = reciprocal(pivot * unit) * unit;
    for (Index j = 0; j < inputs_; ++j) columns_(j, k) = columns_(j, k) * inverse;
    if (k == begin_) return;

    const Number factor = select(swap, carried(k), head) * inverse;
    operations_[k] = {swap, factor};
    const Pack given = size_of_entry(k - 1, k - 1);
    const Pack held = abs1(carried(k - 1));
    pivot_terms_ = select(swap, held + abs1(factor) * given, given + abs1(factor) * held);
    const auto update = [&](Index i, const Number& fresh) __attribute__((always_inline)) {
      const Number chosen = select(swap, fresh, carried(i));
      carried(i) = minus_product(select(swap, carried(i), fresh), factor, chosen);
      for (Index j = 0; j < inputs_; ++j) {
        columns_(j, i) = minus_product(columns_(j, i), columns_(j, k), chosen);
      }
    };
    for (Index i = std::max(first, begin_); i < k; ++i) update(i, entry(i, k - 1));
    if (first <= begin_) return;
    const Index own = order_ + k - 1 - first;
    for (Index i = own; i <= order_ + panel; ++i) update(i, broadcast(i == own ? 1.0 : 0.0));
  }

  /// Applies the weights of a panel to the rows above it, in one right side or the carried column.
  void catch_up(Index j, Index first) {
    Index i = begin_;
    for (; has_t() && i < first; ++i) catch_up_rows<1, true>(i, j, first);
    // Two rows share the loads of the weights.
    for (; i + 2 <= first; i += 2) catch_up_rows<2, false>(i, j, first);
    if (i < first) catch_up_rows<1, false>(i, j, first);
  }

  template <int Rows, bool MeetsT>
  POLYCORE_INLINE void catch_up_rows(Index i, Index j, Index first) {
    using namespace simd;
    const Number zero = broadcast(0.0);
    const Number* const weights = &columns_(j, order_);
    const Index stride = columns_.rows();
    std::array<Number, Rows> sums;  // NOLINT(*-member-init)
    for (int r = 0; r < Rows; ++r) {
      sums[r] = plus_product(j < inputs_ ? columns_(j, i + r) : zero, weights[panel * stride],
                             carried(i + r));
      if constexpr (MeetsT) {
        Number of_t = zero;
        for (Index c = 0; c < panel; ++c)
          subtract(of_t, weights[c * stride], form_.e(i + r, first + c));
        sums[r] = minus_product(sums[r], z_, of_t);
      }
    }
    for (Index c = 0; c < panel; ++c) {
      for (int r = 0; r < Rows; ++r)
        subtract(sums[r], weights[c * stride], form_.a(i + r, first + c));
    }
    for (int r = 0; r < Rows; ++r) columns_(j, i + r) = sums[r];
  }

  Number z_{};
  Pack closeness_{};  ///< The least ratio of a pivot to the terms that formed it.
  Pack pivot_terms_{};
  const ResponseModel<Scalar>& model_;
  const Model<Scalar>& form_;
  Index order_, inputs_, begin_ = 0;
  lanes::LaneMatrix<Number> columns_;  ///< The transpose of the right sides and of one column.
  std::vector<Operation> operations_;
  lanes::LaneMatrix<Pack> sizes_, terms_;  ///< For each input and block: of x, and of |M| |x|.
  lanes::LaneMatrix<Number> values_;
  lanes::LaneMatrix<Pack> errors_;
};

}  // namespace polycore::detail
