/// The Cholesky factor of the solution of a stable Lyapunov equation, without that solution.
///
/// Hammarling (1982), and Penzl (1998) for a pencil. A real pencil is reduced in real arithmetic,
/// and only then are its 2 x 2 blocks made triangular, so one complex recurrence serves all cases.
#pragma once

#include <optional>
#include <vector>

#include "polycore/equations/common/diagonal_pairs.hpp"
#include "polycore/equations/common/pencil_source.hpp"
#include "polycore/equations/sylvester/sylvester.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

/// Finds U with X = U^H U, where A X E^H + E X A^H + B B^H = 0 or A X A^H - E X E^H + B B^H = 0.
template <class Scalar>
class CholeskySolver {
 public:
  CholeskySolver(Form form, AccuracyPolicy policy) : form_(form), policy_(policy) {}

  Pencil<Scalar> pencil;  ///< (A, E), finite and not empty.

  Report reduce() {
    if (reduced_.compute(pencil, false, Target::schur, true) != Status::ok)
      return {Cause::no_convergence};
    if (shows_singularity(reduced_)) return {.cause = Cause::singular_pencil, .pencil = 0};
    stability_ = stability_of(reduced_, form_);
    if (!(stability_.margin > 0)) return instability();
    equation_.reset();
    triangularize();
    return {};
  }

  /// U is upper triangular, with a real diagonal that is not negative.
  Report solve(const Matrix<Scalar>& b, Matrix<Scalar>& u) {
    const Index n = b.rows();
    u.setZero(n, n);
    f_ = b;
    reduced_.get_scale(true, scale_);
    const Magnitude of_b = normalize<Scalar>(f_, scale_, Vector<double>::Ones(b.cols()));
    if (of_b.norm == 0) return stability_.is_stable() ? Report{} : instability();
    if (f_.cols() > n) {
      qr_.compute(f_.adjoint());
      spare_ = qr_.r();
      f_ = spare_.adjoint();
    }
    transform(true);
    c_ = f_.template cast<Complex>();
    for_each_block(
        [&](Index k, const DiagonalBlock& block) { mix_rows(block.q.adjoint(), k, c_); });

    l_.setZero(n, n);
    for (Index k = n - 1; k >= 0; --k) eliminate(k);
    const double growth = l_.norm() / of_b.norm;
    if (!std::isfinite(growth)) return {Cause::overflow};

    for_each_block([&](Index k, const DiagonalBlock& block) { mix_rows(block.z, k, l_); });
    if constexpr (is_complex<Scalar>) {
      f_ = l_;
    } else {
      // L L^H is real, and so it is Re L Re L^T + Im L Im L^T.
      const bool real = l_.imag().isZero(0);
      f_.resize(n, real ? n : 2 * n);
      f_.leftCols(n) = l_.real();
      if (!real) f_.rightCols(n) = l_.imag();
    }
    transform(false);
    make_triangular(u);
    reduced_.get_scale(false, scale_);
    const double amplification =
        unbalance(u, Vector<double>::Ones(n), scale_, of_b.exponent - exponent_);

    const double condition = std::max(1 / stability_.margin, norm_ * growth * growth);
    if (condition <= policy_.suspicion_limit(n) && is_nearly_normal() &&
        condition * amplification * amplification <= policy_.condition_limit)
      return {};
    const Report report = confirm(b, u);
    if (report.ok()) return {};
    return stability_.is_stable() ? policy_.doubt(std::max(condition, report.condition))
                                  : instability();
  }

 private:
  /// Past this ratio of a norm to that of the eigenvalues, they say little of the condition.
  static constexpr double normal_enough = 10;
  /// U^H U must agree with the checked solution to this.
  static constexpr double acceptable_misfit = 1e-8;

  [[nodiscard]] Report instability() const {
    return {.cause = Cause::unstable, .eigenvalue = stability_.eigenvalue};
  }

  [[nodiscard]] bool is_nearly_normal() const {
    // In discrete time it is the identity that small eigenvalues are measured against.
    const double scale = s_.diagonal().norm() + (form_ == Form::discrete ? t_.norm() : 0);
    return s_.norm() <= normal_enough * scale && t_.norm() <= normal_enough * t_.diagonal().norm();
  }

  /// Sets U, for which U^H U = F F^H.
  void make_triangular(Matrix<Scalar>& u) {
    qr_.compute(f_.adjoint());
    u = qr_.r();
    for (Index i = 0; i < u.rows(); ++i) {
      if (std::real(u(i, i)) < 0) u.row(i).tail(u.rows() - i) *= -1.0;
    }
  }

  /// The recurrence has no estimate of its error, but the solver of the equation for X has. If U
  /// misses a sound X, it becomes the factor of that.
  Report confirm(Matrix<Scalar> b, Matrix<Scalar>& u) {
    const Index n = b.rows();
    if (!equation_) {
      SylvesterSolver<Scalar> solver(form_, {true, policy_.condition_limit});
      solver.left = pencil;
      solver.right = {pencil[0].adjoint(), pencil[1].adjoint()};
      if (const Report report = solver.reduce({.relation = Relation::adjoint}); !report.solved())
        return report;
      equation_ = std::move(solver);
    }
    // B B^H and X may be out of range where B and U are not. This unit puts them either side of
    // one.
    const int unit = (exponent_of(largest_part<Scalar>(b)) +
                      std::clamp(exponent_of(largest_part<Scalar>(u)), -1074, 1023)) /
                     2;
    scale_by_power<Scalar>(b, -unit);
    Matrix<Scalar> side(n, n);
    Matrix<Scalar> x(n, n);
    multiply<Scalar>(Op::plain, b, Op::adjoint, b, side, form_ == Form::continuous ? -1 : 1);
    if (const Report report = equation_->solve(side, x, work_); !report.ok()) return report;
    f_ = u;
    scale_by_power<Scalar>(f_, -unit);
    side = x;
    multiply<Scalar>(Op::adjoint, f_, Op::plain, f_, side, -1, 1);
    if (largest_part<Scalar>(side) <= acceptable_misfit * largest_part<Scalar>(x)) return {};
    if (!factor(x, u)) return policy_.doubt(0);
    scale_by_power<Scalar>(u, unit);
    return {};
  }

  /// Cholesky's method, with the pivoting that lets it stop at the rank of a semidefinite X.
  /// @return Whether X is that. If not, U is as it was.
  bool factor(Matrix<Scalar> x, Matrix<Scalar>& u) {
    const Index n = x.rows();
    const double size = largest_part<Scalar>(x);
    const Vector<double> given = x.diagonal().real();
    f_.setZero(n, n);
    for (Index k = 0; k < n; ++k) {
      Index pivot = 0;
      double largest = 0;
      for (Index i = 0; i < n; ++i) {
        const double rest = std::real(x(i, i));
        if (rest <= largest || rest <= acceptable_residual * given[i]) continue;
        largest = rest;
        pivot = i;
      }
      if (largest == 0) break;
      f_.col(k) = x.col(pivot) * (1 / std::sqrt(largest));
      multiply<Scalar>(Op::plain, f_.col(k), Op::adjoint, f_.col(k), x, -1, 1);
    }
    if (!(largest_part<Scalar>(x) <= acceptable_error / 10 * size)) return false;
    make_triangular(u);
    return true;
  }

  template <class Visit>
  void for_each_block(const Visit& visit) const {
    const CondensedPencil<Scalar>& form = reduced_.form();
    for (Index k = 0; k + 1 < form.order(); ++k) {
      if (!form.splits_at(k + 1)) visit(k, form.blocks[k / 2]);
    }
  }

  /// Multiplies rows k and k + 1 by a 2 x 2 matrix.
  template <class Rows>
  static void mix_rows(const Eigen::Matrix2cd& g, Index k, Rows&& a) {
    for (Index j = 0; j < a.cols(); ++j) {
      const Complex top = a(k, j);
      a(k, j) = g(0, 0) * top + g(0, 1) * a(k + 1, j);
      a(k + 1, j) = g(1, 0) * top + g(1, 1) * a(k + 1, j);
    }
  }

  void transform(bool inward) {
    spare_.resize(f_.rows(), f_.cols());
    reduced_.transform_rows(inward, f_, spare_);
  }

  /// Sets S and T, scaled so that the operator is 4^exponent times theirs.
  void triangularize() {
    const CondensedPencil<Scalar>& form = reduced_.form();
    s_ = form.matrices[0].view().template cast<Complex>();
    if (form.has_second) {
      t_ = form.matrices[1].view().template cast<Complex>();
    } else {
      t_.setIdentity(form.order(), form.order());
    }
    for_each_block([&](Index k, const DiagonalBlock& block) {
      for (Matrix<Complex>* matrix : {&s_, &t_}) {
        mix_rows(block.q.adjoint(), k, *matrix);
        mix_rows(block.z.transpose(), k, matrix->transpose());
      }
      s_.template block<2, 2>(k, k) = block.s;
      t_.template block<2, 2>(k, k) = block.t;
    });
    const auto& [first, second] = reduced_.magnitudes();
    const bool continuous = form_ == Form::continuous;
    exponent_ = continuous ? (first.exponent + second.exponent) / 2 : second.exponent;
    const int shift = first.exponent + second.exponent - 2 * exponent_;
    scale_by_power<Complex>(s_, shift);
    const double s_norm = std::ldexp(first.norm, shift);
    norm_ = continuous ? 2 * s_norm * second.norm : s_norm * s_norm + second.norm * second.norm;
  }

  /// Finds column k of the upper triangular L, for which L L^H solves the triangular equation with
  /// the right side C C^H, and leaves in the first k rows of C the right side of what remains.
  void eliminate(Index k) {
    // The rows of C decay fast, and w must have unit length however small this one is.
    w_ = c_.row(k).adjoint();
    const Magnitude of_row = normalize<Complex>(w_);
    if (of_row.norm == 0) return;
    w_ *= 1 / of_row.norm;
    r_.setZero(k);
    for (Index j = 0; j < c_.cols(); ++j) r_ += c_.col(j).head(k) * w_(j, 0);

    const bool continuous = form_ == Form::continuous;
    const Complex sigma = s_(k, k);
    const Complex tau = t_(k, k);
    const double root = std::sqrt(continuous ? -2 * std::real(sigma * std::conj(tau))
                                             : (std::abs(tau) - std::abs(sigma)) *
                                                   (std::abs(tau) + std::abs(sigma)));
    const double diagonal = std::ldexp(of_row.norm / root, of_row.exponent);
    l_(k, k) = diagonal;

    // With p and q the column's images under S and T: of_p p + of_q q + root r = 0.
    const Complex of_p = std::conj(continuous ? tau : sigma);
    const Complex of_q = std::conj(continuous ? sigma : -tau);
    p_ = s_.col(k).head(k) * diagonal;
    q_ = t_.col(k).head(k) * diagonal;
    for (Index i = k - 1; i >= 0; --i) {
      const Complex entry =
          -(of_p * p_[i] + of_q * q_[i] + root * r_[i]) / (of_p * s_(i, i) + of_q * t_(i, i));
      l_(i, k) = entry;
      p_.head(i + 1) += s_.col(i).head(i + 1) * entry;
      if (reduced_.form().has_second) q_.head(i) += t_.col(i).head(i) * entry;
      q_[i] += t_(i, i) * entry;
    }

    // What the column leaves over has rank one, and takes the place of r = C w in C.
    if (continuous) {
      r_ = q_ * (-root / tau);
    } else {
      r_ = p_ * (root / tau) - r_ * (1.0 + sigma / tau);
    }
    for (Index j = 0; j < c_.cols(); ++j) c_.col(j).head(k) += r_ * std::conj(w_(j, 0));
  }

  Form form_;
  AccuracyPolicy policy_;
  ReducedPencil<Scalar> reduced_;
  int exponent_ = 0;
  double norm_ = 0;
  Stability stability_;
  std::optional<SylvesterSolver<Scalar>> equation_;
  SylvesterWorkspace<Scalar> work_;
  Matrix<Complex> s_, t_, c_, l_, w_;
  Vector<Complex> p_, q_, r_;
  Matrix<Scalar> f_, spare_;
  Vector<double> scale_;
  Qr<Scalar> qr_;
};

/// Solves every slice of a batch whose inputs are A, B and perhaps E.
template <class Scalar>
std::vector<Incident> lyapunov_cholesky_batch(Form form, const Batch& batch) {
  const BatchArray& output = batch.outputs.front();
  const auto n = static_cast<double>(output.rows());
  return run_batch(batch, 1000 + 100 * n * n + 3 * n * n * n, [&](Share& share) {
    CholeskySolver<Scalar> solver(form, AccuracyPolicy::for_result(output.holds_single(), false));
    PencilSource source(batch, 0, 2);
    Matrix<Scalar> b;
    Matrix<Scalar> u;
    Report reduction;
    bool changed = true;
    share.for_each([&](Index slice) {
      Report report = source.load(slice, solver.pencil, changed);
      if (report.solved()) report = load_operand(batch, 1, slice, b);
      if (!report.solved() || output.rows() == 0) return report;
      if (std::exchange(changed, false)) reduction = solver.reduce();
      report = reduction.solved() ? solver.solve(b, u) : reduction;
      return !report.solved() || output.store<Scalar>(slice, u) ? report : Report{Cause::overflow};
    });
  });
}

POLYCORE_PRECOMPILED_FUNCTION(lyapunov_cholesky_batch);

}  // namespace polycore::detail
