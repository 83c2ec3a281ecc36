/// The solution of a Riccati equation from the stable subspace of its Hamiltonian matrix or pencil.
#pragma once

#include <optional>
#include <vector>

#include "polycore/equations/common/diagonal_pairs.hpp"
#include "polycore/equations/common/hermitian.hpp"
#include "polycore/equations/riccati/riccati_problem.hpp"
#include "polycore/reductions/schur/reorder.hpp"

namespace polycore::detail {

/// The subspace is spanned by the columns of [I; X E].
template <class Scalar>
class RiccatiSubspace {
 public:
  /// Past this condition number, a matrix is left in a pencil and is not inverted.
  static constexpr double inversion_limit = 1e6;

  /// By the Schur form of [A, -G; -Q, -A^H] (Laub, 1979). In discrete time a Cayley transform turns
  /// the symplectic pencil into such a matrix. It declines where the pencil is due.
  std::optional<Report> from_matrix(const RiccatiProblem<Scalar>& p, Matrix<Scalar>& x) {
    const Index n = p.a.rows();
    if (p.has_e() || !lu_.compute(p.r, inversion_limit)) return std::nullopt;
    const Matrix<Scalar> cross = lu_.solve(p.s.adjoint());
    h_.setZero(2 * n, 2 * n);
    h_.topLeftCorner(n, n) = p.a;
    h_.bottomLeftCorner(n, n) = -p.q;
    add_product<Scalar>(-1, p.b, cross, h_.topLeftCorner(n, n));
    add_product<Scalar>(1, p.s, cross, h_.bottomLeftCorner(n, n));
    add_product<Scalar>(-1, p.b, lu_.solve(p.b.adjoint()), h_.topRightCorner(n, n));
    h_.bottomRightCorner(n, n) = -h_.topLeftCorner(n, n).adjoint();
    if (!p.is_continuous()) {
      // For M = [A, 0; -Q, I] and L = [I, G; 0, A^H], this is (M + L)^-1 (M - L).
      h_.diagonal().head(n).array() -= 1.0;
      h_.diagonal().tail(n).array() += 1.0;
      j_ = h_;
      j_.rightCols(n) *= -1.0;
      j_.diagonal().array() += 2.0;
      if (!lu_.compute(j_, inversion_limit)) return std::nullopt;
      h_ = lu_.solve(h_);
    }
    if (!h_.allFinite()) return std::nullopt;
    normalize<Scalar>(h_);
    t_.assign(h_);
    if (schur_.compute(t_, basis_, work_) != Status::ok) return Report{Cause::no_convergence};
    selected_.clear();
    for (Index k = 0; k < 2 * n; ++k) selected_.push_back(is_wanted(p, std::real(t_(k, k))));
    if (reorder_schur<Scalar>(selected_.data(), t_.view(), basis_.view(), work_) != n)
      return Report{Cause::boundary_eigenvalue};
    return graph_of(p, basis_.view(), x);
  }

  /// By the QZ form of the extended pencil, which inverts none of A, E and R (Van Dooren, 1981).
  Report from_pencil(const RiccatiProblem<Scalar>& p, Matrix<Scalar>& x) {
    const Index n = p.a.rows();
    build_pencil(p);
    if (!h_.allFinite() || !j_.allFinite()) return {Cause::overflow};
    left_.resize(2 * n, 2 * n);
    right_.resize(2 * n, 2 * n);
    if (qz_.to_schur(h_, j_, left_, right_, work_) != Status::ok)
      return Report{Cause::no_convergence};
    selected_.clear();
    for (Index k = 0; k < 2 * n; ++k) {
      const Complex alpha = qz_.alpha(k);
      const Complex beta = qz_.beta(k);
      selected_.push_back(is_wanted(p, p.is_continuous() ? std::real(alpha * std::conj(beta))
                                                         : std::abs(alpha) - std::abs(beta)));
    }
    if (reorder_generalized_schur<Scalar>(selected_.data(), h_, j_, left_, right_, work_) != n)
      return Report{Cause::boundary_eigenvalue};
    return graph_of(p, right_, x);
  }

 private:
  /// @param beyond  How far an eigenvalue lies beyond the boundary, or any positive multiple.
  static bool is_wanted(const RiccatiProblem<Scalar>& p, double beyond) {
    return p.stabilizing ? beyond < 0 : beyond > 0;
  }

  /// Sets (H, J), of order 2 n: the pencil in state, costate and input, with the input deflated.
  void build_pencil(const RiccatiProblem<Scalar>& p) {
    const Index n = p.a.rows();
    const Index m = p.b.cols();
    // The rows of R come first, so that a large R leaves the others nearly as they are.
    Matrix<Scalar> both = Matrix<Scalar>::Zero(m + 2 * n, 4 * n);
    const auto block = [&](Index row, Index column) {
      return both.block(m + row * n, column * n, n, n);
    };
    block(0, 0) = p.a;
    block(1, 0) = -p.q;
    both.topLeftCorner(m, n) = p.s.adjoint();
    if (p.has_e()) {
      block(0, 2) = p.e;
    } else {
      block(0, 2).setIdentity();
    }
    const Index with_a = p.is_continuous() ? 1 : 3;
    const double sign = p.is_continuous() ? 1 : -1;
    block(1, with_a) = -sign * p.a.adjoint();
    block(1, 4 - with_a) = block(0, 2).adjoint();
    both.block(0, with_a * n, m, n) = sign * p.b.adjoint();

    Matrix<Scalar> inputs(m + 2 * n, m);
    inputs.topRows(m) = p.r;
    inputs.middleRows(m, n) = p.b;
    inputs.bottomRows(n) = -p.s;
    qr_.compute(inputs);
    qr_.apply_left(Op::adjoint, both);
    h_ = both.bottomLeftCorner(2 * n, 2 * n);
    j_ = both.bottomRightCorner(2 * n, 2 * n);
  }

  /// Solves X E U = V, where the first n columns of the basis are [U; V].
  Report graph_of(const RiccatiProblem<Scalar>& p, ConstMatrixRef<Scalar> basis,
                  Matrix<Scalar>& x) {
    const Index n = p.a.rows();
    x = basis.topLeftCorner(n, n).adjoint();
    if (p.has_e()) multiply<Scalar>(Op::adjoint, basis.topLeftCorner(n, n), Op::adjoint, p.e, x);
    if (!lu_.compute(x)) return {Cause::not_stabilizable};
    x = lu_.solve(basis.bottomLeftCorner(n, n).adjoint());
    make_hermitian(x, true);
    return x.allFinite() ? Report{} : Report{Cause::not_stabilizable};
  }

  Matrix<Scalar> h_, j_, left_, right_;
  PaddedMatrix<Scalar> t_, basis_;
  std::vector<int> selected_;
  EquilibratedLu<Scalar> lu_;
  Qr<Scalar> qr_;
  SchurReduction<Scalar> schur_;
  PencilReduction<Scalar> qz_;
  lapack::Workspace work_;
};

}  // namespace polycore::detail
