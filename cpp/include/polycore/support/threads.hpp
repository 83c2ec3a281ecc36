/// Threads that start with a call and end with it, so that there is no pool for a `fork` to break.
#pragma once

#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#ifdef __GLIBC__
#include <pthread.h>
#include <sched.h>
#endif

#include "polycore/support/tuning.hpp"

namespace polycore::detail {

/// Linux may queue a new thread behind its busy creator until the next timer tick, milliseconds
/// later. This moves it to another of the allowed processors, and leaves it free to move on.
inline void start_elsewhere([[maybe_unused]] std::thread& thread) {
#ifdef __GLIBC__
  cpu_set_t allowed;
  const int here = sched_getcpu();
  if (here < 0 || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  cpu_set_t others = allowed;
  CPU_CLR(here, &others);
  if (pthread_setaffinity_np(thread.native_handle(), sizeof others, &others) == 0)
    pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
#endif
}

/// Runs `task(0)` on this thread and `task(1)` to `task(count - 1)` on new ones, and rethrows the
/// first exception.
inline void run_in_parallel(int count, const std::function<void(int)>& task) {
  std::mutex mutex;
  std::exception_ptr failure;
  const auto guarded = [&](int rank) {
    try {
      task(rank);
    } catch (...) {
      const std::scoped_lock lock(mutex);
      if (!failure) failure = std::current_exception();
    }
  };
  std::vector<std::thread> threads;
  threads.reserve(static_cast<std::size_t>(count));
  int started = 1;
  for (; started < count; ++started) {
    try {
      start_elsewhere(threads.emplace_back(guarded, started));
    } catch (const std::system_error&) {
      break;  // The system has no more threads to give: this one takes the remaining tasks.
    }
  }
  guarded(0);
  for (int rank = started; rank < count; ++rank) guarded(rank);
  for (std::thread& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

/// Makes two independent calls, at the same time if `workers` allows.
template <class First, class Second>
void side_by_side(int workers, const First& first, const Second& second) {
  if (workers > 1) return run_in_parallel(2, [&](int rank) { rank == 0 ? first() : second(); });
  first();
  second();
}

/// Calls `work(start, size)` on the parts of [0, extent): two if the multiply-adds are worth a
/// thread, else one. The parts do not depend on `workers`, so neither do the rounding errors.
template <class Work>
void in_halves(Index extent, Index multiply_adds, int workers, const Work& work) {
  const Index half = extent / 16 * 8;  // whole tiles of a BLAS kernel
  if (multiply_adds < tuning.halved_product_from || half < 32) return work(Index{0}, extent);
  side_by_side(workers, [&] { work(Index{0}, half); }, [&] { work(half, extent - half); });
}

}  // namespace polycore::detail
