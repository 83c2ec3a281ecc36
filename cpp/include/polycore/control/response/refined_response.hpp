/// The transfer matrix at one point, from the given entries and with residuals in doubled
/// precision.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/reductions/factor/shifted_lu.hpp"
#include "polycore/reductions/scaling/model_scaling.hpp"
#include "polycore/support/doubled.hpp"
#include "polycore/support/probe.hpp"
#include "polycore/support/report.hpp"
#include "polycore/support/tuning.hpp"

namespace polycore::detail {

class RefinedResponse {
 public:
  template <class Scalar>
  explicit RefinedResponse(const Model<Scalar>& model)
      : lu_(model.e, model.a),
        b_(model.b.template cast<Complex>()),
        c_(model.c.template cast<Complex>()),
        d_(model.d.template cast<Complex>()),
        step_(b_.rows()),
        terms_(b_.rows()),
        floors_(c_.rows()) {}

  /// Aims at a relative error of `tolerance` in each entry.
  Report evaluate(Complex z, double tolerance, Matrix<Complex>& value) {
    const double closeness = lu_.compute(z) ? lu_.closeness() : 0;
    if (!(closeness > epsilon)) return {.cause = Cause::at_pole, .eigenvalue = z};
    double worst = 0;
    for (Index j = 0; j < b_.cols(); ++j) {
      double error = refine(z, j, tolerance, value);
      // With rows weighted by |M| |x|, elimination is stable entry by entry (Skeel, 1979).
      if (!(error <= tolerance) && terms_.allFinite()) {
        if (lu_.compute(z, terms_.data())) error = refine(z, j, tolerance, value);
        lu_.compute(z);
      }
      worst = simd::max(worst, error);
    }
    if (closeness * accuracy_limit < 1)
      return {.cause = Cause::near_pole, .condition = 1 / closeness};
    if (worst <= acceptable_error / 100) return {};
    return {.cause = Cause::ill_conditioned, .condition = accuracy_limit};
  }

 private:
  using Long = Doubled<Complex>;
  /// An entry under this share of its terms is zero, as far as doubled precision can tell.
  static constexpr double resolution = 1e-18;

  /// Fills in column j. @return Its relative error, by the last step.
  double refine(Complex z, Index j, double tolerance, Matrix<Complex>& value) {
    const Index n = b_.rows();
    step_ = b_.col(j);
    lu_.solve(step_);
    x_.resize(n);
    for (Index i = 0; i < n; ++i) x_[i] = {step_[i]};
    find_floors(z, j);
    double error = infinity;
    for (int round = 0; round < 2 * tuning.refinement_steps && error > tolerance; ++round) {
      find_residual(z, j);
      lu_.solve(step_);
      for (Index i = 0; i < n; ++i) x_[i] = x_[i] + Long{step_[i]};
      error = 0;
      for (Index i = 0; i < c_.rows(); ++i) {
        Long sum{d_(i, j)};
        double change = 0;
        for (Index k = 0; k < n; ++k) {
          if (c_(i, k) == 0.0) continue;
          sum = sum + Long{c_(i, k)} * x_[k];
          change += simd::abs1(c_(i, k)) * simd::abs1(step_[k]);
        }
        value(i, j) = rounded(sum);
        if (change != 0) error = simd::max(error, change / (simd::abs1(value(i, j)) + floors_[i]));
      }
    }
    return error;
  }

  /// Sets the terms of each equation, and from them the least entries that can be told from zero.
  void find_floors(Complex z, Index j) {
    for (Index i = 0; i < b_.rows(); ++i) terms_[i] = simd::abs1(b_(i, j));
    for (const auto& [row, col, e, a] : lu_.entries())
      terms_[row] += (simd::abs1(z * e) + simd::abs1(a)) * simd::abs1(x_[col].high);
    ProbeSequence probe;
    for (Index i = 0; i < b_.rows(); ++i) step_[i] = probe.phase() * terms_[i];
    lu_.solve(step_);
    floors_.setConstant(std::numeric_limits<double>::min() / epsilon);
    for (Index k = 0; k < c_.cols(); ++k) {
      const double size = resolution * (simd::abs1(step_[k]) + simd::abs1(x_[k].high));
      for (Index i = 0; i < c_.rows(); ++i) floors_[i] += simd::abs1(c_(i, k)) * size;
    }
  }

  /// Puts b - (z E - A) x into `step_`.
  void find_residual(Complex z, Index j) {
    residual_.resize(x_.size());
    for (Index i = 0; i < b_.rows(); ++i) residual_[i] = {b_(i, j)};
    for (const auto& [row, col, e, a] : lu_.entries()) {
      const Long entry = e == 0.0 ? Long{a} : Long{a} - Long::product(z, e);
      residual_[row] = residual_[row] + entry * x_[col];
    }
    for (Index i = 0; i < b_.rows(); ++i) step_[i] = rounded(residual_[i]);
  }

  ShiftedLu lu_;
  Matrix<Complex> b_, c_, d_;
  std::vector<Long> x_, residual_;
  Vector<Complex> step_;
  Vector<double> terms_, floors_;
};

}  // namespace polycore::detail
