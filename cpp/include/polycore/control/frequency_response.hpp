/// The transfer matrix of a model in Hessenberg form, at many points.
#pragma once

#include <array>
#include <vector>

#include "polycore/support/batch.hpp"
#include "polycore/support/lane_matrix.hpp"

namespace polycore {

/// D + C (z T - H)^-1 B, with H upper Hessenberg and T upper triangular (Laub, 1981).
template <class Scalar>
struct HessenbergModel {
  Matrix<Scalar> c_over_h;  ///< [C; H]
  Matrix<Scalar> d_over_b;  ///< [D; B]
  Matrix<Scalar> t;         ///< Empty for the identity.
};

/// Evaluates a model at one point in each SIMD lane, in 4 n^2 (m + 1) flops a point.
///
/// Column operations with pivoting make z T - H triangular from its last row up. Each finished
/// column is used at once for the back substitution, so only one unfinished column is ever stored.
/// The rows of C go through the same operations, and collect the result.
template <class Scalar>
class FrequencyResponse {
  using Pack = lanes::Pack;
  using Number = lanes::ComplexPack;

 public:
  explicit FrequencyResponse(const HessenbergModel<Scalar>& model)
      : model_(model),
        outputs_(model.c_over_h.rows() - model.c_over_h.cols()),
        carried_(model.c_over_h.rows(), 1),
        sides_(model.d_over_b.cols(), model.d_over_b.rows()),
        unknowns_(model.d_over_b.cols(), 1) {}

  /// @return The least ratio of a pivot to the terms that formed it, which is zero at a pole.
  Pack evaluate(const Number& z) {
    using namespace simd;
    const Index n = model_.c_over_h.cols();
    sides_.generate([&](Index j, Index i) { return broadcast(model_.d_over_b(i, j)); });
    Pack closeness = 1.0;
    if (n == 0) return closeness;
    carried_.generate([&](Index i, Index) { return entry(z, i, n - 1); });
    Pack terms =
        abs1(carried_(outputs_ + n - 1, 0)) + abs1(model_.c_over_h(outputs_ + n - 1, n - 1));
    for (Index k = n - 1; k >= 0; --k) {
      const Index row = outputs_ + k;
      const Number fresh = k > 0 ? entry(z, row, k - 1) : broadcast(0.0);
      const lanes::Mask swap = abs1(fresh) > abs1(carried_(row, 0));
      const Number pivot = select(swap, fresh, carried_(row, 0));
      closeness = min(closeness,
                      select(abs1(pivot) > 0.0, abs1(pivot) / max(terms, abs1(pivot)), Pack(0.0)));
      const Pack unit = 1.0 / floor_power_of_two(abs1(pivot));
      const Number inverse = reciprocal(pivot * unit) * unit;
      const Number factor = select(swap, carried_(row, 0), fresh) * inverse;
      for (Index j = 0; j < sides_.rows(); ++j) unknowns_(j, 0) = sides_(j, row) * inverse;
      if (k > 0) {
        const Number next = entry(z, row - 1, k - 1);
        const Pack given = abs1(next) + abs1(model_.c_over_h(row - 1, k - 1));
        const Pack held = abs1(carried_(row - 1, 0));
        terms = select(swap, held + abs1(factor) * given, given + abs1(factor) * held);
      }
      eliminate(z, k, swap, factor);
    }
    return closeness;
  }

  [[nodiscard]] Complex value(Index output, Index input, Index lane) const {
    const Number& number = sides_(input, output);
    return {number.re[lane], number.im[lane]};
  }

 private:
  POLYCORE_INLINE static Number broadcast(Complex x) { return {x.real(), x.imag()}; }

  /// An entry of [-C; z T - H].
  [[nodiscard]] POLYCORE_INLINE Number entry(const Number& z, Index i, Index j) const {
    const Number constant = broadcast(-model_.c_over_h(i, j));
    if (model_.t.size() == 0) return i == outputs_ + j ? constant + z : constant;
    return i < outputs_ ? constant
                        : plus_product(constant, z, broadcast(model_.t(i - outputs_, j)));
  }

  /// Above row k: subtracts the pivot column from the other one, and from the right sides.
  void eliminate(const Number& z, Index k, const lanes::Mask& swap, const Number& factor) {
    using namespace simd;
    const Index inputs = sides_.rows();
    for (Index i = 0; i < outputs_ + k; ++i) {
      const Number fresh = k > 0 ? entry(z, i, k - 1) : broadcast(0.0);
      const Number pivot = select(swap, fresh, carried_(i, 0));
      carried_(i, 0) = minus_product(select(swap, carried_(i, 0), fresh), factor, pivot);
      for (Index j = 0; j < inputs; ++j) {
        sides_(j, i) = minus_product(sides_(j, i), unknowns_(j, 0), pivot);
      }
    }
  }

  const HessenbergModel<Scalar>& model_;
  Index outputs_;
  lanes::LaneMatrix<Number> carried_;
  lanes::LaneMatrix<Number> sides_;  ///< The transpose of [D; B], as it is updated.
  lanes::LaneMatrix<Number> unknowns_;
};

/// The input of the batch is the points, and its output the complex values.
template <class Scalar>
std::vector<Incident> frequency_response(const Batch& batch, const HessenbergModel<Scalar>& model) {
  constexpr Index width = lanes::Pack::lanes;
  const BatchArray& output = batch.outputs[0];
  const auto cost = static_cast<double>(50 + model.c_over_h.size() * (1 + output.cols()) / 4);
  const auto work = [&](Share& share) {
    FrequencyResponse<Scalar> response(model);
    Matrix<Complex> value(output.rows(), output.cols());
    std::array<Complex, width> points{};
    const auto finish = [&](Index slice, Index lane, double closeness) -> Report {
      if (!std::isfinite(simd::abs1(points[lane]))) return {Status::non_finite, 0};
      if (!(closeness > epsilon)) return {Status::singular, -1, infinity, points[lane]};
      for (Index j = 0; j < value.cols(); ++j) {
        for (Index i = 0; i < value.rows(); ++i) value(i, j) = response.value(i, j, lane);
      }
      if (!output.store<Complex>(slice, value)) return {Status::overflow};
      return {closeness * accuracy_limit < 1 ? Status::inaccurate : Status::ok, -1, 1 / closeness};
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

}  // namespace polycore
