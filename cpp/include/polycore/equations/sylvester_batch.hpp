/// Batches of Sylvester and Lyapunov equations: in SIMD lanes if they are small, else one by one.
#pragma once

#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "polycore/equations/common/pencil_source.hpp"
#include "polycore/equations/sylvester/explicit_inverse.hpp"
#include "polycore/equations/sylvester/lanes/pack_workers.hpp"
#include "polycore/equations/sylvester/sylvester.hpp"
#include "polycore/equations/sylvester/tiny_sylvester.hpp"
#include "polycore/support/batch.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/kept_storage.hpp"

namespace polycore::detail {

/// What a SliceWorker allocates.
template <class Scalar>
struct SliceStorage {
  SylvesterSolver<Scalar> solver;
  SylvesterWorkspace<Scalar> work;
  TinySylvesterSolver tiny;
  std::optional<lanes::SteinDoubling<lanes::OneLane<Scalar>>> doubling;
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
        doubling_(storage.doubling),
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
    if (tries_doubling_ && solve_by_doubling()) return store(slice, {});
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
  using Doubling = lanes::SteinDoubling<lanes::OneLane<Scalar>>;

  Report store(Index slice, const Report& report) const {
    return job_.x.store<Scalar>(slice, x_) ? report : Report{Cause::overflow};
  }

  /// Triangular and Hermitian coefficients have quicker ways to their Schur forms.
  bool solve_by_doubling() {
    const Matrix<Scalar>& a = solver_.left[0];
    const Matrix<Scalar>& b = solver_.right[0];
    if (std::exchange(has_stale_powers_, false)) {
      has_powers_ = Doubling::may_suit(a.norm() * b.norm(), a.rows(), b.rows()) &&
                    !has_easy_schur_form(solver_.left) && !has_easy_schur_form(solver_.right);
      if (!has_powers_) return false;
      if (!doubling_) doubling_.emplace(a.rows(), b.rows());
      doubling_->a.view() = a;
      if (!job_.is_lyapunov()) doubling_->b.view() = b;
      has_powers_ = doubling_->prepare(job_);
    }
    if (!has_powers_ || !doubling_) return false;
    doubling_->q.view() = q_;
    if (!doubling_->solve(job_)) return false;
    x_ = doubling_->x.view();
    return true;
  }

  /// Brings the pencil on the left (side 0) or on the right up to date.
  Report load_side(Index slice, int side, bool& changed) {
    Pencil<Scalar>& pencil = side == 0 ? solver_.left : solver_.right;
    bool is_new = false;
    const Report report = sources_[side].load(slice, pencil, is_new);
    changed = changed || is_new;
    has_stale_powers_ = has_stale_powers_ || is_new;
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
  std::optional<Doubling>& doubling_;
  Matrix<Scalar>& q_;
  Matrix<Scalar>& x_;
  typename SylvesterSolver<Scalar>::Changes changes_;
  std::array<PencilSource, 2> sources_;
  /// The lanes have tried it on the slices that they leave.
  bool tries_doubling_ = job_.suits_doubling() && !job_.fits_lanes();
  bool has_stale_powers_ = true, has_powers_ = false;
};

/// That of the operator which all slices share, if there is one and they are enough to pay for it.
inline ExplicitInverse shared_inverse(const SylvesterJob& job) {
  constexpr Index least_slices = 4 * simd::Pack::lanes;
  if (!job.shares_operator() || job.batch.size < least_slices || job.batch.holds_complex() ||
      job.method != Method::automatic || job.triangular)
    return {};
  SylvesterSolver<double> solver(job.form, job.policy);
  bool changed = false;
  if (!PencilSource(job.batch, job.left[0], job.left[1]).load(0, solver.left, changed).solved() ||
      !PencilSource(job.batch, job.right[0], job.right[1]).load(0, solver.right, changed).solved())
    return {};
  for (int k = 0; job.is_lyapunov() && k < 2; ++k) solver.right[k] = solver.left[k].transpose();
  if (!ExplicitInverse::may_exist(solver.left, solver.right) ||
      !solver.reduce({.relation = relation_between(solver.left, solver.right)}).solved())
    return {};
  return {solver, job.is_lyapunov()};
}

/// Solves every slice of a batch, in real or complex arithmetic.
template <class Scalar>
std::vector<Incident> solve_sylvester_batch(const SylvesterTask& task, const Batch& batch) {
  const SylvesterJob job(task, batch);
  if (!batch.stacked) {
    return with_kept_storage<SliceStorage<Scalar>>(
        {job.q.rows(), job.q.cols()}, [&](auto& storage) {
          return run_batch(batch, job.cost(), [&](Share& share) {
            share.for_each(SliceWorker<Scalar>(job, storage));
          });
        });
  }
  const ExplicitInverse inverse = shared_inverse(job);
  const auto work = [&](Share& share) {
    SliceStorage<Scalar> storage;
    SliceWorker<Scalar> one_by_one(job, storage);
    if (inverse.exists()) {
      ExplicitInverse::Workspace scratch;
      return share.for_each([&](Index slice) {
        return inverse.solve(job.q, job.x, slice, scratch) ? Report{} : one_by_one(slice);
      });
    }
    if (!job.fits_lanes()) return share.for_each(one_by_one);
    const auto in_packs = [&](auto worker) {
      share.for_each_pack(simd::Pack::lanes, worker, one_by_one);
    };
    if (job.has_pencils()) return in_packs(PencilPackWorker<Scalar>(job));
    if constexpr (!is_complex<Scalar>) {
      if (job.suits_elimination(tuning.lane_elimination_to))
        return in_packs(KroneckerPackWorker(job));
    }
    if (job.suits_doubling()) return in_packs(DoublingPackWorker<Scalar>(job));
    in_packs(PackWorker<Scalar>(job));
  };
  return run_batch(batch, job.cost(), work, job.fits_lanes() ? simd::Pack::lanes : 1);
}

POLYCORE_PRECOMPILED_FUNCTION(solve_sylvester_batch);

}  // namespace polycore::detail
