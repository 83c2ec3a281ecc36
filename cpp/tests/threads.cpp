// The batch engine on several threads, chiefly for ThreadSanitizer.
#include <algorithm>
#include <array>
#include <atomic>
#include <stdexcept>

#include "polycore/equations/sylvester/factored_batch.hpp"
#include "polycore/equations/sylvester_batch.hpp"
#include "stack.hpp"

namespace {

using namespace polycore;
using namespace polycore::detail;
using namespace polycore::detail::tests;
using Dense = Matrix<double>;

constexpr int workers = 4;

/// Equations A X + X B = Q with planted solutions. A shared coefficient is a stack of one.
struct Problems {
  Index count, order;
  Stack<double> a, b, q, planted;

  Problems(Index slices, Index n, bool shared_a, bool shared_b)
      : count(slices),
        order(n),
        a(shared_a ? 1 : count, n, n),
        b(shared_b ? 1 : count, n, n),
        q(count, n, n),
        planted(count, n, n) {
    for (Index k = 0; k < count; ++k) {
      if (k == 0 || !shared_a) a.set(k, random_around<double>(1, n));
      if (k == 0 || !shared_b) b.set(k, random_around<double>(1, n));
      planted.set(k, random_matrix<double>(n, n));
      q.set(k, times(a[k], planted[k]) + times(planted[k], b[k]));
    }
  }

  [[nodiscard]] Stack<double> blank() const { return {count, order, order}; }

  std::vector<Incident> solve(Stack<double>& x, int threads) {
    return solve_sylvester_batch<double>({}, make_batch<double>(count, {&a, &b, &q}, x, threads));
  }

  [[nodiscard]] bool are_solved_by(const Stack<double>& x) const {
    for (Index k = 0; k < count; ++k) {
      if (!is_close(x[k], planted[k])) return false;
    }
    return true;
  }
};

/// Every seventh slice fails, so that each thread has incidents to hand in.
void check_batch(Index count, Index order, bool shared_a, bool shared_b) {
  Problems problems(count, order, shared_a, shared_b);
  for (Index k = 0; k < count; k += 7) problems.q.set(k, Dense::Constant(order, order, infinity));
  Stack<double> serial = problems.blank(), parallel = problems.blank();
  problems.solve(serial, 1);
  const std::vector<Incident> incidents = problems.solve(parallel, workers);

  const std::string name = describe<double>("batch", order, order);
  bool listed = std::ssize(incidents) == (count + 6) / 7;
  for (Index k = 0; listed && k < std::ssize(incidents); ++k) {
    listed = incidents[k].slice == 7 * k && incidents[k].report.cause == Cause::non_finite &&
             std::isnan(parallel[7 * k](0, 0));
  }
  check(listed, "the failures of a " + name);
  bool solved = true;
  for (Index k = 0; k < count; ++k) {
    if (k % 7 == 0) continue;
    solved = solved && parallel[k] == serial[k] && is_close(parallel[k], problems.planted[k]);
  }
  check(solved, "the same bits on any number of threads, in a " + name);
}

/// A second thread takes the bases of the iteration, half of each Hessenberg step and of each large
/// product, and the transformations beside the sweep.
void check_one_equation(const Plan& plan, bool generalized, const std::string& name) {
  const Index order = tuning.streamed_sweep_from + 5;
  SylvesterSolver<double> solver;
  for (int k = 0; k < (generalized ? 2 : 1); ++k) {
    solver.left[k] = random_around<double>(1, order);
    solver.right[k] = random_around<double>(1, order);
    if (plan.relation == Relation::adjoint) solver.right[k] = solver.left[k].adjoint();
  }
  const Dense half = random_matrix<double>(order, order);
  const Dense planted = half + half.transpose();
  const auto& [a, c] = solver.left;
  const auto& [b, d] = solver.right;
  Dense q = generalized ? Dense(times(times(a, planted), d) + times(times(c, planted), b))
                        : Dense(times(a, planted) + times(planted, b));
  if (plan.relation == Relation::adjoint) q = (0.5 * (q + q.transpose())).eval();
  std::array<Dense, 2> x{Dense(order, order), Dense(order, order)};
  bool solved = true;
  for (const int threads : {1, 2}) {
    SylvesterWorkspace<double> work;
    work.workers = threads;
    solved = solved && solver.reduce(plan, {}, threads).solved() &&
             solver.solve(q, x[threads - 1], work).solved();
  }
  check(solved && is_close(x[0], planted) && x[0] == x[1], "two threads on " + name);
}

/// More tasks than it holds, while the second thread is away for the first half of them.
void check_backlog() {
  constexpr int count = 2000;
  std::vector<int> order;
  std::atomic<bool> halfway = false;
  Backlog::run(
      [&](Backlog& backlog) {
        for (int k = 0; k < count; ++k) {
          backlog.add([&order, k] { order.push_back(k); });
          if (k == count / 2) halfway = true;
          halfway.notify_all();
        }
        backlog.finish();
      },
      [&] { halfway.wait(false); });
  check(order.size() == count && std::ranges::is_sorted(order), "a backlog keeps its order");

  for (const std::string culprit : {"owner", "task", "errand"}) {
    const auto fail_as = [&](const char* role) {
      if (culprit == role) throw std::runtime_error(role);
    };
    std::string caught;
    try {
      Backlog::run(
          [&](Backlog& backlog) {
            for (int k = 0; k < count; ++k) backlog.add([&] { fail_as("task"); });
            fail_as("owner");
            backlog.finish();
          },
          [&] { fail_as("errand"); });
    } catch (const std::runtime_error& error) {
      caught = error.what();
    }
    check(caught == culprit, "a backlog passes on the exception of its " + culprit);
  }
}

void check_shared_factors() {
  Problems problems(200, 12, true, true);
  FactoredOperator<double> factored{SylvesterSolver<double>()};
  SylvesterSolver<double>& solver = factored.solver;
  solver.left[0] = problems.a[0];
  solver.right[0] = problems.b[0];
  Stack<double> x = problems.blank();
  const Batch batch = make_batch<double>(problems.count, {&problems.q}, x, workers);
  check(solver.reduce({}).solved() && solve_factored_batch<double>(factored, batch).empty() &&
            problems.are_solved_by(x),
        "one factorization for all threads");
}

/// Single problems use storage that outlives the call.
void check_concurrent_callers() {
  Problems problems(1, 9, false, false);
  std::atomic<int> solved = 0;
  run_in_parallel(workers, [&](int) {
    Stack<double> x = problems.blank();
    for (int call = 0; call < 20; ++call)
      solved += problems.solve(x, 1).empty() && problems.are_solved_by(x);
  });
  check(solved == 20 * workers, "calls from several threads");
}

/// The other threads wait until the poll has thrown, so the outcome does not depend on timing.
void check_interruption() {
  Batch batch;
  batch.size = Index{1} << 40;
  batch.workers = workers;
  std::atomic<bool> polled = false;
  batch.poll = [&](Index) {
    polled = true;
    polled.notify_all();
    throw std::runtime_error("interrupted");
  };
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<int> started = 0;
  std::string caught;
  try {
    run_batch(batch, 1e5, [&](Share& share) {
      ++started;
      if (std::this_thread::get_id() != caller) polled.wait(false);
      share.for_each([](Index) { return Report{}; });
    });
  } catch (const std::runtime_error& error) {
    caught = error.what();
  }
  check(caught == "interrupted" && started == workers, "a poll that throws stops every thread");
}

}  // namespace

int main() {
  for (const bool shared_a : {false, true}) {
    for (const bool shared_b : {false, true}) {
      check_batch(1501, 5, shared_a, shared_b);  // in lanes
      check_batch(13, 33, shared_a, shared_b);   // one by one
    }
  }
  check_one_equation({.left_target = Target::hessenberg_factored}, false, "a Sylvester equation");
  check_one_equation({.relation = Relation::adjoint}, false, "a Lyapunov equation");
  check_one_equation({.left_target = Target::hessenberg}, true, "a generalized equation");
  check_backlog();
  check_shared_factors();
  check_concurrent_callers();
  check_interruption();
  return summarize();
}
