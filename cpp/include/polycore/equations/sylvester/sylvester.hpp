/// The one driver of the Sylvester and Lyapunov equations, continuous, discrete and generalized:
/// balance, reduce, sweep, transform back, and judge the result.
#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "polycore/equations/common/accuracy.hpp"
#include "polycore/equations/common/balanced_solve.hpp"
#include "polycore/equations/common/hermitian.hpp"
#include "polycore/equations/common/second_opinion.hpp"
#include "polycore/equations/sylvester/plan.hpp"
#include "polycore/equations/sylvester/residual.hpp"
#include "polycore/equations/sylvester/sweep.hpp"
#include "polycore/support/backlog.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

/// Scratch for `SylvesterSolver::solve`. It allocates on first use, and when the shape changes.
template <class Scalar>
struct SylvesterWorkspace {
  Matrix<Scalar> f, spare, streamed, correction;
  Vector<double> row_scale, column_scale;
  Sweep<Scalar> sweep;
  Residual<Scalar> residual;
  CondensedPencil<Scalar> flipped_left, flipped_right;
  double amplification = 1;  ///< Of the last balanced solve.
  int workers = 1;           ///< With two or more, large products get a second thread.
};

/// Solves the equation of a `Form` for any number of right sides.
///
///     SylvesterSolver<double> solver(Form::continuous);
///     solver.left[0] = a;
///     solver.right[0] = b;
///     if (solver.reduce(Plan{}).solved()) report = solver.solve(q, x, workspace);
///
/// The solution is unique exactly when both pencils are regular and no eigenvalue of one is the
/// negative (continuous) or the reciprocal (discrete) of an eigenvalue of the other. The data must
/// be finite, and neither order zero. After `reduce`, threads with their own workspaces may share
/// it.
template <class Scalar>
class SylvesterSolver {
 public:
  using Workspace = SylvesterWorkspace<Scalar>;
  using Solution = Matrix<Scalar>;

  /// Which pencils differ from those of the previous `reduce`.
  struct Changes {
    bool left = true, right = true;
  };

  explicit SylvesterSolver(Form form = Form::continuous, AccuracyPolicy policy = {})
      : form_(form), policy_(policy) {}

  /// Starts on another kind of equation, with the same storage.
  void reset(Form form, AccuracyPolicy policy) {
    form_ = form;
    policy_ = policy;
    may_balance_ = true;
    plan_.reset();
    left[1].resize(0, 0);
    right[1].resize(0, 0);
  }

  Pencil<Scalar> left, right;

  [[nodiscard]] Form form() const { return form_; }
  [[nodiscard]] const AccuracyPolicy& policy() const { return policy_; }
  /// The reduction of the left (0) or the right (1) pencil of the equation that is swept.
  [[nodiscard]] const ReducedPencil<Scalar>& side(int k) const { return sides_[k]; }

  /// Reduces the pencils that need it, on two threads if `workers` allows.
  Report reduce(const Plan& plan, Changes changes = {}, int workers = 1);

  /// Solves for one right side. X has the shape of Q, and does not overlap it.
  Report solve(ConstMatrixRef<Scalar> q, MatrixRef<Scalar> x, Workspace& work) const;

  /// For a Lyapunov equation: makes X exactly Hermitian if Q is so up to rounding. What that
  /// removes is error, so if it is most of X, the report becomes `inaccurate`.
  template <class Side>
  void impose_symmetry(const Matrix<Side>& q, double precision, Matrix<Side>& x,
                       Report& report) const {
    const double before = largest_part<Side>(x);
    make_hermitian(x, is_nearly_hermitian(q, precision, sides_[0].row_scale()));
    if (before >= std::numeric_limits<double>::min() && 2 * largest_part<Side>(x) < before)
      report = policy_.doubt(report.condition);
  }

  /// Does now what a later `solve` might need, and would otherwise repeat for each right side.
  void prepare_for_reuse(Workspace& work);

  /// The solver of the adjoint equation, with no new reduction. The bases must not be factored.
  [[nodiscard]] SylvesterSolver adjoint() const;

 private:
  friend struct BalancedSolve;

  [[nodiscard]] bool is_balanced() const {
    return sides_[0].is_balanced() || sides_[1].is_balanced();
  }

  /// Whether this is a Lyapunov equation with a Hermitian right side, large enough to gain from it.
  [[nodiscard]] bool has_hermitian_solution(ConstMatrixRef<Scalar> q) const {
    return q.rows() >= tuning.mirrored_solution_from && plan_ &&
           plan_->relation == Relation::adjoint &&
           is_nearly_hermitian(q, epsilon, sides_[0].row_scale());
  }

  /// The same equation without balancing, if it is well enough conditioned that way.
  std::optional<SylvesterSolver> unbalanced(Workspace& work) const {
    if (needs_balancing_) return std::nullopt;
    SylvesterSolver plain(form_, policy_);
    plain.left = left;
    plain.right = right;
    plain.may_balance_ = false;
    if (!plain.reduce(plan_.value_or(Plan{})).solved()) return std::nullopt;
    plain.condition_ = plain.estimate_condition(work);
    if (*plain.condition_ > policy_.condition_limit) return std::nullopt;
    return plain;
  }

  Report solve_directly(ConstMatrixRef<Scalar> q, MatrixRef<Scalar> x, double& amplification,
                        Workspace& work) const {
    work.amplification = 1;
    const Report report = solve_once(q, 0, x, work);
    amplification = work.amplification;
    return report;
  }

  double condition_estimate(Workspace& work) const {
    return condition_ ? *condition_ : estimate_condition(work);
  }

  /// Without balancing the method is backward stable, so there is nothing to check.
  bool has_small_residual(ConstMatrixRef<Scalar> q, MatrixRef<Scalar> x, Workspace& work) const {
    return !is_balanced() || refine(q, x, work) <= acceptable_residual;
  }

  bool appeal(const Report& doubt, ConstMatrixRef<Scalar> q, MatrixRef<Scalar> x,
              Workspace& work) const {
    SecondOpinion<Scalar> opinion;
    for (int k = 0; k < 2; ++k)
      opinion.terms.push_back(
          {0, 0, sign_of_term(form_, k), left[k], right[right_partner(form_, k)]});
    opinion.solve = [&](const auto& sides, auto& unknowns) {
      return solve_once(sides[0], 0, unknowns[0], work, 0).solved();
    };
    typename SecondOpinion<Scalar>::Matrices unknowns{x};
    if (!opinion.overrules(doubt, policy_, {q}, unknowns) ||
        !has_small_residual(q, unknowns[0], work))
      return false;
    x = unknowns[0];
    return true;
  }

  /// Solves for the right side 2^exponent Q, with no refinement and no estimate.
  Report solve_once(ConstMatrixRef<Scalar> q, int exponent, MatrixRef<Scalar> x, Workspace& work,
                    double least_pivot = singular_pivot) const {
    const auto& [rows, columns] = sides_;
    const bool balanced = is_balanced();
    Matrix<Scalar>& f = resized(work.f, rows.form().order(), columns.form().order());
    if (transposed_) {
      f = q.transpose();
    } else {
      f = q;
    }
    resized(work.spare, f.rows(), f.cols());
    if (balanced) {
      rows.get_scale(true, work.row_scale);
      columns.get_scale(false, work.column_scale);
    }
    const Magnitude of_q =
        balanced ? normalize<Scalar>(f, work.row_scale, work.column_scale) : normalize<Scalar>(f);
    const bool mirrored = has_hermitian_solution(q);
    make_hermitian(f, mirrored);
    const Pivot pivot = !mirrored && suits_streaming() ? transform_while_sweeping(work)
                                                       : transform_and_sweep(mirrored, work);
    // With the data normalized, the solution overflows only if the condition number does.
    const double growth = of_q.norm > 0 ? f.norm() / of_q.norm : 0;
    if (pivot.size <= least_pivot * weights_.norm) return singularity(pivot);
    if (!std::isfinite(growth)) return {Cause::singular_operator};

    const bool mostly_error = mirrored && work.sweep.asymmetry() > growth * of_q.norm;
    exponent += of_q.exponent - weights_.exponent;
    if (balanced) {
      rows.get_scale(false, work.row_scale);
      columns.get_scale(true, work.column_scale);
      work.amplification = unbalance(f, work.row_scale, work.column_scale, exponent);
    } else {
      scale_by_power<Scalar>(f, exponent);
    }
    if (largest_part<Scalar>(f) == infinity) return {Cause::overflow};
    if (transposed_) {
      x = f.transpose();
    } else {
      x = f;
    }
    const double bound = weights_.norm * std::max(growth, 1 / pivot.size);
    return {.cause = mostly_error ? Cause::ill_conditioned : Cause::none, .condition = bound};
  }

  /// Overwrites `work.f`, a right side in the balanced coordinates, with the solution.
  Pivot transform_and_sweep(bool mirrored, Workspace& work) const {
    const auto transform = [&](bool inward) {
      sides_[0].transform_rows(inward, work.f, work.spare, work.workers);
      if (mirrored)
        return sides_[1].transform_columns_of_symmetric(inward, work.f, work.spare, work.workers);
      sides_[1].transform_columns(inward, work.f, work.spare, work.workers);
    };
    transform(true);
    const auto sweep = mirrored ? &Sweep<Scalar>::solve_mirrored : &Sweep<Scalar>::solve;
    const Pivot pivot = (work.sweep.*sweep)(form_, weights_, sides_[0].form(), sides_[1].form(),
                                            work.f, work.workers);
    transform(false);
    return pivot;
  }

  /// The number of threads has no say, since the rounding errors must not depend on it.
  [[nodiscard]] bool suits_streaming() const {
    return sides_[1].has_formed_basis() &&
           !BandedSweep<Scalar>::suits(sides_[0].form(), sides_[1].form()) &&
           std::min(sides_[0].form().order(), sides_[1].form().order()) >=
               tuning.streamed_sweep_from;
  }

  /// As `transform_and_sweep`, but so that a second thread has the products to do during the sweep.
  Pivot transform_while_sweeping(Workspace& work) const {
    Matrix<Scalar>& y = resized(work.streamed, work.f.rows(), work.f.cols());
    const auto fill = [&](Index start, Index size, int workers) {
      auto part = work.spare.middleCols(start, size);
      multiply_in_halves<Scalar>(workers, Op::plain, work.f, Op::plain,
                                 sides_[1].basis_columns(true, start, size), part);
      sides_[0].transform_rows_into(true, part, y.middleCols(start, size), workers);
    };
    const auto drain = [&](Index start, Index size, int workers) {
      auto part = work.spare.middleCols(start, size);
      sides_[0].transform_rows_into(false, y.middleCols(start, size), part, workers);
      multiply_in_halves<Scalar>(workers, Op::plain, part, Op::adjoint,
                                 sides_[1].basis_columns(false, start, size), work.f, 1,
                                 start == 0 ? 0 : 1);
    };
    return work.sweep.solve_streaming(form_, weights_, sides_[0].form(), sides_[1].form(), y,
                                      work.workers, fill, drain);
  }

  /// A small residual in balanced coordinates need not be small in the original ones. Iterative
  /// refinement makes it small entry by entry, and so in both. @return The normalized residual.
  double refine(ConstMatrixRef<Scalar> q, MatrixRef<Scalar> x, Workspace& work) const {
    for (int step = 0;; ++step) {
      const double residual = work.residual.compute(form_, left, right, q, x);
      if (residual <= acceptable_residual || step == tuning.refinement_steps) return residual;
      work.correction.resize(x.rows(), x.cols());
      if (!solve_once(work.residual.value(), work.residual.exponent(), work.correction, work)
               .solved())
        return residual;
      x += work.correction;
    }
  }

  /// One round of inverse iteration on the condensed operator, from a fixed pseudo-random matrix.
  /// It bounds the condition number from below, and is sharp when one singular value is tiny.
  double estimate_condition(Workspace& work) const {
    Matrix<Scalar>& f = work.f;
    f.resize(sides_[0].form().order(), sides_[1].form().order());
    std::generate_n(f.data(), f.size(), ProbeSequence{});
    work.sweep.solve(form_, weights_, sides_[0].form(), sides_[1].form(), f, work.workers);
    f *= 1 / f.norm();
    f.reverseInPlace();
    work.flipped_left.assign_flipped_adjoint(sides_[0].form());
    work.flipped_right.assign_flipped_adjoint(sides_[1].form());
    work.sweep.solve(form_, weights_, work.flipped_left, work.flipped_right, f, work.workers);
    const double estimate = weights_.norm * f.norm();
    return estimate > 0 ? estimate : infinity;  // zero and NaN both come from overflow
  }

  /// 0 or 1 if the left or the right pencil shows that it is singular, else -1.
  [[nodiscard]] int singular_side() const {
    for (int k = 0; k < 2; ++k) {
      const auto& [first, second] = sides_[k].magnitudes();
      const double tolerance = singular_pivot * static_cast<double>(sides_[k].form().order());
      if (sides_[k].form().shows_singularity(tolerance * first.norm, tolerance * second.norm)) {
        return transposed_ ? 1 - k : k;
      }
    }
    return -1;
  }

  /// Names the eigenvalue of the left pencil that has a partner in the right one.
  Report singularity(const Pivot& pivot) const {
    if (const int side = singular_side(); side >= 0)
      return {.cause = Cause::singular_pencil, .pencil = side};
    const auto& [first, second] = sides_[1].magnitudes();
    Complex top = pivot.alpha;
    Complex bottom = pivot.beta;
    int exponent = first.exponent - second.exponent;
    if (!transposed_ && form_ == Form::continuous) top = -top;
    if (!transposed_ && form_ == Form::discrete) {
      std::swap(top, bottom);
      exponent = -exponent;
    }
    if (std::abs(bottom) <= singular_pivot * std::abs(top))
      return {.cause = Cause::shared_eigenvalue, .eigenvalue = infinity};
    const Complex ratio = top * std::conj(bottom) / std::norm(bottom);
    return {.cause = Cause::shared_eigenvalue,
            .eigenvalue = {std::ldexp(ratio.real(), exponent), std::ldexp(ratio.imag(), exponent)}};
  }

  Form form_;
  AccuracyPolicy policy_;
  bool may_balance_ = true;
  bool needs_balancing_ = false;  ///< Known to be no better without it.
  std::optional<Plan> plan_;      ///< Empty until a reduction succeeds.
  bool transposed_ = false;
  std::array<ReducedPencil<Scalar>, 2> sides_;  ///< Left and right in the equation that is swept.
  Weights weights_;
  std::optional<double> condition_;
};

template <class Scalar>
Report SylvesterSolver<Scalar>::reduce(const Plan& plan, Changes changes, int workers) {
  if (plan_ != plan) changes = {};
  if (!changes.left && !changes.right) return {};
  plan_.reset();
  condition_.reset();
  needs_balancing_ = false;
  std::array<Status, 2> status{};
  const auto reduce_side = [&](int side, Backlog* backlog) {
    const bool from_left = (side == 0) != plan.transposed;
    if (!(from_left ? changes.left : changes.right)) return;
    status[side] =
        sides_[side].compute(from_left ? left : right, plan.transposed,
                             side == 0 ? plan.left_target : Target::schur, may_balance_, backlog);
  };
  // The side with more work leads. The second thread reduces the other, and then helps.
  const Index first_order = (plan.transposed ? right : left)[0].rows();
  const Index second_order = (plan.transposed ? left : right)[0].rows();
  const int leader = plan.relation == Relation::none && 2 * second_order > first_order ? 1 : 0;
  const auto reduce_other = [&] {
    if (plan.relation == Relation::none) reduce_side(1 - leader, nullptr);
  };
  if (workers > 1 && (std::min(first_order, second_order) >= tuning.parallel_reductions_from ||
                      std::max(first_order, second_order) >= 2 * tuning.parallel_reductions_from)) {
    Backlog::run([&](Backlog& backlog) { reduce_side(leader, &backlog); }, reduce_other);
  } else {
    reduce_other();
    reduce_side(leader, nullptr);
  }
  if (status != std::array<Status, 2>{}) return {Cause::no_convergence};
  if (plan.relation == Relation::adjoint) sides_[1].assign_adjoint(sides_[0]);
  if (plan.relation == Relation::equal) sides_[1] = sides_[0];
  weights_ = Weights(form_, sides_[0].magnitudes(), sides_[1].magnitudes());
  plan_ = plan;
  transposed_ = plan.transposed;
  return {};
}

template <class Scalar>
Report SylvesterSolver<Scalar>::solve(ConstMatrixRef<Scalar> q, MatrixRef<Scalar> x,
                                      Workspace& work) const {
  const Report report = BalancedSolve::run(*this, std::max(x.rows(), x.cols()), q, x, work);
  const int side = report.status() == Status::inaccurate ? singular_side() : -1;
  return side < 0 ? report : Report{.cause = Cause::singular_pencil, .pencil = side};
}

template <class Scalar>
void SylvesterSolver<Scalar>::prepare_for_reuse(Workspace& work) {
  condition_ = estimate_condition(work);
  if (*condition_ <= policy_.condition_limit || !is_balanced()) return;
  if (std::optional<SylvesterSolver> plain = unbalanced(work)) {
    *this = std::move(*plain);
  } else {
    needs_balancing_ = true;
  }
}

template <class Scalar>
SylvesterSolver<Scalar> SylvesterSolver<Scalar>::adjoint() const {
  SylvesterSolver other(form_, policy_);
  for (int k = 0; k < 2; ++k) {
    other.left[k] = left[k].adjoint();
    other.right[k] = right[k].adjoint();
    other.sides_[k].assign_adjoint(sides_[k]);
  }
  other.weights_ = weights_;
  other.plan_ = plan_;
  other.transposed_ = transposed_;
  other.condition_ = condition_;
  other.needs_balancing_ = needs_balancing_;
  return other;
}

POLYCORE_PRECOMPILED_MEMBER(SylvesterSolver, reduce);
POLYCORE_PRECOMPILED_MEMBER(SylvesterSolver, solve);
POLYCORE_PRECOMPILED_MEMBER(SylvesterSolver, prepare_for_reuse);
POLYCORE_PRECOMPILED_MEMBER(SylvesterSolver, adjoint);

}  // namespace polycore::detail
