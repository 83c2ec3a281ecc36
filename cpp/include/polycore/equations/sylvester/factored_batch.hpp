/// Many right sides for one Sylvester operator that is reduced already.
#pragma once

#include <vector>

#include "polycore/equations/sylvester/sylvester.hpp"
#include "polycore/support/batch.hpp"
#include "polycore/support/compiled.hpp"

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

/// Solves for each slice of the one input, in the arithmetic `Side`.
template <class Side, class Scalar>
std::vector<Incident> solve_sides(const SylvesterSolver<Scalar>& solver, bool lyapunov,
                                  const Batch& batch) {
  const BatchArray& sides = batch.inputs.front();
  const Index m = sides.rows();
  const Index n = sides.cols();
  const double cost = 200 + static_cast<double>(m * n) * (20 + 0.2 * static_cast<double>(m + n));
  return run_batch(batch, cost, [&](Share& share) {
    SylvesterWorkspace<Scalar> work;
    work.workers = batch.workers_of_slice();
    Matrix<Side> q(m, n);
    Matrix<Side> x(m, n);
    [[maybe_unused]] Matrix<double> side, part;
    share.for_each([&](Index slice) -> Report {
      if (!sides.load<Side>(slice, q)) return {Cause::non_finite, 0};
      if (q.size() == 0) return {};
      Report report = [&] {
        if constexpr (std::is_same_v<Side, Scalar>) {
          return solver.solve(q, x, work);
        } else {
          return solve_parts(solver, q, x, side, part, work);
        }
      }();
      if (!report.solved()) return report;
      if (lyapunov) solver.impose_symmetry(q, sides.precision(), x, report);
      return batch.outputs.front().store<Side>(slice, x) ? report : Report{Cause::overflow};
    });
  });
}

/// Solves for each slice of the one input, which may be complex even if the operator is real.
/// @param lyapunov  Whether a Hermitian right side has a Hermitian solution.
template <class Scalar>
std::vector<Incident> solve_factored_batch(const SylvesterSolver<Scalar>& solver, bool lyapunov,
                                           const Batch& batch) {
  return batch.holds_complex() ? solve_sides<Complex>(solver, lyapunov, batch)
                               : solve_sides<Scalar>(solver, lyapunov, batch);
}

POLYCORE_PRECOMPILED_FUNCTION(solve_factored_batch);

}  // namespace polycore::detail
