/// Many right sides for one Sylvester operator that is reduced already.
#pragma once

#include <vector>

#include "polycore/equations/sylvester.hpp"
#include "polycore/support/batch.hpp"

namespace polycore {

namespace detail {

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
  return of_imaginary.status == Status::ok ? of_real : of_imaginary;
}

}  // namespace detail

/// Solves for each slice of the one input, in the arithmetic `Side`.
/// @param lyapunov  Whether a Hermitian right side has a Hermitian solution.
template <class Side, class Scalar>
std::vector<Incident> solve_factored_batch(const SylvesterSolver<Scalar>& solver, bool lyapunov,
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
      if (!sides.load<Side>(slice, q)) return {Status::non_finite, 0};
      if (q.size() == 0) return {};
      Report report = [&] {
        if constexpr (std::is_same_v<Side, Scalar>) {
          return solver.solve(q, x, work);
        } else {
          return detail::solve_parts(solver, q, x, side, part, work);
        }
      }();
      if (!report.solved()) return report;
      if (lyapunov) solver.impose_symmetry(q, sides.precision(), x, report);
      return batch.outputs.front().store<Side>(slice, x) ? report : Report{Status::overflow};
    });
  });
}

}  // namespace polycore
