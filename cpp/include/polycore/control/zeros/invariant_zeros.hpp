/// The invariant zeros of a standard model, where they are plain: a quick path that vouches for its
/// result or gives none.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "polycore/control/zeros/determinant_test.hpp"
#include "polycore/reductions/schur/eigenpairs.hpp"
#include "polycore/reductions/staircase/minimal_part.hpp"

namespace polycore::detail {

/// The zeros are the modes that stay hidden while some outputs fix the input. For that, D must have
/// full column rank. An input that D ignores can give any value to the states that it drives, so
/// these become inputs themselves (Emami-Naeini and Van Dooren, 1982).
template <class Scalar>
class InvariantZeros {
 public:
  /// @param origin  One for a sampled model, whose zeros are measured from there, and else zero.
  std::optional<Vector<Complex>> compute(Model<Scalar> model, double origin);

 private:
  /// Of a normalized model. A smaller pivot counts as zero, and the result will show if it is not.
  static constexpr double negligible = 1e-13;
  /// The relative error in a zero that a square model must show.
  static constexpr double acceptable_misfit = 1e-9;
  /// Any other has no determinant, so no step may amplify errors more than this.
  static constexpr double safe_growth = 1e5;

  /// Fills in [B A; D C], with s, each input and each output scaled to make its entries near one.
  /// @return The exponent of the unit of s.
  int assemble(const Model<Scalar>& model) {
    inputs_ = model.b.cols();
    order_ = model.a.rows();
    system_.resize(order_ + model.c.rows(), inputs_ + order_);
    system_.topLeftCorner(order_, inputs_) = model.b;
    system_.topRightCorner(order_, order_) = model.a;
    system_.bottomLeftCorner(model.c.rows(), inputs_) = model.d;
    system_.bottomRightCorner(model.c.rows(), order_) = model.c;
    const auto exponent = [](double size) { return size > 0 ? exponent_of(size) : 0; };
    const int unit = exponent(largest_part<Scalar>(model.a));
    scale_by_power<Scalar>(system_.topRows(order_), -unit);
    for (Index j = 0; j < inputs_; ++j) {
      const double size = largest_part<Scalar>(system_.col(j).head(order_));
      scale_by_power<Scalar>(system_.col(j),
                             -exponent(size > 0 ? size : largest_part<Scalar>(system_.col(j))));
    }
    for (Index i = order_; i < system_.rows(); ++i) normalize<Scalar>(system_.middleRows(i, 1));
    return unit;
  }

  /// Copies the longest column of a block to `vector_`, and exchanges its largest entry with its
  /// first. @return The place of that entry, or -1 if the block is negligible.
  template <class Block>
  Index choose_vector(const Block& block) {
    Index longest = 0;
    double largest = 0;
    for (Index j = 0; j < block.cols(); ++j) {
      const double square = block.col(j).squaredNorm();
      if (square > largest) longest = j;
      largest = std::max(largest, square);
    }
    if (!decisions_.keeps(std::sqrt(largest))) return -1;
    vector_ = block.col(longest);
    const auto by_size = [](Scalar x) { return simd::abs1(x); };
    const Index pivot = std::ranges::max_element(vector_, {}, by_size) - vector_.begin();
    std::swap(vector_[0], vector_[pivot]);
    return pivot;
  }

  /// The part that is still a model.
  auto active() { return system_.bottomRightCorner(order_ + outputs_, inputs_ + order_); }

  /// Mixes the inputs so that D is zero but in its first columns. @return Their number.
  Index compress_feedthrough() {
    auto m = active();
    for (Index k = 0;; ++k) {
      if (k == outputs_) return k;
      const Index pivot = choose_vector(m.block(order_, k, outputs_, inputs_ - k).adjoint());
      if (pivot < 0) return k;
      if (pivot > 0) m.col(k).swap(m.col(k + pivot));
      if (reflector_.compute(vector_.data(), vector_.size()))
        reflector_.reflect_columns(m.middleCols(k, inputs_ - k));
    }
  }

  /// Turns the states so that the inputs after `seen` drive only the first. @return Their number.
  Index compress_inputs(Index seen) {
    auto m = active();
    for (Index k = 0;; ++k) {
      if (k == inputs_ - seen) return k;
      const Index pivot = choose_vector(m.block(k, seen, order_ - k, inputs_ - seen));
      if (pivot < 0) return k;
      if (pivot > 0) {
        m.row(k).swap(m.row(k + pivot));
        m.col(inputs_ + k).swap(m.col(inputs_ + k + pivot));
      }
      if (!reflector_.compute(vector_.data(), vector_.size())) continue;
      reflector_.reflect_rows(m.middleRows(k, order_ - k));
      reflector_.reflect_columns(m.rightCols(order_ - k));
    }
  }

  void make_feedthrough_injective() {
    for (;;) {
      const Index seen = compress_feedthrough();
      if (seen == inputs_) return;
      const Index driven = compress_inputs(seen);
      auto m = active();
      for (Index j = seen - 1; j >= 0; --j) m.col(inputs_ - seen + j) = m.col(j);
      inputs_ = seen + driven;
      order_ -= driven;
    }
  }

  /// Eliminates the inputs by as many outputs, which leaves A - B D^-1 C above the other outputs.
  void fix_inputs() {
    auto m = active();
    for (Index k = 0; k < inputs_; ++k) {
      const Index row = order_ + k;
      Index pivot = row;
      for (Index i = row; i < m.rows(); ++i) {
        if (simd::abs1(m(i, k)) > simd::abs1(m(pivot, k))) pivot = i;
      }
      m.row(row).swap(m.row(pivot));
      vector_ = m.col(k) / m(row, k);
      for (Index j = k + 1; j < m.cols(); ++j) m.col(j) -= Scalar(m(row, j)) * vector_;
    }
  }

  /// Replaces A by its part that the other outputs do not see. @return Whether that is certain.
  bool keep_unseen(Matrix<Scalar>& a) {
    Realization<Scalar> dual{a.transpose(),
                             active().bottomRightCorner(outputs_ - inputs_, order_).transpose(),
                             Matrix<Scalar>(0, order_)};
    const double growth = std::max(1.0, largest_part<Scalar>(active().rightCols(order_)));
    dual.a_norm = dual.b_norm = growth;
    ControllabilityStaircase<Scalar> staircase;
    if (staircase.compute(dual, default_pair_tolerance(order_)) != Status::ok) return false;
    const Index unseen = order_ - staircase.order();
    a = dual.a.bottomRightCorner(unseen, unseen);
    const double sensitivity = staircase_sensitivity(dual, staircase.block_sizes());
    return decisions_.largest_dropped == 0 && safe_growth * decisions_.smallest_kept > 1 &&
           growth < safe_growth && sensitivity < (unseen > 0 ? 1 : 1e3) * safe_growth;
  }

  static bool fits_determinant(const Model<Scalar>& model, const Vector<Complex>& zeros,
                               double origin, double scale) {
    const Index n = model.a.rows();
    const Index size = n + model.b.cols();
    Matrix<Scalar> e = Matrix<Scalar>::Zero(size, size);
    Matrix<Scalar> a(size, size);
    e.diagonal().head(n).setOnes();
    a.topLeftCorner(n, n) = model.a;
    a.topRightCorner(n, size - n) = model.b;
    a.bottomLeftCorner(size - n, n) = model.c;
    a.bottomRightCorner(size - n, size - n) = model.d;
    ShiftedLu pencil(e, a);
    const std::vector<DeterminantProbe> probes = probe_determinant(pencil, zeros, origin, scale);
    return std::ranges::all_of(probes, [&](const DeterminantProbe& probe) {
      const Complex ratio = std::exp(probe.log_quotient - probes[0].log_quotient);
      return probe.weight * simd::abs1(ratio - 1.0) <= acceptable_misfit;
    });
  }

  Matrix<Scalar> system_;
  Index order_ = 0, inputs_ = 0, outputs_ = 0;
  Vector<Scalar> vector_;
  Householder<Scalar> reflector_;
  RankDecisions decisions_{negligible};
};

template <class Scalar>
std::optional<Vector<Complex>> InvariantZeros<Scalar>::compute(Model<Scalar> model, double origin) {
  if (model.b.cols() > model.c.rows()) {
    model = {
        model.a.transpose(), model.c.transpose(), model.b.transpose(), model.d.transpose(), {}};
  }
  balance_model(model);
  outputs_ = model.c.rows();
  const int unit = assemble(model);
  if (std::abs(unit) > 200 || !system_.allFinite()) return std::nullopt;
  make_feedthrough_injective();
  if (inputs_ < model.b.cols()) return std::nullopt;
  fix_inputs();
  Matrix<Scalar> a = active().topRightCorner(order_, order_);
  const bool is_square = inputs_ == outputs_;
  if (!a.allFinite() || (!is_square && !keep_unseen(a))) return std::nullopt;

  Vector<Complex> zeros;
  if (matrix_eigenvalues<Scalar>(a, zeros) != Status::ok) return std::nullopt;
  scale_by_power<Complex>(zeros, unit);
  const double scale = times_power_of_two(1.0, unit);
  const auto is_resolved = [&](Complex zero) {
    return safe_growth * simd::abs1(zero - origin) > scale;
  };
  const bool is_sound = is_square ? fits_determinant(model, zeros, origin, scale)
                                  : std::ranges::all_of(zeros, is_resolved) &&
                                        determinant_test::crowded_roots(zeros, origin).empty();
  if (!is_sound) return std::nullopt;
  return zeros;
}

POLYCORE_PRECOMPILED_MEMBER(InvariantZeros, compute);

}  // namespace polycore::detail
