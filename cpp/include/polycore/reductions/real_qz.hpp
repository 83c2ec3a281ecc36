/// Our own reductions of a real pair, from the caller's matrices to the kernels and back.
#pragma once

#include <array>
#include <cmath>

#include "polycore/reductions/deflating_qz.hpp"
#include "polycore/reductions/hessenberg_triangular.hpp"
#include "polycore/reductions/qr.hpp"
#include "polycore/support/scaling.hpp"

namespace polycore {

/// The functions match those of `PencilReduction`. They work on scaled copies, so where they return
/// false, for a pair that LAPACK serves better, they have changed no argument.
class RealQZ {
 public:
  /// Past this order the four matrices outgrow the last cache, and LAPACK's blocked code is faster.
  static constexpr Index order_limit = 1000;

  [[nodiscard]] bool to_hessenberg_triangular(MatrixRef<double>& a, MatrixRef<double>& b,
                                              MatrixRef<double>& q, MatrixRef<double>& z) {
    if (!load(a, b)) return false;
    triangularize();
    direct_.reduce(s_, t_, q_, z_);
    store(a, b, q, z);
    return true;
  }

  /// Declines a singular B. LAPACK permutes such a pair first, which can isolate its infinite
  /// eigenvalues exactly.
  ///
  /// @param[out] eigenvalues  By columns: the two parts of alpha, and beta.
  [[nodiscard]] bool to_schur(MatrixRef<double>& a, MatrixRef<double>& b, MatrixRef<double>& q,
                              MatrixRef<double>& z, Matrix<double>& eigenvalues) {
    if (!load(a, b)) return false;
    const double negligible = epsilon * t_.view().norm();
    triangularize();
    for (Index k = 0; k < t_.rows(); ++k) {
      if (!(std::abs(t_(k, k)) > negligible)) return false;
    }
    direct_.reduce(s_, t_, q_, z_);
    if (!iteration_.compute(s_, t_, q_, z_, negligible)) return false;
    store(a, b, q, z);
    store_eigenvalues(eigenvalues);
    return true;
  }

 private:
  /// From this order LAPACK's blocked QR decomposition beats rotations.
  static constexpr Index blocked_qr_order = 128;
  /// Up to this exponent, scaling back neither overflows nor loses more than rounding errors.
  static constexpr int exponent_limit = 900;

  bool load(const MatrixRef<double>& a, const MatrixRef<double>& b) {
    return a.rows() <= order_limit && load(a, s_, s_unit_) && load(b, t_, t_unit_);
  }

  /// from = unit * to, where the largest entry of `to` lies in [1, 2).
  static bool load(const MatrixRef<double>& from, PaddedMatrix<double>& to, double& unit) {
    const int exponent = exponent_of(largest_part<double>(from));
    if (std::abs(exponent) > exponent_limit) return false;
    unit = times_power_of_two(1.0, exponent);
    to.assign(from * times_power_of_two(1.0, -exponent));
    return true;
  }

  void triangularize() {
    if (t_.rows() < blocked_qr_order) return direct_.triangularize(s_, t_, q_);
    q_.resize(t_.rows());
    qr_.compute(t_.view());
    qr_.apply_left(Op::adjoint, s_.view());
    qr_.form_q(q_.view());
    t_.view() = qr_.r();
  }

  void store(MatrixRef<double>& a, MatrixRef<double>& b, MatrixRef<double>& q,
             MatrixRef<double>& z) const {
    const Index n = s_.rows();
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        a(i, j) = s_unit_ * s_(i, j);
        b(i, j) = t_unit_ * t_(i, j);
        q(i, j) = q_(i, j);
        z(i, j) = z_(i, j);
      }
    }
  }

  /// A complex pair shares its beta, so that the two quotients are exact conjugates.
  void store_eigenvalues(Matrix<double>& eigenvalues) const {
    const Index n = s_.rows();
    eigenvalues.resize(n, 3);
    const auto set = [&](Index k, double real, double imaginary, double beta) {
      eigenvalues(k, 0) = s_unit_ * real;
      eigenvalues(k, 1) = s_unit_ * imaginary;
      eigenvalues(k, 2) = t_unit_ * beta;
    };
    for (Index k = 0; k < n; ++k) {
      if (s_(k + 1, k) == 0) {
        set(k, s_(k, k), 0, t_(k, k));
        continue;
      }
      const PencilBlock block = PencilBlock::at(s_, t_, k);
      const auto [centre, spread] = block.shifts();
      const double beta = std::sqrt(block.t00 * block.t11);
      set(k, centre * beta, std::sqrt(spread) * beta, beta);
      set(++k, centre * beta, -std::sqrt(spread) * beta, beta);
    }
  }

  PaddedMatrix<double> s_, t_, q_, z_;
  double s_unit_ = 1, t_unit_ = 1;
  Qr<double> qr_;
  HessenbergTriangular direct_;
  DeflatingQZ iteration_;
};

}  // namespace polycore
