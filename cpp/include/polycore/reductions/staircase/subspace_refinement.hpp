/// Gauss-Newton steps that turn a guess at the controllable subspace into one that is invariant.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "polycore/reductions/elementary/rotations.hpp"
#include "polycore/reductions/schur/schur.hpp"
#include "polycore/reductions/staircase/controllability.hpp"

namespace polycore::detail {

/// Looks for an X such that the range of [I; X] holds that of B and is invariant under A:
///
///     B_2 - X B_1 = 0,    A_21 + A_22 X - X A_11 - X A_12 X = 0.
template <class Scalar>
class SubspaceRefinement {
 public:
  /// @param model      With A and B of similar norms, and small A_21 and B_2.
  /// @param staircase  A nearby model in staircase form, with `order` controllable states.
  /// @return Whether the relative residual came down to `tolerance`.
  [[nodiscard]] bool compute(const Realization<Scalar>& model, const Realization<Scalar>& staircase,
                             Index order, double tolerance) {
    constexpr int max_steps = 6;
    const Index hidden = model.a.rows() - order;
    lapack::Workspace work;
    t_.assign(staircase.a.bottomRightCorner(hidden, hidden).template cast<Complex>());
    if (SchurReduction<Complex>().compute(t_, u_, work) != Status::ok) return false;
    pair_.resize(order, model.b.cols() + order);
    pair_ << staircase.b.topRows(order).template cast<Complex>(),
        staircase.a.topLeftCorner(order, order).template cast<Complex>();

    x_.setZero(hidden, order);
    measure(model);
    for (int step = 0; step < max_steps && error_ > tolerance; ++step) {
      const double before = error_;
      // If first-order changes of X cannot explain the residual, the coupling is real.
      if (!correct(std::max(tolerance, before / 8) * std::max(model.a_norm, model.b_norm))) break;
      measure(model);
      if (!(error_ < before / 2)) break;
    }
    return error_ <= tolerance;
  }

  [[nodiscard]] const Matrix<Scalar>& x() const { return x_; }
  [[nodiscard]] double error() const { return error_; }

 private:
  /// The left sides of the two equations, side by side.
  void measure(const Realization<Scalar>& model) {
    const Index order = x_.cols();
    const Index inputs = model.b.cols();
    Matrix<Scalar> image(model.a.rows(), inputs + order);
    image << model.b, model.a.leftCols(order);
    add_product<Scalar>(1, model.a.rightCols(x_.rows()), x_, image.rightCols(order));
    residual_ = image.bottomRows(x_.rows());
    add_product<Scalar>(-1, x_, image.topRows(order), residual_);
    error_ = std::hypot(residual_.leftCols(inputs).norm() / model.b_norm,
                        residual_.rightCols(order).norm() / model.a_norm);
  }

  /// Adds to X the D that fits [D B_1, D A_11 - A_22 D] to the residual. In the Schur basis of A_22
  /// that is one least-squares problem for each row, of full rank as (A_11, B_1) is controllable.
  bool correct(double largest_misfit) {
    const Index hidden = x_.rows();
    const Index order = x_.cols();
    Matrix<Complex> rows(hidden, residual_.cols());
    multiply<Complex>(Op::adjoint, u_.view(), Op::plain, residual_.template cast<Complex>(), rows);
    auto y = rows.rightCols(order);
    for (Index i = hidden - 1; i >= 0; --i) {
      system_.resize(order + 1, pair_.cols());
      system_ << rows.row(i), pair_;
      system_.bottomRightCorner(order, order).diagonal().array() -= t_(i, i);
      if (!(solve_system() <= largest_misfit)) return false;
      y.row(i) = system_.row(0).tail(order);
      add_product<Complex>(1, t_.view().col(i).head(i), y.middleRows(i, 1), y.topRows(i));
    }
    Matrix<Complex> step(hidden, order);
    multiply<Complex>(Op::plain, u_.view(), Op::plain, y, step);
    if constexpr (is_complex<Scalar>) {
      x_ += step;
    } else {
      x_ += step.real();
    }
    return true;
  }

  /// `system_` is [r; M], with M wide and in staircase form. Puts the y that minimizes |y M - r| at
  /// the end of the first row, and returns that minimum.
  double solve_system() {
    const Index order = system_.rows() - 1;
    const Index inputs = system_.cols() - order;
    for (Index i = order; i >= 1; --i) {
      const Index pivot = inputs + i - 1;
      for (Index j = std::max<Index>(0, pivot - 2 * inputs); j < pivot; ++j) {
        const auto g = Rotation<Complex>::annihilate(system_(i, pivot), system_(i, j));
        g.apply(&system_(0, pivot), &system_(0, j), i);
      }
    }
    auto y = system_.row(0).tail(order);
    for (Index k = 0; k < order; ++k) {
      const auto column = system_.col(inputs + k).tail(order);
      y[k] = (y[k] - y.head(k).transpose().cwiseProduct(column.head(k)).sum()) / column[k];
    }
    return system_.row(0).head(inputs).norm();
  }

  Matrix<Scalar> x_, residual_;
  Matrix<Complex> pair_, system_;
  PaddedMatrix<Complex> t_, u_;
  double error_ = 0;
};

}  // namespace polycore::detail
