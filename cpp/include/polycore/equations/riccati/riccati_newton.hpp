/// Newton's method for a Riccati equation (Kleinman, 1968; Hewer, 1971), which refines a solution
/// and judges it.
///
/// The step at X estimates its error, but is only as good as the residual that it comes from. So
/// the step that rounding in the residual could cause is a floor under the estimate. Where that
/// leaves a doubt, the residual is taken in doubled precision; the steps need no more than working
/// precision.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "polycore/equations/common/diagonal_pairs.hpp"
#include "polycore/equations/riccati/riccati_residual.hpp"
#include "polycore/equations/sylvester/sylvester.hpp"

namespace polycore::detail {

template <class Scalar>
class RiccatiNewton {
 public:
  /// Whether a result is so good that no other attempt is worth making.
  static bool is_settled(const Report& report) {
    return report.ok() && report.condition * epsilon <= good_enough;
  }

  /// Improves X, and says whether it is the solution that is wanted.
  /// @param scale  What the problem was balanced by.
  Report refine(const RiccatiProblem<Scalar>& p, const Vector<double>& scale, Matrix<Scalar>& x) {
    weights_ = scale / scale.maxCoeff();
    Report first{Cause::no_feedback};
    if (iterate(p, working_, x)) first = judge(p);
    if (first.solved()) x = best_.x;
    if (is_settled(first)) return first;

    // The loop may have seemed unstable for want of digits in the gain. If it is, no step helps.
    doubled_.start(p, x);
    if (!first.solved() && !(doubled_.evaluate(best_) && is_stable(p, best_))) return first;
    if (iterate(p, doubled_, x)) {
      if (error_ > hopeless_error) settle_on_zero(p);
      if (const Report second = judge(p); second.solved()) {
        x = best_.x;
        return second;
      }
    }
    return first.ok() ? Report{.cause = Cause::ill_conditioned, .condition = accuracy_limit}
                      : first;
  }

  /// From an X whose loop is stable, finds the greatest solution. The iterates fall towards it
  /// through stable loops, though only linearly if its own has poles on the boundary.
  Report descend(const RiccatiProblem<Scalar>& p, const Vector<double>& scale, Matrix<Scalar>& x) {
    weights_ = scale / scale.maxCoeff();
    doubled_.start(p, x);
    error_ = infinity;
    for (int step = 0; step < tuning.marginal_newton_steps && error_ > 4 * epsilon; ++step) {
      if (!doubled_.evaluate(current_) || !is_stable(p, current_) || !linearize(p, current_) ||
          !solve_linear(p, current_.residual, step_))
        break;
      // The first step may go either way, and so says nothing of the distance that is left.
      if (step > 0) error_ = slow_convergence * relative_size(step_, current_.x);
      std::swap(best_, current_);
      doubled_.add_to_x(step_);
    }
    if (error_ == infinity) return {Cause::boundary_eigenvalue};
    const bool vanishes =
        largest_part<Scalar>(best_.x) <= acceptable_error * largest_part<Scalar>(x);
    if (error_ > hopeless_error && vanishes) settle_on_zero(p);
    if (error_ > critical_error) return {Cause::boundary_eigenvalue};
    x = best_.x;
    return measured();
  }

 private:
  static constexpr double good_enough = 1e-8;
  /// A step this small, beside X, leaves an error at the rounding level, and the loop as it was.
  static constexpr double negligible_step = 1e-10;
  /// The error over the step, for an iteration that does not converge quadratically.
  static constexpr double slow_convergence = 16;
  /// With a larger error X tells nothing; nor with the second, if its loop is barely stable.
  static constexpr double hopeless_error = 0.25, critical_error = 1e-2;
  /// Rounding moves a double eigenvalue by 1e-8. A pole with this margin is well clear of that.
  static constexpr double safe_margin = 1e-5;

  /// Sets `best_` and its `error_`. @return Whether X has a gain at all.
  template <class Residual>
  bool iterate(const RiccatiProblem<Scalar>& p, Residual& residual, const Matrix<Scalar>& x) {
    residual.start(p, x);
    if (!residual.evaluate(current_)) return false;
    best_ = current_;
    error_ = infinity;
    double least_residual = infinity;
    double last_change = infinity;
    for (int step = 0, stalls = 0; step <= tuning.newton_steps; ++step) {
      const bool converged = last_change <= negligible_step;
      if ((step > 0 && !residual.evaluate(current_)) || (!converged && !linearize(p, current_)) ||
          !solve_linear(p, current_.residual, step_))
        break;
      const double change = relative_size(step_, current_.x);
      // Between iterates with like errors, the residual that the user would see decides.
      const double seen = in_given_units(current_.residual).norm();
      const bool better =
          4 * change < error_ || (change <= 4 * std::max(error_, epsilon) && seen < least_residual);
      if (better) {
        std::swap(best_, current_);
        error_ = change;
        least_residual = seen;
      }
      if (change == 0 || (converged && (!better || last_change <= 4 * epsilon || ++stalls > 1)))
        break;
      // Steps that no longer shrink are rounding noise.
      if (!converged && change > 0.9 * last_change && change < 0.5 && ++stalls > 2) break;
      last_change = change;
      residual.add_to_x(step_);
    }
    if (error_ > hopeless_error) return true;
    const bool converged = std::max(error_, last_change) <= negligible_step;
    if (Residual::is_doubled && !converged) error_ *= slow_convergence;
    const bool is_linearized = converged || linearize(p, best_);
    error_ = is_linearized ? std::max(error_, noise_floor(p, Residual::precision)) : infinity;
    return true;
  }

  /// The operator of a stable loop keeps the order of Hermitian matrices, so the step for a bound
  /// on the noise bounds the step for the noise. Rounding errors do not all add up: hence the
  /// quarter.
  double noise_floor(const RiccatiProblem<Scalar>& p, double precision) {
    const Vector<double> noise = residual_noise(p, best_, precision);
    defect_.setZero(noise.size(), noise.size());
    for (Index i = 0; i < noise.size(); ++i) defect_(i, i) = noise[i];
    if (!noise.allFinite() || !solve_linear(p, defect_, step_)) return infinity;
    return relative_size(step_, best_.x, 0.25);
  }

  /// No iterate has a small error relative to zero. So take zero itself, if it solves the equation.
  void settle_on_zero(const RiccatiProblem<Scalar>& p) {
    const Index n = p.a.rows();
    doubled_.start(p, Matrix<Scalar>::Zero(n, n));
    if (!doubled_.evaluate(current_)) return;
    const Vector<double> noise = residual_noise(p, current_, epsilon * epsilon);
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        if (std::abs(current_.residual(i, j)) > 4 * std::sqrt(noise[i]) * std::sqrt(noise[j]))
          return;
      }
    }
    std::swap(best_, current_);
    error_ = 0;
  }

  Report judge(const RiccatiProblem<Scalar>& p) {
    const std::optional<Stability> stability = stability_at(p, best_);
    if (!stability) return {Cause::no_convergence};
    // In continuous time the whole loop may be the little that is left of A.
    const double plant = largest_part<Scalar>(p.a);
    const double share = p.is_continuous() && plant > 0
                             ? std::min(largest_part<Scalar>(best_.loop) / plant, 1.0)
                             : 1;
    const bool near_boundary = std::abs(stability->margin) * share < safe_margin;
    if (!stability->is_stable() || error_ > hopeless_error)
      return {near_boundary ? Cause::boundary_eigenvalue : Cause::not_stabilizable};
    if (!near_boundary || !is_nearly_critical(p)) return measured();
    if (error_ > critical_error) return {Cause::boundary_eigenvalue};
    return {.cause = Cause::barely_stable,
            .condition = std::max(error_, good_enough) / epsilon,
            .eigenvalue = stability->eigenvalue};
  }

  [[nodiscard]] Report measured() const {
    return {.cause = error_ > acceptable_error ? Cause::ill_conditioned : Cause::none,
            .condition = error_ / epsilon};
  }

  std::optional<Stability> stability_at(const RiccatiProblem<Scalar>& p,
                                        const Feedback<Scalar>& at) {
    if (loop_.compute({at.loop, p.e}, false, Target::schur, true) != Status::ok)
      return std::nullopt;
    return stability_of(loop_, p.form, p.stabilizing);
  }

  bool is_stable(const RiccatiProblem<Scalar>& p, const Feedback<Scalar>& at) {
    const std::optional<Stability> stability = stability_at(p, at);
    return stability && stability->is_stable();
  }

  /// But for a constant factor.
  const Matrix<Scalar>& in_given_units(const Matrix<Scalar>& a) {
    weighted_ = a;
    scale_entries<Scalar>(weighted_, weights_, weights_, 0);
    return weighted_;
  }

  /// The size of `factor` times a change beside X, in the balanced or the given units, whichever is
  /// the worse. It is at most one.
  double relative_size(const Matrix<Scalar>& change, const Matrix<Scalar>& x, double factor = 1) {
    const auto ratio = [&](double part, double whole) {
      return part == 0 ? 0 : factor * part / std::max(factor * part, whole);
    };
    const double given_change = largest_part<Scalar>(in_given_units(change));
    const double given_x = largest_part<Scalar>(in_given_units(x));
    return std::max(ratio(largest_part<Scalar>(change), largest_part<Scalar>(x)),
                    ratio(given_change, given_x));
  }

  /// Reduces the derivative of the residual, which is the Lyapunov operator of the closed loop.
  bool linearize(const RiccatiProblem<Scalar>& p, const Feedback<Scalar>& at) {
    // The steps themselves show how accurate they are, so no condition number is too large.
    lyapunov_.reset(p.form, {.condition_limit = infinity, .may_appeal = false});
    lyapunov_.left = {adjoint_of(at.loop), adjoint_of(p.e)};
    lyapunov_.right = {at.loop, p.e};
    return lyapunov_.reduce({.relation = Relation::adjoint}).solved();
  }

  /// Finds the change of X that cancels `defect` to first order.
  bool solve_linear(const RiccatiProblem<Scalar>& p, const Matrix<Scalar>& defect,
                    Matrix<Scalar>& change) {
    change.resize(defect.rows(), defect.cols());
    if (!lyapunov_.solve(defect, change, work_).solved()) return false;
    if (p.is_continuous()) change *= -1.0;
    make_hermitian(change, true);
    return true;
  }

  /// Whether rounding the data may send the solution to infinity, as when its effect rivals X; or
  /// merge it with another, as when the second-order effect rivals the first (Kantorovich).
  bool is_nearly_critical(const RiccatiProblem<Scalar>& p) {
    const auto rivals = [](const Matrix<Scalar>& a, const Matrix<Scalar>& b) {
      return 64 * largest_part<Scalar>(a) > largest_part<Scalar>(b);
    };
    Matrix<Scalar> first;
    EquilibratedLu<Scalar> lu;
    if (!lu.compute(best_.cost) || !linearize(p, best_) ||
        !solve_linear(p, rounding_of_plant(p, best_), first) || rivals(first, best_.x) ||
        !solve_linear(p, rounding_of_weights(p, best_), first))
      return true;
    Matrix<Scalar> product(p.b.rows(), p.b.cols());
    multiply<Scalar>(Op::plain, first, Op::plain, p.b, product);
    Matrix<Scalar> w = product;
    if (!p.is_continuous() || p.has_e())
      multiply<Scalar>(Op::adjoint, p.is_continuous() ? p.e : best_.loop, Op::plain, product, w);
    defect_.resize(first.rows(), first.cols());
    multiply<Scalar>(Op::plain, w, Op::plain, lu.solve(adjoint_of(w)), defect_);
    return !defect_.allFinite() || !solve_linear(p, defect_, step_) || rivals(step_, first);
  }

  double error_ = 0;
  Vector<double> weights_;
  Feedback<Scalar> current_, best_;
  Matrix<Scalar> step_, defect_, weighted_;
  RiccatiResidual<Scalar, Scalar> working_;
  RiccatiResidual<Scalar, Doubled<Scalar>> doubled_;
  ReducedPencil<Scalar> loop_;
  SylvesterSolver<Scalar> lyapunov_;
  SylvesterWorkspace<Scalar> work_;
};

}  // namespace polycore::detail
