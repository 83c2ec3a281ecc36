/// The batch engine: shares the slices of a call among threads, and collects their reports.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>
#include <vector>

#include "polycore/support/batch_array.hpp"
#include "polycore/support/report.hpp"
#include "polycore/support/threads.hpp"

namespace polycore::detail {

/// A slice whose report is not `ok`.
struct Incident {
  Index slice;
  Report report;
};

/// One call on broadcast operands.
struct Batch {
  std::vector<BatchArray> inputs;
  std::vector<BatchArray> outputs;
  Index size = 1;        ///< The number of slices.
  bool stacked = false;  ///< Whether the operands have batch axes at all.
  int workers = 1;
  /// Called now and then on the calling thread, with the number of slices that are solved or being
  /// solved. It stops the batch by throwing.
  std::function<void(Index)> poll;

  /// The threads that one slice may use.
  [[nodiscard]] int workers_of_slice() const { return size == 1 ? workers : 1; }

  /// Whether the arithmetic has to be complex.
  [[nodiscard]] bool holds_complex() const {
    return std::ranges::any_of(inputs, &BatchArray::holds_complex);
  }
};

/// One thread's share of a batch.
class Share {
 public:
  Share(const Batch& batch, std::atomic<Index>& cursor, Index chunk, bool polls)
      : batch_(batch), cursor_(cursor), chunk_(chunk), polls_(polls) {}

  /// Claims the next range of slices, [first, last), if there is one.
  bool claim(Index& first, Index& last) {
    first = cursor_.fetch_add(chunk_, std::memory_order_relaxed);
    if (first >= batch_.size) return false;
    if (polls_ && first > 0 && batch_.poll) batch_.poll(first);
    last = std::min(first + chunk_, batch_.size);
    return true;
  }

  /// Keeps a report that is not `ok`, and fills the outputs of a failed slice with NaN.
  void record(Index slice, const Report& report) {
    if (report.ok()) return;
    incidents_.push_back({slice, report});
    if (report.solved()) return;
    for (const BatchArray& output : batch_.outputs) output.invalidate(slice);
  }

  /// Calls `solve(slice)`, which returns a Report, on every slice that this thread can claim.
  template <class Solve>
  void for_each(Solve&& solve) {
    for (Index first = 0, last = 0; claim(first, last);) {
      for (Index slice = first; slice < last; ++slice) record(slice, solve(slice));
    }
  }

  /// Calls `solve_pack(first, count)` on up to `width` slices at a time. It returns a mask of those
  /// that it left unsolved, and they go to `solve`.
  template <class SolvePack, class Solve>
  void for_each_pack(Index width, SolvePack&& solve_pack, Solve&& solve) {
    for (Index first = 0, last = 0; claim(first, last);) {
      for (; first < last; first += width) {
        const Index count = std::min(width, last - first);
        const auto unsolved = solve_pack(first, count);
        for (Index lane = 0; lane < count; ++lane) {
          if (unsolved[lane]) record(first + lane, solve(first + lane));
        }
      }
    }
  }

  [[nodiscard]] const std::vector<Incident>& incidents() const { return incidents_; }

 private:
  const Batch& batch_;
  std::atomic<Index>& cursor_;
  Index chunk_;
  bool polls_;
  std::vector<Incident> incidents_;
};

/// Calls `work` once on each thread. It builds its workspace, then drains its Share.
///
/// @param slice_cost  Rough nanoseconds per slice, which sets the chunk size and the thread count.
/// @param group       Ranges start at multiples of this.
/// @return The incidents, by ascending slice.
inline std::vector<Incident> run_batch(const Batch& batch, double slice_cost,
                                       const std::function<void(Share&)>& work, Index group = 1) {
  if (batch.size == 0) return {};
  // A chunk is worth a few times the 30 us that a thread takes to start.
  constexpr double chunk_cost = 1e5;
  const double groups = chunk_cost / (std::max(slice_cost, 1.0) * static_cast<double>(group));
  const Index chunk = group * std::max<Index>(1, static_cast<Index>(groups));
  const int threads = static_cast<int>(std::min<Index>(batch.size / chunk, batch.workers));

  std::atomic<Index> cursor = 0;
  if (threads <= 1) {
    Share share(batch, cursor, chunk, true);
    work(share);
    return share.incidents();
  }
  std::mutex mutex;
  std::vector<Incident> incidents;
  run_in_parallel(threads, [&](int rank) {
    Share share(batch, cursor, chunk, rank == 0);
    try {
      work(share);
    } catch (...) {
      cursor = batch.size;
      throw;
    }
    const std::scoped_lock lock(mutex);
    incidents.insert(incidents.end(), share.incidents().begin(), share.incidents().end());
  });
  std::ranges::sort(incidents, {}, &Incident::slice);
  return incidents;
}

}  // namespace polycore::detail
