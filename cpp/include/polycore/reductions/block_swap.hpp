/// Exchanging two adjacent diagonal blocks of a Schur form (Bai and Demmel, 1993).
#pragma once

#include <Eigen/LU>

#include <array>

#include "polycore/reductions/rotations.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/padded_matrix.hpp"

namespace polycore {

namespace lapack {
POLYCORE_LAPACK(dlaexc);
}

/// Overwrites D = [A C; 0 B], whose blocks have orders P and Q, with U^H D U = [B' *; 0 A'].
///
/// The leading columns of U span [-X; I], where A X - X B = C. If the blocks share their
/// eigenvalues so closely that they cannot be exchanged, U is the identity.
template <int P, int Q, class Scalar>
Eigen::Matrix<Scalar, P + Q, P + Q> swap_blocks(Eigen::Matrix<Scalar, P + Q, P + Q>& d) {
  using Square = Eigen::Matrix<Scalar, P + Q, P + Q>;
  using Upper = Eigen::Matrix<Scalar, P, P>;
  using Lower = Eigen::Matrix<Scalar, Q, Q>;
  const Scalar mean = d.template bottomRightCorner<Q, Q>().trace() / double{Q};
  const Upper a = d.template topLeftCorner<P, P>() - mean * Upper::Identity();
  const Lower b = d.template bottomRightCorner<Q, Q>() - mean * Lower::Identity();
  const Eigen::Matrix<Scalar, P, Q> c = d.template topRightCorner<P, Q>();
  Eigen::Matrix<Scalar, P + Q, Q> basis;
  if constexpr (P + Q == 2) {
    basis << -c(0, 0), a(0, 0);
  } else if constexpr (Q == 1) {
    basis << -a.inverse() * c, 1.0;
  } else {  // B is traceless, so B^2 = -det(B) I.
    basis << -Upper(a * a + b.determinant() * Upper::Identity()).inverse() * (a * c + c * b),
        Lower::Identity();
  }

  Square u = Square::Identity();
  for (Index j = 0; j < Q; ++j) {
    for (Index i = P + j; i > j; --i) {
      const auto g = Rotation<Scalar>::annihilate(basis(j, j), basis(i, j));
      if (j + 1 < Q) g.apply(basis(j, Q - 1), basis(i, Q - 1));
      for (Index k = 0; k < P + Q; ++k) g.conjugate().apply(u(k, j), u(k, i));
    }
  }
  const Square swapped = u.adjoint() * (d * u);
  if constexpr (P + Q > 2) {
    constexpr double tolerance = 10 * epsilon;
    const double dropped = swapped.template bottomLeftCorner<P, Q>().squaredNorm();
    if (!(dropped <= tolerance * tolerance * d.squaredNorm() && u.squaredNorm() > P + Q - 0.5)) {
      // The closed form for X squares the condition number, and LAPACK's elimination does not.
      std::array<double, P + Q> work{};
      u.setIdentity();
      lapack::call_with_info(lapack::dlaexc, 1, P + Q, d, u, 1, P, Q, work.data());
      return u;
    }
  }
  d = swapped;
  d.template bottomLeftCorner<P, Q>().setZero();
  return u;
}

/// Multiplies adjacent columns, which lie `stride` apart, by U from the right.
template <class Scalar, int Order>
void turn_columns(Scalar* first, Index stride, Index rows,
                  const Eigen::Matrix<Scalar, Order, Order>& u) {
#pragma GCC ivdep
  for (Index i = 0; i < rows; ++i) {
    std::array<Scalar, Order> row{};
    for (Index j = 0; j < Order; ++j) {
      for (Index k = 0; k < Order; ++k) row[j] += first[i + k * stride] * u(k, j);
    }
    for (Index j = 0; j < Order; ++j) first[i + j * stride] = row[j];
  }
}

/// Swaps the blocks of orders `upper` and `lower` from row `start` of a Schur form, and calls
/// `accumulate(U)`. Rows before `top` are left alone, and 2 x 2 blocks are not standardized.
template <class Scalar>
void exchange_blocks(PaddedMatrix<Scalar>& t, Index top, Index start, Index upper, Index lower,
                     const auto& accumulate) {
  const auto exchange = [&]<int P, int Q>() {
    constexpr int order = P + Q;
    Eigen::Matrix<Scalar, order, order> block = t.view().template block<order, order>(start, start);
    const auto u = swap_blocks<P, Q>(block);
    t.view().template block<order, order>(start, start) = block;
    for (Index j = start + order; j < t.rows(); ++j) {
      auto column = t.view().col(j).template segment<order>(start);
      column = u.adjoint() * column;
    }
    turn_columns(&t(top, start), t.stride(), start - top, u);
    accumulate(u);
  };
  if constexpr (!is_complex<Scalar>) {
    if (upper == 2 && lower == 2) return exchange.template operator()<2, 2>();
    if (upper == 2) return exchange.template operator()<2, 1>();
    if (lower == 2) return exchange.template operator()<1, 2>();
  }
  exchange.template operator()<1, 1>();
}

}  // namespace polycore
