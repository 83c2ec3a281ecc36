/// Newton's method for a Riccati equation (Kleinman, 1968; Hewer, 1971), which refines a solution
/// and judges it.
#pragma once

#include <algorithm>
#include <utility>

#include "polycore/equations/common/diagonal_pairs.hpp"
#include "polycore/equations/riccati/riccati_problem.hpp"
#include "polycore/equations/sylvester/sylvester.hpp"

namespace polycore::detail {

template <class Scalar>
class RiccatiNewton {
 public:
  /// A Newton step this small, beside X, leaves an error at the rounding level.
  static constexpr double negligible_step = 1e-10;

  /// Replaces X by the iterate of least residual, and says whether that is the stabilizing
  /// solution.

  /// @param scale  What the problem was balanced by.
  Report refine(const RiccatiProblem<Scalar>& p, const Vector<double>& scale, Matrix<Scalar>& x) {
    iterate(p, scale, x);
    if (!evaluate(p, x)) return {Cause::no_feedback};
    if (loop_.compute({closed_, p.e}, false, Target::schur, true) != Status::ok)
      return {Cause::no_convergence};
    const Stability stability = stability_of(loop_, p.form);
    const bool near_boundary = std::abs(stability.margin) < 1e-5;
    if (!stability.is_stable() || error_ > 0.25)
      return {near_boundary ? Cause::boundary_eigenvalue : Cause::not_stabilizable};
    if (near_boundary && is_nearly_critical(p, x)) {
      if (error_ > 1e-2) return {Cause::boundary_eigenvalue};
      return {.cause = Cause::barely_stable,
              .condition = std::max(error_, 1e-8) / epsilon,
              .eigenvalue = stability.eigenvalue};
    }
    return {.cause = error_ > acceptable_error ? Cause::ill_conditioned : Cause::none,
            .condition = error_ / epsilon};
  }

 private:
  /// Also sets `error_`: the size of the Newton step at the result, which estimates its error.
  void iterate(const RiccatiProblem<Scalar>& p, const Vector<double>& scale, Matrix<Scalar>& x) {
    const auto size = [](const Matrix<Scalar>& a) { return largest_part<Scalar>(a); };
    // The residual in the original units, but for a constant.
    const Vector<double> weights = scale / scale.maxCoeff();
    Matrix<Scalar> current = x;
    Matrix<Scalar> weighted;
    double least = infinity;
    double least_original = infinity;
    double last_step = infinity;
    error_ = infinity;
    for (int step = 0, stalls = 0; step <= tuning.newton_steps && evaluate(p, current); ++step) {
      weighted = residual_;
      scale_entries<Scalar>(weighted, weights, weights, 0);
      const double original = weighted.norm();
      const bool converged = last_step <= negligible_step;
      const bool better = original < least_original || 4 * size(residual_) < least;
      if (better) {
        x = current;
        least = size(residual_);
        least_original = original;
        error_ = last_step;
      }
      if (least == 0) error_ = 0;
      if (least == 0 || (converged && (!better || last_step <= 4 * epsilon || ++stalls > 1)))
        return;
      if (!linearize(p) || !solve_linear(p, residual_, step_)) return;
      const double relative = size(step_) / std::max(size(current), size(step_));
      if (better) error_ = relative;
      // Steps that no longer shrink are rounding noise.
      if (!converged && relative > 0.9 * last_step && relative < 0.5 && ++stalls > 2) return;
      last_step = relative;
      current += step_;
    }
  }

  /// Sets the gain K, the closed loop A - B K and the residual. @return Whether they exist.
  bool evaluate(const RiccatiProblem<Scalar>& p, const Matrix<Scalar>& x) {
    const auto add = [](Op op, const Matrix<Scalar>& a, const Matrix<Scalar>& b, Matrix<Scalar>& c,
                        double alpha = 1) { multiply<Scalar>(op, a, Op::plain, b, c, alpha, 1); };
    const auto times_x = [&](const Matrix<Scalar>& a, Matrix<Scalar>& product) {
      product.resize(a.rows(), a.cols());
      multiply<Scalar>(Op::plain, x, Op::plain, a, product);
    };
    if (p.has_e()) {
      times_x(p.e, xe_);
    } else {
      xe_ = x;
    }
    w_ = p.s;
    cost_ = p.r;
    residual_ = p.q;
    if (p.is_continuous()) {
      add(Op::adjoint, xe_, p.b, w_);
      add(Op::adjoint, p.a, xe_, residual_, 2);  // Only the Hermitian part is kept.
    } else {
      times_x(p.b, product_);
      add(Op::adjoint, p.a, product_, w_);
      add(Op::adjoint, p.b, product_, cost_);
      times_x(p.a, product_);
      if (p.has_e()) {
        add(Op::adjoint, p.e, xe_, residual_, -1);
      } else {
        residual_ -= x;
      }
      add(Op::adjoint, p.a, product_, residual_);
    }
    if (!lu_.compute(cost_)) return false;
    gain_ = lu_.solve(w_.adjoint());
    add(Op::plain, w_, gain_, residual_, -1);
    make_hermitian(residual_, true);
    closed_ = p.a;
    add(Op::plain, p.b, gain_, closed_, -1);
    return residual_.allFinite() && closed_.allFinite();
  }

  /// Reduces the derivative of the residual, which is the Lyapunov operator of the closed loop.
  bool linearize(const RiccatiProblem<Scalar>& p) {
    // The steps themselves show how accurate they are, so no condition number is too large.
    lyapunov_.reset(p.form, {false, infinity});
    lyapunov_.left = {closed_.adjoint(), p.e.adjoint()};
    lyapunov_.right = {closed_, p.e};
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

  /// Whether a change of Q at the rounding level may merge the stabilizing solution with another.
  /// That is so when its second-order effect rivals its first, as in Kantorovich's theorem.
  bool is_nearly_critical(const RiccatiProblem<Scalar>& p, const Matrix<Scalar>& x) {
    const Index n = x.rows();
    Matrix<Scalar> defect = Matrix<Scalar>::Zero(n, n);
    for (Index i = 0; i < n; ++i) {
      const double linear = p.a.col(i).cwiseAbs().dot(xe_.col(i).cwiseAbs());
      const double terms =
          std::abs(p.q(i, i)) + linear + (p.is_continuous() ? 0 : std::abs(x(i, i)));
      defect(i, i) = epsilon * terms + std::abs(residual_(i, i));
    }
    Matrix<Scalar> first;
    Matrix<Scalar> second;
    if (!linearize(p) || !solve_linear(p, defect, first)) return true;
    product_.resize(n, p.b.cols());
    multiply<Scalar>(Op::plain, first, Op::plain, p.b, product_);
    w_ = product_;
    if (!p.is_continuous() || p.has_e())
      multiply<Scalar>(Op::adjoint, p.is_continuous() ? p.e : closed_, Op::plain, product_, w_);
    multiply<Scalar>(Op::plain, w_, Op::plain, lu_.solve(w_.adjoint()), defect);
    return !defect.allFinite() || !solve_linear(p, defect, second) ||
           64 * largest_part<Scalar>(second) > largest_part<Scalar>(first);
  }

  double error_ = 0;
  Matrix<Scalar> xe_, w_, cost_, gain_, closed_, residual_, product_, step_;
  EquilibratedLu<Scalar> lu_;
  ReducedPencil<Scalar> loop_;
  SylvesterSolver<Scalar> lyapunov_;
  SylvesterWorkspace<Scalar> work_;
};

}  // namespace polycore::detail
