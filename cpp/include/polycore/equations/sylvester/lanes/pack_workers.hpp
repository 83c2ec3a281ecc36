/// The lane kernels at work on a batch of Sylvester or Lyapunov equations.
///
/// A worker is called with a range of slices. It stores the solutions that it vouches for, and
/// returns the lanes of the others.
#pragma once

#include <array>
#include <limits>
#include <optional>

#include "polycore/equations/sylvester/lanes/lane_generalized.hpp"
#include "polycore/equations/sylvester/lanes/lane_kronecker.hpp"
#include "polycore/equations/sylvester/lanes/lane_sylvester.hpp"
#include "polycore/equations/sylvester/stein_doubling.hpp"
#include "polycore/equations/sylvester/sylvester_job.hpp"

namespace polycore::detail {

/// The arrays of a job, in the orientation in which its equation is solved.
class PackOperands {
 public:
  explicit PackOperands(const SylvesterJob& job)
      : job_(job),
        transposed_(!job.is_lyapunov() &&
                    choose_plan(job.method, job.left_traits, job.right_traits).transposed),
        q_(oriented(job.q)),
        x_(oriented(job.x)) {}

  /// Matrix k of the left pencil.
  [[nodiscard]] BatchArray left(int k) const {
    return oriented(job_.batch.inputs[(transposed_ ? job_.right : job_.left)[k]]);
  }

  /// Matrix k of the right pencil. That of a Lyapunov equation has yet to be conjugated.
  [[nodiscard]] BatchArray right(int k) const {
    if (job_.is_lyapunov()) return left(k).transposed();
    return oriented(job_.batch.inputs[(transposed_ ? job_.left : job_.right)[k]]);
  }

  /// Has a solver whose coefficients are ready solve for Q. @return The lanes that failed.
  /// @param scale  That of `lanes::impose_symmetry`.
  [[nodiscard]] simd::Mask solve(auto& solver, Index first, Index count,
                                 const simd::Pack* scale = nullptr) const {
    solver.q.load(q_, first, count);
    simd::Mask rejected = solver.solve(job_.policy);
    if (job_.is_lyapunov())
      rejected = lanes::impose_symmetry(solver.q, q_.precision(), scale, solver.x) || rejected;
    if (x_.holds_single())
      rejected = rejected || solver.x.norm() > double{std::numeric_limits<float>::max()};
    return rejected;
  }

  void store(const auto& x, Index first, Index count, simd::Mask skipped) const {
    x.store(x_, first, count, skipped);
  }

 private:
  [[nodiscard]] BatchArray oriented(const BatchArray& array) const {
    return transposed_ ? array.transposed() : array;
  }

  const SylvesterJob& job_;
  bool transposed_;
  BatchArray q_, x_;
};

/// Standard equations, by the Hessenberg-Schur method.
template <class Scalar>
class PackWorker {
 public:
  explicit PackWorker(const SylvesterJob& job)
      : job_(job),
        operands_(job),
        a_(operands_.left(0)),
        b_(operands_.right(0)),
        solver_(job.form, a_.rows(), b_.rows()) {}

  /// @param solved  Lanes whose slices must be left as they are.
  simd::Mask operator()(Index first, Index count, simd::Mask solved = {}) {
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
    const simd::Mask rejected = operands_.solve(solver_, first, count, solver_.row_scale());
    operands_.store(solver_.x, first, count, rejected || solved);
    return rejected && !solved;
  }

 private:
  const SylvesterJob& job_;
  PackOperands operands_;
  BatchArray a_, b_;
  lanes::SylvesterSolver<Scalar> solver_;
  bool started_ = false;
};

/// The smallest real ones, by elimination. Those that need balancing go on to a `PackWorker`.
class KroneckerPackWorker {
 public:
  explicit KroneckerPackWorker(const SylvesterJob& job)
      : operands_(job),
        a_(operands_.left(0)),
        b_(operands_.right(0)),
        solver_(job.form, a_.rows(), b_.rows()),
        careful_(job) {}

  simd::Mask operator()(Index first, Index count) {
    solver_.a.load(a_, first, count);
    solver_.b.load(b_, first, count);
    const simd::Mask rejected = operands_.solve(solver_, first, count);
    operands_.store(solver_.x, first, count, rejected);
    return simd::any(rejected) ? careful_(first, count, !rejected) : rejected;
  }

 private:
  PackOperands operands_;
  BatchArray a_, b_;
  lanes::KroneckerSolver solver_;
  PackWorker<double> careful_;
};

/// Discrete ones, by doubling. Those that it does not suit go on to a `PackWorker`.
template <class Scalar>
class DoublingPackWorker {
 public:
  explicit DoublingPackWorker(const SylvesterJob& job)
      : job_(job), solver_(job.q.rows(), job.q.cols()) {}

  simd::Mask operator()(Index first, Index count) {
    solver_.a.load(job_.batch.inputs[job_.left[0]], first, count);
    if (!job_.is_lyapunov()) solver_.b.load(job_.batch.inputs[job_.right[0]], first, count);
    simd::Mask solved = solver_.prepare(job_);
    if (simd::any(solved)) {
      solver_.q.load(job_.q, first, count);
      solved = solver_.solve(job_);
      solver_.x.store(job_.x, first, count, !solved);
    }
    if (!simd::any(!solved)) return {};
    if (!careful_) careful_.emplace(job_);
    return (*careful_)(first, count, solved);
  }

 private:
  const SylvesterJob& job_;
  lanes::SteinDoubling<lanes::PackOf<Scalar>> solver_;
  std::optional<PackWorker<Scalar>> careful_;
};

/// Generalized equations, by QZ.
template <class Scalar>
class PencilPackWorker {
 public:
  explicit PencilPackWorker(const SylvesterJob& job)
      : job_(job),
        operands_(job),
        left_{operands_.left(0), operands_.left(1)},
        right_{operands_.right(0), operands_.right(1)},
        solver_(job.form, left_[0].rows(), right_[0].rows()) {}

  simd::Mask operator()(Index first, Index count) {
    const auto load = [&](const std::array<BatchArray, 2>& arrays, auto& pair) {
      if (started_ && arrays[0].is_shared() && arrays[1].is_shared()) return false;
      for (int k = 0; k < 2; ++k) pair.original[k].load(arrays[k], first, count);
      return true;
    };
    if (load(left_, solver_.left)) solver_.left.reduce(job_.method == Method::bartels_stewart);
    if (load(right_, solver_.right)) {
      if (is_complex<Scalar> && job_.is_lyapunov()) {
        for (auto& matrix : solver_.right.original)
          matrix.generate([&](Index i, Index j) { return simd::conj(matrix(i, j)); });
      }
      solver_.right.reduce(true);
      solver_.prepare_right();
    }
    started_ = true;
    const simd::Mask rejected = operands_.solve(solver_, first, count);
    operands_.store(solver_.x, first, count, rejected);
    return rejected;
  }

 private:
  const SylvesterJob& job_;
  PackOperands operands_;
  std::array<BatchArray, 2> left_, right_;
  lanes::GeneralizedSolver<Scalar> solver_;
  bool started_ = false;
};

}  // namespace polycore::detail
