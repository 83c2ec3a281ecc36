/// The stabilizing solution of an algebraic Riccati equation: balance, find the stable subspace,
/// refine, and judge.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "polycore/equations/riccati_newton.hpp"
#include "polycore/equations/riccati_subspace.hpp"

namespace polycore {

template <class Scalar>
class RiccatiSolver {
 public:
  /// The data must be finite, with Q and R Hermitian, and with at least one state.
  Report solve(const RiccatiProblem<Scalar>& problem, bool balanced, Matrix<Scalar>& x) {
    // Each way is tried only if those before it leave a doubt.
    constexpr std::array<Attempt, 5> attempts{{{Weighting::even, false},
                                               {Weighting::even, true},
                                               {Weighting::quadratic, true},
                                               {std::nullopt, false},
                                               {std::nullopt, true}}};
    Report best{Status::singular};
    for (const Attempt& attempt : attempts) {
      if (attempt.weighting && !balanced) continue;
      const Report report = run(problem, attempt);
      if (!is_better(report, best)) continue;
      best = report;
      if (best.solved()) x = candidate_;
      if (best.status == Status::ok && best.condition * epsilon <= good_enough) break;
    }
    return best;
  }

 private:
  /// An estimated relative error that no other attempt is worth making for.
  static constexpr double good_enough = 1e-8;

  struct Attempt {
    std::optional<Weighting> weighting;  ///< Empty for no balancing.
    bool extended_pencil;
  };

  /// Among failures the first counts, unless it only declined.
  static bool is_better(const Report& report, const Report& best) {
    if (!best.solved()) return report.solved() || best.status == Status::singular;
    return report.solved() && 2 * report.condition < best.condition;
  }

  Report run(const RiccatiProblem<Scalar>& problem, const Attempt& attempt) {
    scaled_ = problem;
    scale_.setOnes(problem.a.rows());
    if (attempt.weighting) balancer_.apply(scaled_, *attempt.weighting, scale_);
    Report report = attempt.extended_pencil ? subspace_.from_pencil(scaled_, candidate_)
                                            : subspace_.from_matrix(scaled_, candidate_);
    if (report.solved()) report = newton_.refine(scaled_, scale_, candidate_);
    if (!report.solved()) return report;
    scale_entries<Scalar>(candidate_, scale_, scale_, 0);
    return candidate_.allFinite() ? report : Report{Status::overflow};
  }

  RiccatiProblem<Scalar> scaled_;
  Vector<double> scale_;
  Matrix<Scalar> candidate_;
  RiccatiBalancer<Scalar> balancer_;
  RiccatiSubspace<Scalar> subspace_;
  RiccatiNewton<Scalar> newton_;
};

}  // namespace polycore
