/// Work that one thread leaves behind for another.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <utility>

#include "polycore/support/threads.hpp"

namespace polycore::detail {

/// Tasks that run one at a time, in the order in which their owner adds them. A second thread takes
/// them once it is free. Until then the owner does, whenever it would otherwise have to wait.
class Backlog {
 public:
  /// Calls `owner(backlog)` on this thread, while a second one calls `errand()` and then serves the
  /// backlog. Tasks that the owner does not `finish` are dropped.
  static void run(const std::function<void(Backlog&)>& owner, const std::function<void()>& errand) {
    Backlog backlog;
    run_in_parallel(2, [&](int rank) {
      if (rank == 0) {
        const Announcement at_exit{backlog, backlog.closed_, true};
        owner(backlog);
      } else {
        errand();
        backlog.served_ = true;
        backlog.work_until([&] { return backlog.closed_; });
      }
    });
  }

  /// Whether the second thread is back from its errand.
  [[nodiscard]] bool is_served() const { return served_; }

  void add(std::function<void()> task) {
    {
      const std::scoped_lock lock(mutex_);
      tasks_.push_back(std::move(task));
      if (tasks_.size() < worth_waking) return;
    }
    changed_.notify_all();
    work_until([this] { return tasks_.size() < capacity; });
  }

  /// Returns when every task has run.
  void finish() {
    work_until([this] { return tasks_.empty() && !running_; });
  }

 private:
  using Clock = std::chrono::steady_clock;

  /// How long a thread polls before it sleeps. It may wake on the processor of the busy one.
  static constexpr std::chrono::milliseconds patience{2};
  /// To wake a thread takes as long as a short task.
  static constexpr std::size_t worth_waking = 4;
  /// Tasks hold copies of their data, so their number is bounded.
  static constexpr std::size_t capacity = 128;

  /// Sets a flag when a scope ends, even by an exception, so that no thread is left waiting.
  struct Announcement {
    Backlog& backlog;
    bool& flag;
    bool value;

    ~Announcement() {
      const std::scoped_lock lock(backlog.mutex_);
      flag = value;
      backlog.changed_.notify_all();
    }
  };

  template <class Done>
  void work_until(const Done& done) {
    while (true) {
      std::unique_lock lock(mutex_);
      const auto can_go_on = [&] { return done() || (!running_ && !tasks_.empty()); };
      for (const auto until = Clock::now() + patience; !can_go_on() && Clock::now() < until;) {
        lock.unlock();
        std::this_thread::yield();
        lock.lock();
      }
      changed_.wait(lock, can_go_on);
      if (done()) return;
      const std::function<void()> task = std::move(tasks_.front());
      tasks_.pop_front();
      running_ = true;
      lock.unlock();
      const Announcement at_exit{*this, running_, false};
      task();
    }
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> tasks_;
  bool running_ = false, closed_ = false;
  std::atomic<bool> served_ = false;
};

}  // namespace polycore::detail
