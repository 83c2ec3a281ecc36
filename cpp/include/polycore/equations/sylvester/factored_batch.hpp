/// Many right sides for one Sylvester operator that is reduced already.
#pragma once

#include <utility>
#include <vector>

#include "polycore/equations/sylvester/explicit_inverse.hpp"
#include "polycore/equations/sylvester/sylvester.hpp"
#include "polycore/support/batch.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/kept_storage.hpp"

namespace polycore::detail {

/// A real operator takes the real and imaginary parts of a complex right side in turn.
inline Report solve_parts(const SylvesterSolver<double>& solver, const Matrix<Complex>& q,
                          Matrix<Complex>& x, Matrix<double>& side, Matrix<double>& part,
                          SylvesterWorkspace<double>& work) {
  part.resize(q.rows(), q.cols());
  side = q.real();
  const Report of_real = solver.solve(side, part, work);
  if (!of_real.solved()) return of_real;
  x.real() = part;
  side = q.imag();
  const Report of_imaginary = solver.solve(side, part, work);
  x.imag() = part;
  return of_imaginary.ok() ? of_real : of_imaginary;
}

/// An operator in Schur form, after `prepare_for_reuse`.
template <class Scalar>
struct FactoredOperator {
  SylvesterSolver<Scalar> solver;
  bool lyapunov = false;  ///< Whether a Hermitian right side has a Hermitian solution.
  ExplicitInverse inverse{};

  void find_inverse() {
    if constexpr (!is_complex<Scalar>) inverse = {solver, lyapunov};
  }
};

/// Solves for right sides in the arithmetic `Side`.
template <class Side, class Scalar>
class SideWorker {
 public:
  Report solve(const FactoredOperator<Scalar>& op, const Batch& batch, Index slice) {
    const BatchArray& sides = batch.inputs.front();
    const BatchArray& solutions = batch.outputs.front();
    work_.workers = scratch_.workers = batch.workers_of_slice();
    if (!is_complex<Side> && op.inverse.exists() &&
        op.inverse.solve(sides, solutions, slice, scratch_))
      return {};
    resized(x_, sides.rows(), sides.cols());
    if (!sides.load<Side>(slice, resized(q_, sides.rows(), sides.cols())))
      return {Cause::non_finite, 0};
    if (q_.size() == 0) return {};
    Report report;
    if constexpr (std::is_same_v<Side, Scalar>) {
      report = op.solver.solve(q_, x_, work_);
    } else {
      report = solve_parts(op.solver, q_, x_, side_, part_, work_);
    }
    if (!report.solved()) return report;
    if (op.lyapunov) op.solver.impose_symmetry(q_, sides.precision(), x_, report);
    return solutions.store<Side>(slice, x_) ? report : Report{Cause::overflow};
  }

  static std::vector<Incident> solve_all(const FactoredOperator<Scalar>& op, const Batch& batch) {
    const Index m = batch.inputs.front().rows();
    const Index n = batch.inputs.front().cols();
    const double cost = 200 + static_cast<double>(m * n) * (20 + 0.2 * static_cast<double>(m + n));
    return run_batch(batch, cost, [&](Share& share) {
      with_kept_storage<SideWorker>({m, n}, [&](SideWorker& worker) {
        share.for_each([&](Index slice) { return worker.solve(op, batch, slice); });
        return true;
      });
    });
  }

 private:
  SylvesterWorkspace<Scalar> work_;
  ExplicitInverse::Workspace scratch_;
  Matrix<Side> q_, x_;
  Matrix<double> side_, part_;
};

/// Solves for each slice of the one input, which may be complex even if the operator is real.
template <class Scalar>
std::vector<Incident> solve_factored_batch(const FactoredOperator<Scalar>& op, const Batch& batch) {
  return batch.holds_complex() ? SideWorker<Complex, Scalar>::solve_all(op, batch)
                               : SideWorker<Scalar, Scalar>::solve_all(op, batch);
}

POLYCORE_PRECOMPILED_FUNCTION(solve_factored_batch);

}  // namespace polycore::detail
