/// Pole placement with well conditioned eigenvectors (Kautsky, Nichols and Van Dooren, 1985; Tits
/// and Yang, 1996).
#pragma once

#include <cmath>

#include "polycore/reductions/equilibrated_lu.hpp"
#include "polycore/reductions/qr.hpp"
#include "polycore/reductions/svd.hpp"
#include "polycore/support/probe.hpp"
#include "polycore/support/report.hpp"

namespace polycore {

/// Chooses a unit eigenvector for each pole, within the subspace that feedback allows it.
///
/// Each step replaces one vector, or one conjugate pair, by the choice that maximizes |det V|, and
/// updates V^-1 in O(n^2). The ascent starts from several points, and the V with the least
/// Frobenius norm of V^-1 that is met on the way is kept.
template <class Scalar>
class RobustPlacement {
 public:
  /// @param inputs  The full SVD of B, of which `rank` values count.
  /// @param poles   For real data, as `pair_conjugates` leaves them.
  /// @return `Status::no_solution` if no independent eigenvectors were found.
  [[nodiscard]] Status compute(ConstMatrixRef<Scalar> a, const Svd<Scalar>& inputs, Index rank,
                               const Vector<Complex>& poles, Matrix<Scalar>& gain) {
    const Index n = a.rows();
    rank_ = rank;
    basis_ = inputs.u().template cast<Complex>();
    a_ = a.template cast<Complex>();
    find_subspaces(poles);
    least_norm_ = infinity;
    random_ = {};
    for (int start = 0; start < starts; ++start) ascend(poles);
    if (!(least_norm_ * epsilon < 1e-2)) return Status::no_solution;

    // K V = B^+ (A V - V Lambda), solved as its transpose.
    v_.noalias() = best_ * poles.asDiagonal();
    multiply<Complex>(Op::plain, a_, Op::plain, best_, v_, 1, -1);
    scratch_.resize(n, rank);
    multiply<Complex>(Op::adjoint, v_, Op::plain, basis_.leftCols(rank), scratch_);
    if (!solve(best_.adjoint(), scratch_)) return Status::no_solution;
    gain.setZero(inputs.v_adjoint().cols(), n);
    for (Index k = 0; k < rank; ++k) {
      const auto direction = inputs.v_adjoint().row(k).adjoint() / inputs.values()[k];
      if constexpr (is_complex<Scalar>) {
        gain += direction.lazyProduct(scratch_.col(k).adjoint());
      } else {
        gain += direction.lazyProduct(scratch_.col(k).real().transpose());
      }
    }
    return Status::ok;
  }

 private:
  static constexpr int starts = 4;
  static constexpr int most_sweeps = 24;
  static constexpr double least_growth = 1.002;  ///< Of |det V|, for another sweep to follow.

  static bool opens_pair(Complex pole) { return !is_complex<Scalar> && pole.imag() != 0; }
  auto subspace(Index j) { return subspaces_.middleCols(j * rank_, rank_); }

  /// v is admissible for a pole if (A - pole I) v lies in the range of B.
  void find_subspaces(const Vector<Complex>& poles) {
    const Index n = a_.rows();
    const auto complement = basis_.rightCols(n - rank_);
    inverse_.resize(n, n);
    auto image = inverse_.leftCols(n - rank_);
    multiply<Complex>(Op::adjoint, a_, Op::plain, complement, image);
    subspaces_.setZero(n, n * rank_);
    v_.resize(n, n);
    for (Index j = 0; j < n; j += opens_pair(poles[j]) ? 2 : 1) {
      v_.leftCols(n - rank_) = image - std::conj(poles[j]) * complement;
      qr_.compute(v_.leftCols(n - rank_));
      subspace(j).bottomRows(rank_).setIdentity();
      qr_.apply_left(Op::plain, subspace(j));
    }
  }

  void ascend(const Vector<Complex>& poles) {
    const Index n = a_.rows();

    weights_.resize(rank_);
    for (Index j = 0; j < n; ++j) {
      const bool pair = opens_pair(poles[j]);
      for (Complex& weight : weights_) weight = {random_(), pair ? random_() : 0};
      v_.col(j) = combination(j);
      if (pair) v_.col(++j) = vector_.conjugate();
    }
    double growth = infinity;
    for (int sweep = 0;; ++sweep) {
      inverse_.setIdentity();
      if (!solve(v_.adjoint(), inverse_)) return;
      if (const double norm = inverse_.norm(); norm < least_norm_) {
        least_norm_ = norm;
        best_ = v_;
      }
      if (sweep == most_sweeps || !(growth > least_growth)) return;
      growth = 1;
      for (Index j = 0; j < n; ++j) growth *= opens_pair(poles[j]) ? improve_pair(j++) : improve(j);
    }
  }

  /// @return The factor by which |det V| grows.
  double improve(Index j) {
    weights_.noalias() = subspace(j).adjoint().lazyProduct(inverse_.col(j));
    if constexpr (!is_complex<Scalar>) weights_.imag().setZero();
    combination(j);
    return replace(j);
  }

  /// With the vector S x, det V changes by the factor |p^H x|^2 - |q^H x|^2. The best x is the
  /// dominant eigenvector of that form of rank two.
  double improve_pair(Index j) {
    weights_.noalias() = subspace(j).adjoint().lazyProduct(inverse_.col(j));
    other_.noalias() = subspace(j).adjoint().lazyProduct(inverse_.col(j + 1));
    const bool crossed = other_.squaredNorm() > weights_.squaredNorm();
    if (crossed) weights_.swap(other_);
    const double mean = (weights_.squaredNorm() + other_.squaredNorm()) / 2;
    const Complex product = other_.dot(weights_);
    weights_ = (mean + std::sqrt(std::max(0.0, mean * mean - std::norm(product)))) * weights_ -
               product * other_;
    combination(j);
    // Whichever column gives the larger pivot goes first.
    double growth = replace(crossed ? j + 1 : j);
    vector_ = vector_.conjugate();
    growth *= replace(crossed ? j : j + 1);
    if (crossed) {
      v_.col(j).swap(v_.col(j + 1));
      inverse_.col(j).swap(inverse_.col(j + 1));
    }
    return growth;
  }

  const Vector<Complex>& combination(Index j) {
    vector_.noalias() = subspace(j).lazyProduct(weights_);
    vector_.normalize();
    return vector_;
  }

  /// Makes `vector_` column j of V, and updates V^-H by the Sherman-Morrison formula.
  double replace(Index j) {
    const Complex pivot = vector_.dot(inverse_.col(j));
    v_.col(j) = vector_;
    inverse_.col(j) *= 1.0 / pivot;
    for (Index k = 0; k < v_.cols(); ++k) {
      if (k != j) inverse_.col(k) -= vector_.dot(inverse_.col(k)) * inverse_.col(j);
    }
    return std::abs(pivot);
  }

  template <class Expression>
  bool solve(const Expression& matrix, Matrix<Complex>& sides) {
    const Index n = sides.rows();
    factors_ = matrix;
    int* const pivots = work_.integers(n);
    if (lapack::call_with_info(lapack::getrf<Complex>, n, n, factors_, pivots) != 0) return false;
    lapack::call_with_info(lapack::getrs<Complex>, 'N', n, sides.cols(), factors_, pivots, sides);
    return true;
  }

  Index rank_ = 0;
  double least_norm_ = infinity;
  Matrix<Complex> a_, basis_, subspaces_, v_, best_, factors_, scratch_;
  Matrix<Complex> inverse_;  ///< V^-H
  Vector<Complex> weights_, other_, vector_;
  Qr<Complex> qr_;
  lapack::Workspace work_;
  ProbeSequence random_;
};

}  // namespace polycore
