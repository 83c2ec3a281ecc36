/// The stabilizing solution of an algebraic Riccati equation: by doubling if that plainly works.
/// Otherwise balance, find the stable subspace, refine, and judge.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "polycore/equations/riccati/riccati_doubling.hpp"
#include "polycore/equations/riccati/riccati_newton.hpp"
#include "polycore/equations/riccati/riccati_subspace.hpp"
#include "polycore/equations/riccati/stuck_mode.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/kept_storage.hpp"

namespace polycore::detail {

struct RiccatiOptions {
  bool balanced = true;
  bool allow_marginal = false;  ///< Whether the loop may keep poles on the boundary.
  bool tries_doubling = true;
};

template <class Scalar>
class RiccatiSolver {
 public:
  /// The data must be finite, with Q and R Hermitian, and with at least one state.
  Report solve(const RiccatiProblem<Scalar>& problem, RiccatiOptions options, Matrix<Scalar>& x);

 private:
  /// Each gains up to sixteen decades on an X whose diagonal spans many.
  static constexpr int rescalings = 3;

  static bool solve_by_doubling(const RiccatiProblem<Scalar>& p, Matrix<Scalar>& x) {
    using Number = lanes::OneLane<Scalar>;
    using Storage =
        std::optional<std::pair<lanes::RiccatiEquation<Number>, lanes::RiccatiDoubling<Number>>>;
    const Index n = p.b.rows();
    const Index m = p.b.cols();
    if (p.has_e() || !p.stabilizing || m == 0) return false;
    return with_kept_storage<Storage>({n, m}, [&](Storage& storage) {
      if (!storage) storage.emplace(lanes::RiccatiEquation<Number>(p.form, n, m), n);
      auto& [equation, doubling] = *storage;
      equation.form = p.form;
      equation.a.view() = p.a;
      equation.b.view() = p.b;
      equation.q.view() = p.q;
      equation.r.view() = p.r;
      equation.s.view() = p.s;
      if (!doubling.solve(equation)) return false;
      x = equation.x.view();
      return true;
    });
  }

  /// Each way is tried only if those before it leave a doubt.
  Report solve_strictly(const RiccatiProblem<Scalar>& problem, bool balanced, Matrix<Scalar>& x) {
    best_.reset();
    const auto settles = [&](std::optional<Weighting> weighting) {
      balance(problem, weighting);
      return try_subspaces(x) || try_units_of_solution(x);
    };
    const bool settled = balanced && (settles(Weighting::even) || settles(Weighting::quadratic));
    if (!settled) settles(std::nullopt);
    return best_.value_or(Report{Cause::no_convergence});  // The extended pencil never declines.
  }

  /// More weight on every state pushes the poles off the boundary, and gives Newton's method a
  /// start.
  Report solve_marginally(const RiccatiProblem<Scalar>& problem, Matrix<Scalar>& x) {
    balance(problem, Weighting::even);
    const RiccatiProblem<Scalar> given = scaled_;
    const Vector<double> scale = scale_;
    RiccatiProblem<Scalar> heavier = given;
    const double weight = largest_part<Scalar>(given.q);
    for (Index i = 0; i < heavier.q.rows(); ++i) heavier.q(i, i) += weight > 0 ? weight : 1;
    Report report = solve_strictly(heavier, true, x);
    if (report.solved()) report = newton_.descend(given, scale, x);
    return report.solved() && !restore_units(scale, x) ? Report{Cause::overflow} : report;
  }

  /// @return The factor by which the poles have grown.
  double balance(const RiccatiProblem<Scalar>& problem, std::optional<Weighting> weighting) {
    scaled_ = problem;
    scale_.setOnes(problem.a.rows());
    has_candidate_ = false;
    return weighting ? balancer_.apply(scaled_, *weighting, scale_) : 1;
  }

  /// @return Whether that settles it.
  bool try_subspaces(Matrix<Scalar>& x) {
    const std::optional<Report> start = subspace_.from_matrix(scaled_, start_);
    return (start && try_start(*start, x)) || try_start(subspace_.from_pencil(scaled_, start_), x);
  }

  /// The data may hide that a state is weakly driven, but even a wrong X shows it, by a large
  /// entry.
  bool try_units_of_solution(Matrix<Scalar>& x) {
    for (int round = 0; round < rescalings && has_candidate_; ++round) {
      if (!RiccatiBalancer<Scalar>::level_solution(scaled_, candidate_, scale_)) break;
      has_candidate_ = false;
      if (try_subspaces(x)) return true;
    }
    return false;
  }

  bool try_start(Report report, Matrix<Scalar>& x) {
    if (report.solved()) {
      report = newton_.refine(scaled_, scale_, start_);
      candidate_ = start_;
      has_candidate_ = true;
    }
    if (report.solved() && !restore_units(scale_, start_)) report = {Cause::overflow};
    // Among failures the first counts.
    const bool is_better =
        !best_ ||
        (report.solved() && (!best_->solved() || 2 * report.condition < best_->condition));
    if (!is_better) return false;
    best_ = report;
    if (report.solved()) x = start_;
    return RiccatiNewton<Scalar>::is_settled(report);
  }

  static bool restore_units(const Vector<double>& scale, Matrix<Scalar>& x) {
    scale_entries<Scalar>(x, scale, scale, 0);
    return x.allFinite();
  }

  RiccatiProblem<Scalar> scaled_;
  Vector<double> scale_;
  Matrix<Scalar> start_, candidate_;
  bool has_candidate_ = false;
  std::optional<Report> best_;
  RiccatiBalancer<Scalar> balancer_;
  RiccatiSubspace<Scalar> subspace_;
  RiccatiNewton<Scalar> newton_;
};

template <class Scalar>
Report RiccatiSolver<Scalar>::solve(const RiccatiProblem<Scalar>& problem, RiccatiOptions options,
                                    Matrix<Scalar>& x) {
  if (options.tries_doubling && solve_by_doubling(problem, x)) return {};
  const Report strict = solve_strictly(problem, options.balanced, x);
  if (strict.ok() || strict.cause == Cause::overflow || strict.cause == Cause::no_convergence)
    return strict;
  if (options.allow_marginal && strict.cause != Cause::ill_conditioned) {
    Matrix<Scalar> greatest;
    if (const Report marginal = solve_marginally(problem, greatest); marginal.solved()) {
      x = greatest;
      return marginal;
    }
  }
  if (strict.solved()) return strict;
  const double pace = balance(problem, Weighting::even);
  if (const std::optional<Complex> mode = stuck_mode(scaled_))
    return {.cause = Cause::not_stabilizable, .eigenvalue = *mode / pace};
  return strict;
}

POLYCORE_PRECOMPILED_MEMBER(RiccatiSolver, solve);

}  // namespace polycore::detail
