/// The transfer matrix of a model in Hessenberg form, at many points.
#pragma once

#include <array>
#include <vector>

#include "polycore/support/batch.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/simd/lane_matrix.hpp"

namespace polycore::detail {

/// D + C (z T - H)^-1 B, with H upper Hessenberg and T upper triangular (Laub, 1981).
template <class Scalar>
struct HessenbergModel {
  Matrix<Scalar> c_over_h;  ///< [C; H]
  Matrix<Scalar> d_over_b;  ///< [D; B]
  Matrix<Scalar> t;         ///< Empty for the identity.
};

/// Evaluates a model at one point in each SIMD lane, in 2 n^2 (m + 1) flops a point if it is real.
///
/// Column operations with pivoting make z T - H triangular from its last row up. Each finished
/// column is used at once for the back substitution, so only one unfinished column is ever stored.
/// The rows of C go through the same operations, and collect the result.
///
/// The operations of a panel of columns reach the rows above it together. Until then they act on
/// rows of an identity matrix, which so collect the weight of each original column.
template <class Scalar>
class FrequencyResponse {
  using Pack = lanes::Pack;
  using Number = lanes::ComplexPack;

 public:
  explicit FrequencyResponse(const HessenbergModel<Scalar>& model)
      : model_(model),
        rows_(model.c_over_h.rows()),
        outputs_(rows_ - model.c_over_h.cols()),
        inputs_(model.d_over_b.cols()),
        columns_(inputs_ + 1, rows_ + panel + 1),
        factors_(inputs_, 1) {}

  /// @return The least ratio of a pivot to the terms that formed it, which is zero at a pole.
  Pack evaluate(const Number& z) {
    const Index n = rows_ - outputs_;
    z_ = z;
    closeness_ = 1.0;
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = 0; j < inputs_; ++j) columns_(j, i) = broadcast(model_.d_over_b(i, j));
      if (n > 0) carried(i) = entry(i, n - 1);
    }
    if (n > 0) terms_ = size_of_entry(rows_ - 1, n - 1);
    for (Index end = n; end > 0; end -= panel) {
      const Index first = end - panel - 1;  // The panel brings in the columns from here on.
      const Index above = outputs_ + std::max<Index>(first, 0);
      for (Index i = rows_; i <= rows_ + panel; ++i) {
        for (Index j = 0; j <= inputs_; ++j) columns_(j, i) = broadcast(0.0);
      }
      carried(rows_ + panel) = broadcast(1.0);
      for (Index k = end - 1; k >= std::max<Index>(first + 1, 0); --k) eliminate(k, first, above);
      for (Index j = 0; j <= inputs_; ++j) catch_up(j, first, above);
    }
    return closeness_;
  }

  [[nodiscard]] Complex value(Index output, Index input, Index lane) const {
    const Number& number = columns_(input, output);
    return {number.re[lane], number.im[lane]};
  }

 private:
  static constexpr Index panel = 8;

  POLYCORE_INLINE static Number broadcast(Complex x) { return {x.real(), x.imag()}; }

  /// The unfinished column.
  Number& carried(Index i) { return columns_(inputs_, i); }

  /// An entry of [-C; z T - H], which has zeros to its left.
  [[nodiscard]] POLYCORE_INLINE Number entry(Index i, Index j) const {
    if (j < 0) return broadcast(0.0);
    Number constant = broadcast(-model_.c_over_h(i, j));
    if (model_.t.size() == 0) return i == outputs_ + j ? constant + z_ : constant;
    if (i < outputs_) return constant;
    return simd::plus_product(constant, z_, broadcast(model_.t(i - outputs_, j)));
  }

  [[nodiscard]] Pack size_of_entry(Index i, Index j) const {
    return simd::abs1(entry(i, j)) + simd::abs1(model_.c_over_h(i, j));
  }

  /// Finishes row k: the larger of its two entries clears the other, and those of the right sides.
  void eliminate(Index k, Index first, Index above) {
    using namespace simd;
    const Index row = outputs_ + k;
    const Number head = entry(row, k - 1);
    const lanes::Mask swap = abs1(head) > abs1(carried(row));
    const Number pivot = select(swap, head, carried(row));
    const Pack size = abs1(pivot);
    closeness_ = min(closeness_, select(size > 0.0, size / max(terms_, size), Pack(0.0)));
    const Pack unit = 1.0 / floor_power_of_two(size);
    const Number inverse = reciprocal(pivot * unit) * unit;
    const Number factor = select(swap, carried(row), head) * inverse;
    for (Index j = 0; j < inputs_; ++j) factors_(j, 0) = columns_(j, row) * inverse;
    if (k > 0) {
      const Pack given = size_of_entry(row - 1, k - 1);
      const Pack held = abs1(carried(row - 1));
      terms_ = select(swap, held + abs1(factor) * given, given + abs1(factor) * held);
    }
    const auto update = [&](Index i, const Number& fresh) __attribute__((always_inline)) {
      const Number chosen = select(swap, fresh, carried(i));
      carried(i) = minus_product(select(swap, carried(i), fresh), factor, chosen);
      for (Index j = 0; j < inputs_; ++j) {
        columns_(j, i) = minus_product(columns_(j, i), factors_(j, 0), chosen);
      }
    };
    for (Index i = above; i < row; ++i) update(i, entry(i, k - 1));
    const Index own = rows_ + k - 1 - first;
    for (Index i = own; i <= rows_ + panel; ++i) update(i, broadcast(i == own ? 1.0 : 0.0));
  }

  /// Applies the weights of a panel to the rows above it, in one right side or the carried column.
  void catch_up(Index j, Index first, Index above) {
    const bool is_plain = model_.t.size() == 0;
    Index i = 0;
    // Two rows share the loads of the weights.
    for (; is_plain && i + 2 <= above; i += 2) catch_up_rows<2, false>(i, j, first);
    for (; i < (is_plain ? above : outputs_); ++i) catch_up_rows<1, false>(i, j, first);
    for (; i < above; ++i) catch_up_rows<1, true>(i, j, first);
  }

  template <int Rows, bool MeetsT>
  POLYCORE_INLINE void catch_up_rows(Index i, Index j, Index first) {
    using namespace simd;
    const auto subtract = [&](Number& sum, Index c, Scalar x) __attribute__((always_inline)) {
      if constexpr (is_complex<Scalar>) {
        sum = minus_product(sum, columns_(j, rows_ + c), broadcast(x));
      } else {
        sum = sum - columns_(j, rows_ + c) * Pack(x);
      }
    };
    const Number zero = broadcast(0.0);
    const Index start = std::max<Index>(-first, 0);
    std::array<Number, Rows> sums;  // NOLINT(*-member-init)
    for (int r = 0; r < Rows; ++r) {
      sums[r] = plus_product(j < inputs_ ? columns_(j, i + r) : zero, columns_(j, rows_ + panel),
                             carried(i + r));
      if constexpr (MeetsT) {
        Number of_t = zero;
        for (Index c = start; c < panel; ++c)
          subtract(of_t, c, model_.t(i + r - outputs_, first + c));
        sums[r] = minus_product(sums[r], z_, of_t);
      }
    }
    for (Index c = start; c < panel; ++c) {
      for (int r = 0; r < Rows; ++r) subtract(sums[r], c, model_.c_over_h(i + r, first + c));
    }
    for (int r = 0; r < Rows; ++r) columns_(j, i + r) = sums[r];
  }

  Number z_{};
  Pack closeness_{}, terms_{};
  const HessenbergModel<Scalar>& model_;
  Index rows_, outputs_, inputs_;
  lanes::LaneMatrix<Number> columns_;  ///< The transpose of [D; B] and the unfinished column.
  lanes::LaneMatrix<Number> factors_;
};

/// The input of the batch is the points, and its output the complex values.
template <class Scalar>
std::vector<Incident> frequency_response(const Batch& batch, const HessenbergModel<Scalar>& model) {
  constexpr Index width = lanes::Pack::lanes;
  const BatchArray& output = batch.outputs[0];
  const double cost = 50 + static_cast<double>(model.c_over_h.size() * (1 + output.cols())) / 4;
  const auto work = [&](Share& share) {
    FrequencyResponse<Scalar> response(model);
    Matrix<Complex> value(output.rows(), output.cols());
    std::array<Complex, width> points{};
    const auto finish = [&](Index slice, Index lane, double closeness) -> Report {
      if (!std::isfinite(simd::abs1(points[lane]))) return {Cause::non_finite, 0};
      if (!(closeness > epsilon)) return {.cause = Cause::at_pole, .eigenvalue = points[lane]};
      for (Index j = 0; j < value.cols(); ++j) {
        for (Index i = 0; i < value.rows(); ++i) value(i, j) = response.value(i, j, lane);
      }
      if (!output.store<Complex>(slice, value)) return {Cause::overflow};
      return {.cause = closeness * accuracy_limit < 1 ? Cause::near_pole : Cause::none,
              .condition = 1 / closeness};
    };
    for (Index first = 0, last = 0; share.claim(first, last);) {
      for (; first < last; first += width) {
        const Index count = std::min(width, last - first);
        for (Index lane = 0; lane < count; ++lane) {
          batch.inputs[0].gather(first + lane, 0, &points[lane], 0, 0);
        }
        const lanes::Pack closeness =
            response.evaluate({lanes::Pack::from([&](Index lane) { return points[lane].real(); }),
                               lanes::Pack::from([&](Index lane) { return points[lane].imag(); })});
        for (Index lane = 0; lane < count; ++lane) {
          share.record(first + lane, finish(first + lane, lane, closeness[lane]));
        }
      }
    }
  };
  return run_batch(batch, cost, work, width);
}

POLYCORE_PRECOMPILED_FUNCTION(frequency_response);

}  // namespace polycore::detail
