/// Sylvester and Lyapunov equations that are reduced once, and solved for many right sides.
#pragma once

#include <stdexcept>
#include <type_traits>

#include "polycore/solvers/linear_equation.hpp"

namespace polycore {

/// The reduced operator of a linear matrix equation, with the scratch to solve it.
///
///     auto equation = polycore::factor_sylvester(a, b);
///     for (int step = 0; step < steps; ++step) equation.solve(u, u);
///
/// `Scalar` is double or Complex. The exceptions are those of `solve_sylvester`. The object owns
/// copies of its coefficients. Each thread needs its own, which can be a copy.
template <class Scalar>
class FactoredEquation {
 public:
  /// For the `factor_` functions below.
  template <detail::DoubleMatrix... Coefficients>
  explicit FactoredEquation(const detail::LinearKind& kind, const Coefficients&... coefficients)
      : equation_(kind) {
    refactor(coefficients...);
  }

  /// The shape of a right side, and of a solution.
  [[nodiscard]] Index rows() const { return equation_.rows(); }
  [[nodiscard]] Index cols() const { return equation_.cols(); }

  /// Takes new coefficients, as the `factor_` function did, and reuses the storage if their orders
  /// are unchanged. If it throws, `solve` throws std::logic_error until a `refactor` succeeds.
  template <detail::DoubleMatrix... Coefficients>
  void refactor(const Coefficients&... coefficients) {
    is_factored_ = false;
    equation_.set_coefficients(coefficients...);
    equation_.reduce_for_reuse();
    is_factored_ = true;
  }

  /// Solves for one right side, without allocating.
  ///
  /// @param[out] x  A matrix or a view, which may overlap Q. An empty dynamic matrix is given the
  ///                shape of Q, and anything else must have it. Unchanged if this throws.
  template <detail::DoubleMatrix Q, detail::DoubleMatrix X>
  void solve(const Q& q, X&& x) {
    if (!is_factored_) throw std::logic_error("there are no factors: the last refactor failed");
    using Plain = std::remove_reference_t<X>;
    constexpr bool resizable = std::is_base_of_v<Eigen::PlainObjectBase<Plain>, Plain> &&
                               Plain::MaxRowsAtCompileTime == Eigen::Dynamic &&
                               Plain::MaxColsAtCompileTime == Eigen::Dynamic;
    equation_.set_right_side(q);
    if (!resizable || x.size() > 0) detail::require_shape("x", x, rows(), cols());
    x = equation_.solve();
  }

  /// Solves for one right side, into a new matrix.
  template <detail::DoubleMatrix Q>
  [[nodiscard]] Matrix<Scalar> solve(const Q& q) {
    Matrix<Scalar> x;
    solve(q, x);
    return x;
  }

 private:
  detail::LinearEquation<Scalar> equation_;
  bool is_factored_ = false;
};

/// Factors A X + X B = Q.
template <detail::DoubleMatrix A, detail::DoubleMatrix B>
[[nodiscard]] auto factor_sylvester(const A& a, const B& b) {
  return FactoredEquation<detail::CommonScalar<A, B>>(detail::sylvester_kind, a, b);
}

/// Factors A X B - X + Q = 0.
template <detail::DoubleMatrix A, detail::DoubleMatrix B>
[[nodiscard]] auto factor_discrete_sylvester(const A& a, const B& b) {
  return FactoredEquation<detail::CommonScalar<A, B>>(detail::discrete_sylvester_kind, a, b);
}

/// Factors A X B + C X D = E.
template <detail::DoubleMatrix A, detail::DoubleMatrix B, detail::DoubleMatrix C,
          detail::DoubleMatrix D>
[[nodiscard]] auto factor_generalized_sylvester(const A& a, const B& b, const C& c, const D& d) {
  return FactoredEquation<detail::CommonScalar<A, B, C, D>>(detail::generalized_sylvester_kind, a,
                                                            b, c, d);
}

/// Factors A X E^H + E X A^H = Q, where E is the identity by default.
template <detail::DoubleMatrix A, detail::DoubleMatrix E = Eigen::MatrixXd>
[[nodiscard]] auto factor_lyapunov(const A& a, const E& e = {}) {
  return FactoredEquation<detail::CommonScalar<A, E>>(detail::lyapunov_kind, a, e);
}

/// Factors A X A^H - E X E^H + Q = 0, where E is the identity by default.
template <detail::DoubleMatrix A, detail::DoubleMatrix E = Eigen::MatrixXd>
[[nodiscard]] auto factor_discrete_lyapunov(const A& a, const E& e = {}) {
  return FactoredEquation<detail::CommonScalar<A, E>>(detail::discrete_lyapunov_kind, a, e);
}

}  // namespace polycore
