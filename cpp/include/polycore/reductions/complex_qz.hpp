/// Our own reductions of a complex pair, from the caller's matrices to the kernels and back.
#pragma once

#include <cmath>

#include "polycore/reductions/deflating_qz.hpp"
#include "polycore/reductions/hessenberg_triangular.hpp"
#include "polycore/reductions/panel_triangularization.hpp"
#include "polycore/support/scaling.hpp"

namespace polycore {

/// The contracts are those of `RealQZ`.
class ComplexQZ {
 public:
  /// The greatest order at which these kernels have been measured to beat LAPACK's blocked ones.
  static constexpr Index order_limit = 1400;

  [[nodiscard]] bool to_hessenberg_triangular(MatrixRef<Complex>& a, MatrixRef<Complex>& b,
                                              MatrixRef<Complex>& q, MatrixRef<Complex>& z) {
    if (!triangularize(a, b)) return false;
    direct_.reduce(s_, t_, q_, z_);
    store(a, b, q, z);
    return true;
  }

  /// @param[out] eigenvalues  Alpha in the first of three columns, and beta in the last.
  [[nodiscard]] bool to_schur(MatrixRef<Complex>& a, MatrixRef<Complex>& b, MatrixRef<Complex>& q,
                              MatrixRef<Complex>& z, Matrix<Complex>& eigenvalues,
                              Backlog* backlog) {
    if (!triangularize(a, b)) return false;
    const Index n = a.rows();
    // With room to spare: LAPACK decides the doubtful cases.
    const double negligible = 16 * epsilon * of_b_.norm;
    for (Index k = 0; k < n; ++k) {
      if (!(simd::abs1(t_(k, k)) > negligible)) return false;
    }
    direct_.reduce(s_, t_, q_, z_);
    if (!iteration_.compute(s_, t_, q_, z_, negligible, backlog)) return false;
    eigenvalues.resize(n, 3);
    store(a, b, q, z);
    eigenvalues.col(0) = a.diagonal();
    eigenvalues.col(2) = b.diagonal();
    return true;
  }

 private:
  /// From this order matrix products make B triangular faster than rotations do.
  static constexpr Index panel_order = 100;
  /// Up to this exponent, scaling back neither overflows nor loses more than rounding errors.
  static constexpr int exponent_limit = 900;

  /// Makes scaled copies, of which the second is triangular, unless it declines the pair.
  bool triangularize(const MatrixRef<Complex>& a, const MatrixRef<Complex>& b) {
    if (a.rows() > order_limit) return false;
    s_.assign(a);
    t_.assign(b);
    of_a_ = normalize<Complex>(s_.view());
    of_b_ = normalize<Complex>(t_.view());
    if (std::max(std::abs(of_a_.exponent), std::abs(of_b_.exponent)) > exponent_limit) return false;
    if (a.rows() < panel_order) {
      direct_.triangularize(s_, t_, q_);
    } else {
      panels_.compute(s_, t_, q_);
    }
    return true;
  }

  void store(MatrixRef<Complex>& a, MatrixRef<Complex>& b, MatrixRef<Complex>& q,
             MatrixRef<Complex>& z) const {
    a = s_.view() * times_power_of_two(1.0, of_a_.exponent);
    b = t_.view() * times_power_of_two(1.0, of_b_.exponent);
    q = q_.view();
    z = z_.view();
  }

  PaddedMatrix<Complex> s_, t_, q_, z_;
  Magnitude of_a_, of_b_;
  PanelTriangularization<Complex> panels_;
  HessenbergTriangular<Complex> direct_;
  DeflatingQZ<Complex> iteration_;
};

}  // namespace polycore
