/// Batches of Sylvester and Lyapunov equations: in SIMD lanes if they are small, else one by one.
#pragma once

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "polycore/equations/common/pencil_source.hpp"
#include "polycore/equations/sylvester/lanes/pack_workers.hpp"
#include "polycore/equations/sylvester/sylvester.hpp"
#include "polycore/equations/sylvester/tiny_sylvester.hpp"
#include "polycore/support/batch.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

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
        x_(storage.x),
        sources_{PencilSource(job.batch, job.left[0], job.left[1]),
                 PencilSource(job.batch, job.right[0], job.right[1])} {
    solver_.reset(job.form, job.policy);
    work_.workers = job.batch.workers_of_slice();
    resized(q_, job.q.rows(), job.q.cols());
    resized(x_, job.q.rows(), job.q.cols());
  }

  Report operator()(Index slice) {
    if (const Report report = load_side(slice, 0, changes_.left); !report.solved()) return report;
    if (!job_.is_lyapunov()) {
      if (const Report report = load_side(slice, 1, changes_.right); !report.solved())
        return report;
    } else if (changes_.left) {
      for (int k = 0; k < 2; ++k) {
        const Matrix<Scalar>& left = solver_.left[k];
        resized(solver_.right[k], left.rows(), left.cols()) = left.adjoint();
      }
    }
    if (!job_.q.load<Scalar>(slice, q_))
      return {Cause::non_finite, static_cast<int>(job_.batch.inputs.size()) - 1};
    if (q_.size() == 0) return {};

    if constexpr (!is_complex<Scalar>) {
      if (job_.suits_elimination(Tuning::elimination_to) &&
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
  Report store(Index slice, const Report& report) const {
    return job_.x.store<Scalar>(slice, x_) ? report : Report{Cause::overflow};
  }

  /// Brings the pencil on the left (side 0) or on the right up to date.
  Report load_side(Index slice, int side, bool& changed) {
    Pencil<Scalar>& pencil = side == 0 ? solver_.left : solver_.right;
    const Report report = sources_[side].load(slice, pencil, changed);
    if (report.solved() && changed && job_.triangular && !is_quasi_triangular(pencil[0]))
      return {Cause::not_triangular, (side == 0 ? job_.left : job_.right)[0]};
    return report;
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
  std::array<PencilSource, 2> sources_;
};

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

/// Solves every slice of a batch, in real or complex arithmetic.
template <class Scalar>
std::vector<Incident> solve_sylvester_batch(const SylvesterTask& task, const Batch& batch) {
  const SylvesterJob job(task, batch);
  if (!batch.stacked && job.order() <= tuning.kept_storage_to)
    return solve_in_kept_storage<Scalar>(job);
  const auto work = [&](Share& share) {
    SliceStorage<Scalar> storage;
    SliceWorker<Scalar> one_by_one(job, storage);
    if (!job.fits_lanes()) return share.for_each(one_by_one);
    const auto in_packs = [&](auto worker) {
      share.for_each_pack(simd::Pack::lanes, worker, one_by_one);
    };
    if (job.has_pencils()) return in_packs(PencilPackWorker<Scalar>(job));
    if constexpr (!is_complex<Scalar>) {
      if (job.suits_elimination(tuning.lane_elimination_to))
        return in_packs(KroneckerPackWorker(job));
    }
    in_packs(PackWorker<Scalar>(job));
  };
  return run_batch(batch, job.cost(), work, job.fits_lanes() ? simd::Pack::lanes : 1);
}

POLYCORE_PRECOMPILED_FUNCTION(solve_sylvester_batch);

}  // namespace polycore::detail
