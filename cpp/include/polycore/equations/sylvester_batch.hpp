/// Batches of Sylvester and Lyapunov equations: in SIMD lanes if they are small, else one by one.
#pragma once

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "polycore/equations/pack_workers.hpp"
#include "polycore/equations/sylvester.hpp"
#include "polycore/equations/tiny_sylvester.hpp"
#include "polycore/support/batch.hpp"

namespace polycore {

/// Up to this order, the fixed costs of a call without batch axes matter.
inline constexpr Index small_sylvester_order = 24;

namespace detail {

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
    resized(q_, job.q.rows(), job.q.cols());
    resized(x_, job.q.rows(), job.q.cols());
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
      for (int k = 0; k < 2; ++k) {
        const Matrix<Scalar>& left = solver_.left[k];
        resized(solver_.right[k], left.rows(), left.cols()) = left.adjoint();
      }
    }
    if (!job_.q.load<Scalar>(slice, q_))
      return {Status::non_finite, static_cast<int>(job_.batch.inputs.size()) - 1};
    if (q_.size() == 0) return {};

    if constexpr (!is_complex<Scalar>) {
      if (job_.suits_elimination(TinySylvesterSolver::max_order) &&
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
      resized(pencil[k], array.rows(), array.cols());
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

/// Up to this order, fresh memory costs a tenth of the solution or more.
inline constexpr Index kept_storage_order = 256;

/// Solves one equation, in the storage of this thread's last one if that had the same shape.
template <class Scalar>
std::vector<Incident> solve_in_kept_storage(const SylvesterJob& job) {
  thread_local std::unique_ptr<SliceStorage<Scalar>> kept;
  // An exception leaves nothing half built behind.
  std::unique_ptr<SliceStorage<Scalar>> storage = std::move(kept);
  if (!storage || storage->q.rows() != job.q.rows() || storage->q.cols() != job.q.cols())
    storage = std::make_unique<SliceStorage<Scalar>>();
  std::vector<Incident> incidents = run_batch(job.batch, job.cost(), [&](Share& share) {
    share.for_each(SliceWorker<Scalar>(job, *storage));
  });
  kept = std::move(storage);
  return incidents;
}

}  // namespace detail

/// Solves every slice of a batch, in real or complex arithmetic.
template <class Scalar>
std::vector<Incident> solve_sylvester_batch(const SylvesterTask& task, const Batch& batch) {
  const detail::SylvesterJob job(task, batch);
  if (!batch.stacked && job.order() <= detail::kept_storage_order)
    return detail::solve_in_kept_storage<Scalar>(job);
  const auto work = [&](Share& share) {
    detail::SliceStorage<Scalar> storage;
    detail::SliceWorker<Scalar> one_by_one(job, storage);
    if (!job.fits_lanes()) return share.for_each(one_by_one);
    const auto in_packs = [&](auto worker) {
      share.for_each_pack(simd::Pack::lanes, worker, one_by_one);
    };
    if (job.has_pencils()) return in_packs(detail::PencilPackWorker<Scalar>(job));
    if constexpr (!is_complex<Scalar>) {
      if (job.suits_elimination(lanes::KroneckerSolver::max_order))
        return in_packs(detail::KroneckerPackWorker(job));
    }
    in_packs(detail::PackWorker<Scalar>(job));
  };
  return run_batch(batch, job.cost(), work, job.fits_lanes() ? simd::Pack::lanes : 1);
}

}  // namespace polycore
