/// The stabilizing solution of an algebraic Riccati equation: balance, find the stable subspace,
/// refine, and judge.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "polycore/equations/riccati/riccati_newton.hpp"
#include "polycore/equations/riccati/riccati_subspace.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

template <class Scalar>
class RiccatiSolver {
 public:
  /// The data must be finite, with Q and R Hermitian, and with at least one state.
  Report solve(const RiccatiProblem<Scalar>& problem, bool balanced, Matrix<Scalar>& x);

 private:
  /// An estimated relative error that no other attempt is worth making for.
  static constexpr double good_enough = 1e-8;

  struct Attempt {
    std::optional<Weighting> weighting;  ///< Empty for no balancing.
    bool extended_pencil;
  };

  /// Among failures the first counts.
  static bool is_better(const Report& report, const Report& best) {
    return report.solved() && (!best.solved() || 2 * report.condition < best.condition);
  }

  /// @return Nothing, if the attempt does not suit the problem.
  std::optional<Report> run(const RiccatiProblem<Scalar>& problem, const Attempt& attempt) {
    scaled_ = problem;
    scale_.setOnes(problem.a.rows());
    if (attempt.weighting) balancer_.apply(scaled_, *attempt.weighting, scale_);
    const std::optional<Report> start = attempt.extended_pencil
                                            ? subspace_.from_pencil(scaled_, candidate_)
                                            : subspace_.from_matrix(scaled_, candidate_);
    if (!start || !start->solved()) return start;
    const Report report = newton_.refine(scaled_, scale_, candidate_);
    if (!report.solved()) return report;
    scale_entries<Scalar>(candidate_, scale_, scale_, 0);
    return candidate_.allFinite() ? report : Report{Cause::overflow};
  }

  RiccatiProblem<Scalar> scaled_;
  Vector<double> scale_;
  Matrix<Scalar> candidate_;
  RiccatiBalancer<Scalar> balancer_;
  RiccatiSubspace<Scalar> subspace_;
  RiccatiNewton<Scalar> newton_;
};

template <class Scalar>
Report RiccatiSolver<Scalar>::solve(const RiccatiProblem<Scalar>& problem, bool balanced,
                                    Matrix<Scalar>& x) {
  // Each way is tried only if those before it leave a doubt.
  constexpr std::array<Attempt, 5> attempts{{{Weighting::even, false},
                                             {Weighting::even, true},
                                             {Weighting::quadratic, true},
                                             {std::nullopt, false},
                                             {std::nullopt, true}}};
  std::optional<Report> best;
  for (const Attempt& attempt : attempts) {
    if (attempt.weighting && !balanced) continue;
    const std::optional<Report> report = run(problem, attempt);
    if (!report || (best && !is_better(*report, *best))) continue;
    best = report;
    if (best->solved()) x = candidate_;
    if (best->ok() && best->condition * epsilon <= good_enough) break;
  }
  return best.value_or(Report{Cause::no_convergence});  // The extended pencil never declines.
}

POLYCORE_PRECOMPILED_MEMBER(RiccatiSolver, solve);

}  // namespace polycore::detail
