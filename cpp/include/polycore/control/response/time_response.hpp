/// The recurrence [x(k + 1); y(k)] = M [x(k); u(k)], where each step takes one of a few real M.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "polycore/support/doubled.hpp"
#include "polycore/support/simd/pack.hpp"

namespace polycore::detail {

/// In a companion form with clustered poles, rounding errors grow by many digits before they decay.
/// So a second trajectory runs beside the first, at a scale that makes it round differently, and
/// shares its loads of M. If the two drift apart, the run is repeated in doubled precision.
template <class Real>
class TimeResponse {
 public:
  /// Each of the `maps` is row-major, with `order + outputs` rows and `order + inputs` columns.
  TimeResponse(std::span<const Real> maps, Index order, Index inputs, Index outputs)
      : order_(order),
        inputs_(inputs),
        outputs_(outputs),
        cols_(order + inputs),
        strips_((order + outputs + height - 1) / height) {
    const Index rows = order + outputs;
    const Index count = maps.empty() ? 1 : std::ssize(maps) / (rows * cols_);
    packed_.resize(count * strips_ * cols_);
    for (Index row = 0; row * cols_ < std::ssize(maps); ++row) {
      const Index i = row % rows;
      Column* const to = packed_.data() + (row / rows * strips_ + i / height) * cols_;
      for (Index j = 0; j < cols_; ++j) to[j].entries[i % height] = maps[row * cols_ + j];
    }
  }

  /// The signals have a row for each sample. The first row of the states is given.
  struct Signals {
    std::span<const std::int64_t> choices;  ///< The map of each sample.
    const Real* inputs;
    Real* states;
    Real* outputs;
  };

  void run(const Signals& signals) const;

 private:
  using Vec = simd::Vec;
  static constexpr Index registers = 4;
  static constexpr Index height = registers * simd::width;
  static constexpr double shadow_scale = 0.7;
  /// Of the peak of a signal. It is one sample of the error, so it has a wide margin.
  static constexpr double acceptable_drift = 1e-9;

  struct alignas(64) Column {
    std::array<Real, height> entries;
  };

  [[nodiscard]] const Column* strip(Index map, Index number) const {
    return packed_.data() + (map * strips_ + number) * cols_;
  }

  void store(const Signals& signals, Index k, const double* image) const {
    for (Index i = 0; i < outputs_; ++i) signals.outputs[k * outputs_ + i] = image[order_ + i];
    if (k + 1 == std::ssize(signals.choices)) return;
    for (Index i = 0; i < order_; ++i) signals.states[(k + 1) * order_ + i] = image[i];
  }

  /// @return Whether the trajectories stayed together.
  [[nodiscard]] bool run_twice(const Signals& signals) const {
    using namespace simd;
    const Index size = std::max(strips_ * height, cols_);
    std::vector<double> storage(6 * size);
    double* now = storage.data();  // The shadow follows each of these two.
    double* next = now + 2 * size;
    double* const peaks = now + 4 * size;
    double* const drifts = now + 5 * size;
    for (Index i = 0; i < order_; ++i) now[size + i] = shadow_scale * (now[i] = signals.states[i]);
    for (Index k = 0; k < std::ssize(signals.choices); ++k) {
      for (Index j = order_; j < cols_; ++j)
        now[size + j] = shadow_scale * (now[j] = signals.inputs[k * inputs_ + j - order_]);
      for (Index s = 0; s < strips_; ++s) {
        std::array<Vec, registers> sums{};
        std::array<Vec, registers> shadows{};
        const Column* const columns = strip(signals.choices[k], s);
        for (Index j = 0; j < cols_; ++j) {
          for (Index r = 0; r < registers; ++r) {
            const Vec entries = load(&columns[j].entries[r * width]);
            sums[r] += entries * now[j];
            shadows[r] += entries * now[size + j];
          }
        }
        for (Index r = 0; r < registers; ++r) {
          const Index i = s * height + r * width;
          simd::store(next + i, sums[r]);
          simd::store(next + size + i, shadows[r]);
          raise(peaks + i, sums[r]);
          raise(drifts + i, shadows[r] - shadow_scale * sums[r]);
        }
      }
      store(signals, k, next);
      std::swap(now, next);
    }
    return std::ranges::equal(
        std::span(drifts, size), std::span(peaks, size),
        [](double drift, double peak) { return drift <= acceptable_drift * peak; });
  }

  /// Raises each bound to the magnitude of its number.
  static void raise(double* bounds, Vec x) {
    using namespace simd;
    const Vec size = select(less(x, splat(0)), -x, x);
    simd::store(bounds, select(less(load(bounds), size), size, load(bounds)));
  }

  void run_doubled(const Signals& signals) const {
    using Long = Doubled<double>;
    std::vector<Long> now(cols_);
    std::vector<Long> next(strips_ * height);
    std::vector<double> image(next.size());
    for (Index i = 0; i < order_; ++i) now[i] = {signals.states[i]};
    for (Index k = 0; k < std::ssize(signals.choices); ++k) {
      for (Index j = order_; j < cols_; ++j) now[j] = {signals.inputs[k * inputs_ + j - order_]};
      for (Index s = 0; s < strips_; ++s) {
        std::array<double, height> high{};
        std::array<double, height> low{};
        for (Index j = 0; j < cols_; ++j) {
          const auto& column = strip(signals.choices[k], s)[j].entries;
          for (Index i = 0; i < height; ++i) {
            const Long term = Long::product(column[i], now[j].high);
            const Long sum = Long::sum(high[i], term.high);
            high[i] = sum.high;
            low[i] += sum.low + term.low + column[i] * now[j].low;
          }
        }
        for (Index i = 0; i < height; ++i) {
          next[s * height + i] = Long::sum(high[i], low[i]);
          image[s * height + i] = next[s * height + i].high;
        }
      }
      store(signals, k, image.data());
      std::copy_n(next.begin(), order_, now.begin());
    }
  }

  Index order_, inputs_, outputs_, cols_, strips_;
  std::vector<Column> packed_;  ///< Each map as strips of `height` rows, each strip by columns.
};

template <class Real>
void TimeResponse<Real>::run(const Signals& signals) const {
  if (!run_twice(signals)) run_doubled(signals);
}

#ifdef POLYCORE_COMPILED
extern template void TimeResponse<double>::run(const Signals&) const;
#endif

}  // namespace polycore::detail
