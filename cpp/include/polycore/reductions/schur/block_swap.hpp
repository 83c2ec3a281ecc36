/// Exchanging two adjacent diagonal blocks of a Schur form (Bai and Demmel, 1993).
#pragma once

#include <algorithm>
#include <array>

#include "polycore/reductions/elementary/rotations.hpp"
#include "polycore/support/fortran.hpp"
#include "polycore/support/padded_matrix.hpp"
#include "polycore/support/small_matrix.hpp"

namespace polycore::detail {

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
  using Coupling = SmallMatrix<Scalar, P, Q>;
  const auto lower = SmallMatrix<Scalar, Q, Q>::at(d, P, P);
  const Scalar mean = lower.trace() / double{Q};
  const auto a = SmallMatrix<Scalar, P, P>::at(d, 0, 0).shifted(-mean);
  const auto b = lower.shifted(-mean);
  const auto c = Coupling::at(d, 0, P);
  Coupling x = c;          // For two single eigenvalues, the basis is multiplied by A.
  if constexpr (Q == 2) {  // B is traceless, so B^2 = -det(B) I.
    x = (a * a).shifted(b.determinant()).inverse() * (a * c + c * b);
  } else if constexpr (P == 2) {
    x = a.inverse() * c;
  }
  std::array<std::array<Scalar, Q>, P + Q> basis{};
  for (int j = 0; j < Q; ++j) {
    for (int i = 0; i < P; ++i) basis[i][j] = -x(i, j);
    basis[P + j][j] = P + Q == 2 ? a(0, 0) : 1.0;
  }

  Square u = Square::Identity();
  for (Index j = 0; j < Q; ++j) {
    for (Index i = P + j; i > j; --i) {
      const auto g = Rotation<Scalar>::annihilate(basis[j][j], basis[i][j]);
      if (j + 1 < Q) g.apply(basis[j][Q - 1], basis[i][Q - 1]);
      for (Index k = 0; k < P + Q; ++k) g.conjugate().apply(u(k, j), u(k, i));
    }
  }
  const Square swapped = u.adjoint() * (d * u);
  if constexpr (P + Q > 2) {
    constexpr double tolerance = 10 * epsilon;
    const double dropped = Coupling::at(swapped, Q, 0).squared_norm();
    if (!(dropped <= tolerance * tolerance * d.squaredNorm() && u.squaredNorm() > P + Q - 0.5)) {
      // The closed form for X squares the condition number, and LAPACK's elimination does not.
      std::array<double, P + Q> work{};
      u.setIdentity();
      lapack::call_with_info(lapack::dlaexc, 1, P + Q, d, u, 1, P, Q, work.data());
      return u;
    }
  }
  d = swapped;
  for (int j = 0; j < Q; ++j) {
    for (int i = Q; i < P + Q; ++i) d(i, j) = 0;
  }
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
    Eigen::Matrix<Scalar, order, order> block;
    for (Index j = 0; j < order; ++j) std::copy_n(&t(start, start + j), order, &block(0, j));
    const auto u = swap_blocks<P, Q>(block);
    for (Index j = 0; j < order; ++j) std::copy_n(&block(0, j), order, &t(start, start + j));
    for (Index j = start + order; j < t.rows(); ++j) {
      Eigen::Map<Eigen::Matrix<Scalar, order, 1>> column(&t(start, j));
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

}  // namespace polycore::detail
