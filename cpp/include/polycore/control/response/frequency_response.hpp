/// The transfer matrix of a model at many points: from its reduced form where that is provably
/// enough, and elsewhere from the given entries.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "polycore/control/response/lane_resolvent.hpp"
#include "polycore/control/response/refined_response.hpp"
#include "polycore/support/batch.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

/// The relative error to which each entry is computed. Its estimate is a random sample, which falls
/// short by the six digits down to `acceptable_error` once in 1e12 times.
inline constexpr double response_tolerance = 1e-10;

/// The input of the batch is the points, and its output the complex values.
template <class Scalar>
std::vector<Incident> frequency_response(const Batch& batch, const ResponseModel<Scalar>& model) {
  constexpr Index width = lanes::Pack::lanes;
  const BatchArray& output = batch.outputs[0];
  const Index entries = model.given.a.size() + model.given.c.size();
  const double cost = 100 + static_cast<double>(entries * (1 + output.cols())) / 2;
  const auto work = [&](Share& share) {
    LaneResolvent<Scalar> quick(model);
    std::optional<RefinedResponse> careful;
    Matrix<Complex> value(output.rows(), output.cols());
    std::array<Complex, width> points{};
    const auto finish = [&](Index slice, Index lane, bool is_sound) -> Report {
      if (!std::isfinite(simd::abs1(points[lane]))) return {Cause::non_finite, 0};
      Report report;
      if (is_sound) {
        for (Index j = 0; j < value.cols(); ++j) {
          for (Index i = 0; i < value.rows(); ++i) value(i, j) = quick.value(i, j, lane);
        }
      } else {
        if (!careful) careful.emplace(model.given);
        report = careful->evaluate(points[lane], response_tolerance, value);
        if (!report.solved()) return report;
        if (!value.allFinite()) return {Cause::overflow};
      }
      return output.store<Complex>(slice, value) ? report : Report{Cause::overflow};
    };
    for (Index first = 0, last = 0; share.claim(first, last);) {
      for (; first < last; first += width) {
        const Index count = std::min(width, last - first);
        for (Index lane = 0; lane < count; ++lane) {
          batch.inputs[0].gather(first + lane, 0, &points[lane], 0, 0);
        }
        const lanes::Mask sound =
            quick.evaluate({lanes::Pack::from([&](Index lane) { return points[lane].real(); }),
                            lanes::Pack::from([&](Index lane) { return points[lane].imag(); })},
                           response_tolerance);
        for (Index lane = 0; lane < count; ++lane) {
          share.record(first + lane, finish(first + lane, lane, sound[lane]));
        }
      }
    }
  };
  return run_batch(batch, cost, work, width);
}

POLYCORE_PRECOMPILED_FUNCTION(frequency_response);

}  // namespace polycore::detail
