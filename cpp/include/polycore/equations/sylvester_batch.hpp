/// Batches of Sylvester and Lyapunov equations: in SIMD lanes if they are small, else one by one.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "polycore/equations/lane_sylvester.hpp"
#include "polycore/equations/sylvester.hpp"
#include "polycore/equations/tiny_sylvester.hpp"
#include "polycore/support/batch.hpp"

namespace polycore {

/// Which equation a batch poses. Its last input is Q, and its one output is X.
struct SylvesterTask {
  static constexpr int absent = -1;

  Form form = Form::continuous;
  /// The inputs that hold the two matrices of each pencil. An absent second matrix is the identity,
  /// and an absent right pencil is the adjoint of the left one, as in a Lyapunov equation.
  std::array<int, 2> left{0, absent};
  std::array<int, 2> right{1, absent};
  Method method = Method::automatic;
  bool triangular = false;  ///< Refuse coefficients that are not upper quasi-triangular.
  bool check_condition = false;

  [[nodiscard]] bool is_lyapunov() const { return right[0] == absent; }

  /// Whether the coefficients are square, and of the orders that Q calls for.
  [[nodiscard]] bool fits(const std::vector<BatchArray>& inputs) const {
    const BatchArray& q = inputs.back();
    const auto has_order = [&](std::array<int, 2> pencil, Index order) {
      return std::ranges::all_of(pencil, [&](int k) {
        return k == absent || (inputs[k].rows() == order && inputs[k].cols() == order);
      });
    };
    return has_order(left, q.rows()) && has_order(is_lyapunov() ? left : right, q.cols());
  }
};

/// Up to this order, the fixed costs of a call without batch axes matter.
inline constexpr Index small_sylvester_order = 24;

namespace detail {

/// A task, and what the shapes and strides of its batch imply. Nothing here depends on the data or
/// on the number of threads, so neither has a say in how a slice is solved.
struct SylvesterJob : SylvesterTask {
  const Batch& batch;
  const BatchArray& q;
  const BatchArray& x;
  SideTraits left_traits, right_traits;
  AccuracyPolicy policy;

  SylvesterJob(const SylvesterTask& task, const Batch& operands)
      : SylvesterTask(task),
        batch(operands),
        q(batch.inputs.back()),
        x(batch.outputs.front()),
        left_traits(traits_of(left, q.rows())),
        right_traits(is_lyapunov() ? left_traits : traits_of(right, q.cols())),
        policy(AccuracyPolicy::for_result(x.holds_single(), check_condition)) {}

  [[nodiscard]] Index order() const { return std::max(q.rows(), q.cols()); }
  [[nodiscard]] bool shares_anything() const {
    return left_traits.uses > 1 || right_traits.uses > 1;
  }
  [[nodiscard]] bool shares_operator() const {
    return left_traits.uses > 1 && right_traits.uses > 1;
  }

  /// Past order 16 the lanes gain less, so idle ones cost too much. Past the greatest order a pack
  /// of problems outgrows the cache.
  [[nodiscard]] bool fits_lanes() const {
    const Index limit = batch.size < 4 * simd::Pack::lanes ? 16 : batch.holds_complex() ? 48 : 32;
    return batch.stacked && left[1] == absent && !triangular && q.rows() * q.cols() > 0 &&
           order() <= limit;
  }

  [[nodiscard]] bool is_tiny() const {
    return order() <= TinySylvesterSolver::max_order && method == Method::automatic &&
           !triangular && !check_condition && !shares_operator() && !fits_lanes();
  }

  /// Rough nanoseconds per slice.
  [[nodiscard]] double cost() const {
    const auto m = static_cast<double>(q.rows());
    const auto n = static_cast<double>(q.cols());
    return fits_lanes() ? 30 + 4 * m * n + m * n * (m + n)
                        : 500 + 50 * m * n + m * m * m + n * n * n;
  }

 private:
  [[nodiscard]] SideTraits traits_of(std::array<int, 2> inputs, Index order) const {
    const bool shared = batch.inputs[inputs[0]].is_shared() &&
                        (inputs[1] == absent || batch.inputs[inputs[1]].is_shared());
    return {order, shared ? static_cast<double>(batch.size) : 1};
  }
};

/// What a SliceWorker allocates.
template <class Scalar>
struct SliceStorage {
  SylvesterSolver<Scalar> solver;
  SylvesterWorkspace<Scalar> work;
  TinySylvesterSolver tiny;
  Matrix<Scalar> q, x;
};

/// Solves slices one at a time. A pencil at the address of the previous one is not reduced again.
template <class Scalar>
class SliceWorker {
 public:
  SliceWorker(const SylvesterJob& job, SliceStorage<Scalar>& storage)
      : job_(job),
        solver_(storage.solver),
        work_(storage.work),
        tiny_(storage.tiny),
        q_(storage.q),
        x_(storage.x) {
    solver_.reset(job.form, job.policy);
    work_.workers = job.batch.workers_of_slice();
    q_.resize(job.q.rows(), job.q.cols());
    x_.resize(job.q.rows(), job.q.cols());
  }

  Report operator()(Index slice) {
    if (const Report report =
            load_pencil(slice, job_.left, solver_.left, sources_[0], changes_.left);
        !report.solved())
      return report;
    if (!job_.is_lyapunov()) {
      if (const Report report =
              load_pencil(slice, job_.right, solver_.right, sources_[1], changes_.right);
          !report.solved())
        return report;
    } else if (changes_.left) {
      for (int k = 0; k < 2; ++k) solver_.right[k] = solver_.left[k].adjoint();
    }
    if (!job_.q.load<Scalar>(slice, q_))
      return {Status::non_finite, static_cast<int>(job_.batch.inputs.size()) - 1};
    if (q_.size() == 0) return {};

    if constexpr (!is_complex<Scalar>) {
      if (job_.is_tiny() &&
          tiny_.solve(job_.form, job_.policy, solver_.left, solver_.right, q_, x_)) {
        if (job_.is_lyapunov()) make_hermitian(x_, is_nearly_hermitian(q_, job_.q.precision()));
        return store(slice, {});
      }
    }
    if (changes_.left || changes_.right) {
      if (const Report report = solver_.reduce(plan(), changes_, work_.workers); !report.solved())
        return report;
      changes_ = {false, false};
      if (job_.shares_operator()) solver_.prepare_for_reuse(work_);
    }
    Report report = solver_.solve(q_, x_, work_);
    if (!report.solved()) return report;
    if (job_.is_lyapunov()) solver_.impose_symmetry(q_, job_.q.precision(), x_, report);
    return store(slice, report);
  }

 private:
  using Sources = std::array<const std::byte*, 2>;

  Report store(Index slice, const Report& report) const {
    return job_.x.store<Scalar>(slice, x_) ? report : Report{Status::overflow};
  }

  Report load_pencil(Index slice, std::array<int, 2> inputs, Pencil<Scalar>& pencil,
                     Sources& sources, bool& changed) const {
    for (int k = 0; k < 2 && inputs[k] != SylvesterTask::absent; ++k) {
      const BatchArray& array = job_.batch.inputs[inputs[k]];
      if (array.address(slice) == sources[k]) continue;
      sources[k] = nullptr;
      changed = true;
      pencil[k].resize(array.rows(), array.cols());
      if (!array.load<Scalar>(slice, pencil[k])) return {Status::non_finite, inputs[k]};
      if (job_.triangular && !is_quasi_triangular(pencil[k]))
        return {Status::wrong_structure, inputs[k]};
      sources[k] = array.address(slice);
    }
    return {};
  }

  [[nodiscard]] Plan plan() const {
    if (job_.is_lyapunov()) return {.relation = Relation::adjoint};
    SideTraits left = job_.left_traits;
    SideTraits right = job_.right_traits;
    // A plan that followed the data would have a shared pencil reduced again and again.
    if (job_.shares_operator() || !job_.shares_anything()) {
      const Relation relation = relation_between(solver_.left, solver_.right);
      if (job_.method == Method::automatic && relation != Relation::none)
        return {.relation = relation};
      left.easy_schur = has_easy_schur_form(solver_.left);
      right.easy_schur = has_easy_schur_form(solver_.right);
    }
    return choose_plan(job_.method, left, right);
  }

  const SylvesterJob& job_;
  SylvesterSolver<Scalar>& solver_;
  SylvesterWorkspace<Scalar>& work_;
  TinySylvesterSolver& tiny_;
  Matrix<Scalar>& q_;
  Matrix<Scalar>& x_;
  typename SylvesterSolver<Scalar>::Changes changes_;
  std::array<Sources, 2> sources_{};
};

/// Solves slices a pack at a time.
template <class Scalar>
class PackWorker {
 public:
  explicit PackWorker(const SylvesterJob& job)
      : PackWorker(job, choose_plan(job.method, job.left_traits, job.right_traits).transposed) {}

  /// @return The lanes that are left unsolved.
  simd::Mask operator()(Index first, Index count) {
    const bool lyapunov = job_.is_lyapunov();
    if (!started_ || !a_.is_shared()) {
      solver_.left.original.load(a_, first, count);
      solver_.left.reduce(lyapunov || job_.method == Method::bartels_stewart);
    }
    if (!started_ || !b_.is_shared()) {
      if (lyapunov) {
        solver_.right.assign_adjoint(solver_.left);
      } else {
        solver_.right.original.load(b_, first, count);
        solver_.right.reduce(true);
      }
      solver_.prepare_right();
    }
    started_ = true;
    solver_.q.load(q_, first, count);
    simd::Mask rejected = solver_.solve(job_.policy);
    if (lyapunov) rejected = solver_.impose_symmetry(job_.q.precision()) || rejected;
    if (x_.holds_single())
      rejected = rejected || solver_.x.norm() > double{std::numeric_limits<float>::max()};
    solver_.x.store(x_, first, count);
    return rejected;
  }

 private:
  PackWorker(const SylvesterJob& job, bool transposed)
      : job_(job),
        a_(oriented(job.batch.inputs[transposed ? job.right[0] : job.left[0]], transposed)),
        b_(oriented(job.batch.inputs[transposed || job.is_lyapunov() ? job.left[0] : job.right[0]],
                    transposed)),
        q_(oriented(job.q, transposed)),
        x_(oriented(job.x, transposed)),
        solver_(job.form, q_.rows(), q_.cols()) {}

  static BatchArray oriented(const BatchArray& array, bool transposed) {
    return transposed ? array.transposed() : array;
  }

  const SylvesterJob& job_;
  BatchArray a_, b_, q_, x_;
  lanes::SylvesterSolver<Scalar> solver_;
  bool started_ = false;
};

}  // namespace detail

/// Solves every slice of a batch, in real or complex arithmetic.
template <class Scalar>
std::vector<Incident> solve_sylvester_batch(const SylvesterTask& task, const Batch& batch) {
  const detail::SylvesterJob job(task, batch);
  if (!batch.stacked && job.order() <= small_sylvester_order) {
    // Allocating would take as long as solving, so each thread keeps its storage between calls.
    thread_local detail::SliceStorage<Scalar> storage;
    return run_batch(batch, job.cost(), [&](Share& share) {
      share.for_each(detail::SliceWorker<Scalar>(job, storage));
    });
  }
  const auto work = [&](Share& share) {
    detail::SliceStorage<Scalar> storage;
    detail::SliceWorker<Scalar> one_by_one(job, storage);
    if (job.fits_lanes()) {
      share.for_each_pack(simd::Pack::lanes, detail::PackWorker<Scalar>(job), one_by_one);
    } else {
      share.for_each(one_by_one);
    }
  };
  return run_batch(batch, job.cost(), work, job.fits_lanes() ? simd::Pack::lanes : 1);
}

}  // namespace polycore
