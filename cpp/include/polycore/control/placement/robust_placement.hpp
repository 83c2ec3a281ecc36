/// Pole placement with well conditioned eigenvectors (Kautsky, Nichols and Van Dooren, 1985; Tits
/// and Yang, 1996).
#pragma once

#include <cmath>
#include <numbers>

#include "polycore/reductions/factor/equilibrated_lu.hpp"
#include "polycore/reductions/factor/qr.hpp"
#include "polycore/reductions/factor/svd.hpp"
#include "polycore/support/probe.hpp"
#include "polycore/support/report.hpp"
#include "polycore/support/small_matrix.hpp"

namespace polycore::detail {

/// Chooses a unit eigenvector for each pole, within the subspace that feedback allows it.
///
/// Each step replaces one vector, or one conjugate pair, by the choice that maximizes |det V|, and
/// updates V^-1 in O(n^2). The ascent starts from several points, and the V with the least
/// Frobenius norm of V^-1 that is met on the way is kept.
///
/// For real data a pair v, conj(v) is stored as sqrt(2) (Re v, Im v). That is V times a unitary
/// matrix, so it has the same determinant and condition, at a quarter of the flops.
template <class Scalar>
class RobustPlacement {
 public:
  /// @param inputs  The full SVD of B, of which `rank` values count.
  /// @param poles   For real data, as `pair_conjugates` leaves them.
  /// @return `Status::no_solution` if no independent eigenvectors were found.
  [[nodiscard]] Status compute(ConstMatrixRef<Scalar> a, const Svd<Scalar>& inputs, Index rank,
                               const Vector<Complex>& poles, Matrix<Scalar>& gain) {
    using Eigen::numext::conj;
    const Index n = a.rows();
    rank_ = rank;
    find_subspaces(a, inputs.u().rightCols(n - rank), poles);
    v_.resize(n, n);
    inverse_.resize(n, n);
    least_norm_ = infinity;
    random_ = {};
    for (int start = 0; start < starts; ++start) ascend(poles);
    if (!(least_norm_ * epsilon < 1e-2)) return Status::no_solution;

    // K V = B^+ (A V - V Lambda), solved as its transpose.
    for (Index j = 0; j < n; ++j) {
      if constexpr (is_complex<Scalar>) {
        v_.col(j) = best_.col(j) * poles[j];
      } else {
        v_.col(j) = best_.col(j) * poles[j].real();
        if (!opens_pair(poles[j])) continue;
        v_.col(j) -= best_.col(j + 1) * poles[j].imag();
        v_.col(j + 1) = best_.col(j + 1) * poles[j].real() + best_.col(j) * poles[j].imag();
        ++j;
      }
    }
    multiply<Scalar>(Op::plain, a, Op::plain, best_, v_, 1, -1);
    scratch_.resize(n, rank);
    multiply<Scalar>(Op::adjoint, v_, Op::plain, inputs.u().leftCols(rank), scratch_);
    if (!solve(best_.adjoint(), scratch_)) return Status::no_solution;
    gain.setZero(inputs.v_adjoint().cols(), n);
    for (Index k = 0; k < rank; ++k) {
      for (Index i = 0; i < gain.rows(); ++i) {
        const Scalar entry = conj(inputs.v_adjoint()(k, i)) / inputs.values()[k];
        for (Index j = 0; j < n; ++j) gain(i, j) += entry * conj(scratch_(j, k));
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
  void find_subspaces(ConstMatrixRef<Scalar> a, ConstMatrixRef<Scalar> complement,
                      const Vector<Complex>& poles) {
    const Index n = a.rows();
    image_.resize(n, n - rank_);
    multiply<Scalar>(Op::adjoint, a, Op::plain, complement, image_);
    subspaces_.setZero(n, n * rank_);
    for (Index j = 0; j < n; j += opens_pair(poles[j]) ? 2 : 1) {
      shifted_ = image_ - std::conj(poles[j]) * complement;
      qr_.compute(shifted_);
      subspace(j).bottomRows(rank_).setIdentity();
      qr_.apply_left(Op::plain, subspace(j));
    }
  }

  void ascend(const Vector<Complex>& poles) {
    const Index n = v_.rows();
    weights_.resize(rank_);
    for (Index j = 0; j < n; ++j) {
      const bool pair = opens_pair(poles[j]);
      for (Complex& weight : weights_) weight = {random_(), pair ? random_() : 0};
      choose(j, pair);
      if (pair) ++j;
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
      for (Index j = 0; j < n; ++j) {
        if (!opens_pair(poles[j])) {
          growth *= improve(j);
        } else if constexpr (!is_complex<Scalar>) {
          growth *= improve_pair(j++);
        }
      }
    }
  }

  /// @return The factor by which |det V| grows.
  double improve(Index j) {
    project(j, j, weights_);
    if constexpr (!is_complex<Scalar>) weights_.imag().setZero();
    choose(j, false);
    return update_inverse<1>(j);
  }

  /// With the vector S x, det V changes by a factor proportional to |p^H x|^2 - |q^H x|^2. The best
  /// x is the dominant eigenvector of that form of rank two.
  double improve_pair(Index j) {
    project(j, j, weights_);
    project(j, j + 1, other_);
    for (Index k = 0; k < rank_; ++k) {
      const Complex turned = Complex(0, 1) * other_[k];
      other_[k] = weights_[k] - turned;
      weights_[k] += turned;
    }
    if (other_.squaredNorm() > weights_.squaredNorm()) weights_.swap(other_);
    const double mean = (weights_.squaredNorm() + other_.squaredNorm()) / 2;
    const Complex product = other_.dot(weights_);
    weights_ = (mean + std::sqrt(std::max(0.0, mean * mean - std::norm(product)))) * weights_ -
               product * other_;
    choose(j, true);
    return update_inverse<2>(j);
  }

  /// The coordinates of column k of V^-H in the subspace of pole j.
  void project(Index j, Index k, Vector<Complex>& coordinates) {
    vector_ = inverse_.col(k);
    coordinates.resize(rank_);
    for (Index i = 0; i < rank_; ++i) coordinates[i] = subspaces_.col(j * rank_ + i).dot(vector_);
  }

  /// Makes the unit vector with `weights_` the eigenvector of pole j.
  void choose(Index j, bool pair) {
    vector_ = subspaces_.col(j * rank_) * weights_[0];
    for (Index i = 1; i < rank_; ++i) vector_ += subspaces_.col(j * rank_ + i) * weights_[i];
    vector_.normalize();
    if constexpr (is_complex<Scalar>) {
      v_.col(j) = vector_;
    } else if (pair) {
      v_.col(j) = std::numbers::sqrt2 * vector_.real();
      v_.col(j + 1) = std::numbers::sqrt2 * vector_.imag();
    } else {
      v_.col(j) = vector_.real();
    }
  }

  /// Brings V^-H up to date with `Count` new columns of V, by the Woodbury formula.
  template <int Count>
  double update_inverse(Index j) {
    using Row = SmallMatrix<Scalar, 1, Count>;
    using Column = SmallMatrix<Scalar, Count, 1>;
    const Index n = v_.rows();
    const auto overlap = [&](Index i, Index k) { return v_.col(j + i).dot(inverse_.col(k)); };
    const auto pivot =
        SmallMatrix<Scalar, Count, Count>::from([&](int i, int k) { return overlap(i, j + k); });
    const auto divisor = pivot.inverse();
    for (Index i = 0; i < n; ++i) {
      const Row row = Row::at(inverse_, i, j) * divisor;
      for (int k = 0; k < Count; ++k) inverse_(i, j + k) = row(0, k);
    }
    for (Index k = 0; k < n; ++k) {
      if (k >= j && k < j + Count) continue;
      const Column parts = Column::from([&](int i, int) { return overlap(i, k); });
      if constexpr (Count == 1) {
        inverse_.col(k) -= inverse_.col(j) * parts(0, 0);
      } else {
        inverse_.col(k) -= inverse_.col(j) * parts(0, 0) + inverse_.col(j + 1) * parts(1, 0);
      }
    }
    return std::abs(pivot.determinant());
  }

  template <class Expression>
  bool solve(const Expression& matrix, Matrix<Scalar>& sides) {
    const Index n = sides.rows();
    factors_ = matrix;
    int* const pivots = work_.integers(n);
    if (lapack::call_with_info(lapack::getrf<Scalar>, n, n, factors_, pivots) != 0) return false;
    lapack::call_with_info(lapack::getrs<Scalar>, 'N', n, sides.cols(), factors_, pivots, sides);
    return true;
  }

  Index rank_ = 0;
  double least_norm_ = infinity;
  Matrix<Complex> subspaces_, shifted_;
  Matrix<Scalar> image_, v_, best_, factors_, scratch_;
  Matrix<Scalar> inverse_;  ///< V^-H
  Vector<Complex> weights_, other_, vector_;
  Qr<Complex> qr_;
  lapack::Workspace work_;
  ProbeSequence random_;
};

}  // namespace polycore::detail
