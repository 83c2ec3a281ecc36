/// The residual of a Riccati equation, in working or doubled precision, and its rounding error.
///
/// With the gain K and the closed loop F = A - B K, it is Q + K^H R K - S K - K^H S^H plus
/// F^H X E + E^H X F in continuous time, or F^H X F - E^H X E in discrete time. An error in K
/// changes this form only to second order, and its terms stay small where the plant is much faster
/// than the loop. Those of the usual form then cancel to nothing.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "polycore/equations/riccati/riccati_problem.hpp"
#include "polycore/support/doubled.hpp"
#include "polycore/support/probe.hpp"

namespace polycore::detail {

/// What follows from one X, rounded to working precision.
template <class Scalar>
struct Feedback {
  Matrix<Scalar> x, gain, loop, residual;
  Matrix<Scalar> cost;   ///< R, or R + B^H X B.
  Matrix<Scalar> image;  ///< X E, or X F.
};

/// `Number` is `Scalar` or `Doubled<Scalar>`.
template <class Scalar, class Number>
class RiccatiResidual {
 public:
  static constexpr bool is_doubled = !std::is_same_v<Number, Scalar>;
  static constexpr double precision = is_doubled ? epsilon * epsilon : epsilon;

  void start(const RiccatiProblem<Scalar>& p, const Matrix<Scalar>& x) {
    p_.form = p.form;
    convert(p.a, p_.a);
    convert(p.b, p_.b);
    convert(p.q, p_.q);
    convert(p.r, p_.r);
    convert(p.e, p_.e);
    convert(p.s, p_.s);
    s_adjoint_ = adjoint_of(p_.s);
    convert(x, x_);
  }

  void add_to_x(const Matrix<Scalar>& step) {
    for (Index k = 0; k < step.size(); ++k) x_(k) = x_(k) + Number{step(k)};
  }

  /// @return Whether the gain exists, and all is finite.
  bool evaluate(Feedback<Scalar>& found) {
    if (p_.has_e()) {
      times_x(p_.e, xe_);
    } else {
      xe_ = x_;
    }
    if (!find_gain()) return false;
    loop_ = p_.a;
    accumulate(-1, Op::plain, p_.b, gain_, loop_);

    // Only the Hermitian part of the sum is kept.
    sum_ = p_.q;
    product_ = s_adjoint_;
    for (Index k = 0; k < product_.size(); ++k) product_(k) = product_(k) * Number{-2.0};
    accumulate(1, Op::plain, p_.r, gain_, product_);
    accumulate(1, Op::adjoint, gain_, product_, sum_);
    if (p_.is_continuous()) {
      accumulate(2, Op::adjoint, loop_, xe_, sum_);
    } else {
      times_x(loop_, product_);
      accumulate(1, Op::adjoint, loop_, product_, sum_);
      if (p_.has_e()) {
        accumulate(-1, Op::adjoint, p_.e, xe_, sum_);
      } else {
        for (Index k = 0; k < sum_.size(); ++k) sum_(k) = sum_(k) - x_(k);
      }
    }
    found.residual.resize(sum_.rows(), sum_.cols());
    for (Index j = 0; j < sum_.cols(); ++j) {
      for (Index i = 0; i < sum_.rows(); ++i)
        found.residual(i, j) = 0.5 * rounded(sum_(i, j) + conjugate(sum_(j, i)));
    }
    convert(x_, found.x);
    convert(gain_, found.gain);
    convert(loop_, found.loop);
    convert(cost_, found.cost);
    convert(p_.is_continuous() ? xe_ : product_, found.image);
    return found.residual.allFinite() && found.loop.allFinite();
  }

 private:
  void times_x(const Matrix<Number>& a, Matrix<Number>& product) const {
    product.setConstant(a.rows(), a.cols(), Number{});
    accumulate(1, Op::plain, x_, a, product);
  }

  bool find_gain() {
    gain_ = s_adjoint_;
    cost_ = p_.r;
    if (p_.is_continuous()) {
      accumulate(1, Op::adjoint, p_.b, xe_, gain_);
    } else {
      times_x(p_.b, product_);
      accumulate(1, Op::adjoint, product_, p_.a, gain_);
      accumulate(1, Op::adjoint, product_, p_.b, cost_);
    }
    if constexpr (is_doubled) {
      divide_left(cost_, gain_);
    } else {
      if (!lu_.compute(cost_)) return false;
      gain_ = lu_.solve(gain_);
    }
    return true;
  }

  RiccatiProblem<Number> p_;
  Matrix<Number> x_, s_adjoint_, xe_, cost_, gain_, loop_, sum_, product_;
  EquilibratedLu<Scalar> lu_;
};

using Sizes = Matrix<double>;

template <class Scalar>
Sizes sizes(const Matrix<Scalar>& a) {
  Sizes result(a.rows(), a.cols());
  for (Index k = 0; k < a.size(); ++k) result(k) = simd::abs1(a(k));
  return result;
}

/// The diagonal D for which -D <= H <= D, if H is Hermitian and |H| <= W entry by entry. By
/// Gershgorin's theorem, any positive t gives one in D_i = t_i sum_j W_ij / t_j.
/// @param terms  A matrix whose symmetric part is W.
inline Vector<double> dominating_diagonal(const Matrix<double>& terms) {
  const Index n = terms.rows();
  const double least = epsilon * largest_part<double>(terms);
  Vector<double> roots(n);
  Vector<double> bound = Vector<double>::Zero(n);
  if (least == 0) return bound;
  for (Index i = 0; i < n; ++i) roots[i] = std::sqrt(std::max(terms(i, i), epsilon * least));
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i)
      bound[i] += 0.5 * (terms(i, j) + terms(j, i)) * (roots[i] / roots[j]);
  }
  return bound;
}

/// A diagonal matrix that bounds the rounding error of the residual, to first order in the terms
/// and to second order in the gain.
template <class Scalar>
Vector<double> residual_noise(const RiccatiProblem<Scalar>& p, const Feedback<Scalar>& at,
                              double precision) {
  const auto times = [](const Sizes& a, const Sizes& b) {
    Sizes product(a.rows(), b.cols());
    multiply<double>(Op::plain, a, Op::plain, b, product);
    return product;
  };
  const Sizes x = sizes(at.x), k = sizes(at.gain), b = sizes(p.b), f = sizes(at.loop);
  const Sizes e = sizes(p.e);
  const Sizes xe = p.has_e() ? times(x, e) : x;
  Sizes loop_terms = sizes(p.a);
  accumulate(1, Op::plain, b, k, loop_terms);
  Sizes gain_terms = adjoint_of(sizes(p.s));
  accumulate(1, Op::plain, sizes(p.r), k, gain_terms);

  Sizes terms = sizes(p.q);
  accumulate(2, Op::adjoint, k, gain_terms, terms);
  accumulate(2, Op::adjoint, loop_terms, sizes(at.image), terms);
  if (p.is_continuous()) {
    if (p.has_e()) accumulate(2, Op::adjoint, f, xe, terms);
    accumulate(1, Op::adjoint, b, xe, gain_terms);
  } else {
    accumulate(1, Op::adjoint, f, times(x, f), terms);
    if (p.has_e()) {
      accumulate(1, Op::adjoint, e, xe, terms);
    } else {
      terms += x;
    }
    accumulate(1, Op::adjoint, times(x, b), loop_terms, gain_terms);
  }
  // If the equation for the gain has the residual G, the Riccati residual gains G^H cost^-1 G.
  if (EquilibratedLu<Scalar> lu; lu.compute(at.cost)) {
    const Sizes inverse = sizes(lu.solve(Matrix<Scalar>::Identity(k.rows(), k.rows())));
    accumulate(precision, Op::adjoint, gain_terms, times(inverse, gain_terms), terms);
  }
  return precision * dominating_diagonal(terms);
}

/// A bound on the residual after a change in the last bits of Q and S. One in R only acts as a like
/// change in B does.
template <class Scalar>
Matrix<Scalar> rounding_of_weights(const RiccatiProblem<Scalar>& p, const Feedback<Scalar>& at) {
  Sizes terms = sizes(p.q);
  accumulate(2, Op::plain, sizes(p.s), sizes(at.gain), terms);
  const Vector<double> bound = dominating_diagonal(terms);
  Matrix<Scalar> defect = Matrix<Scalar>::Zero(bound.size(), bound.size());
  for (Index i = 0; i < bound.size(); ++i)
    defect(i, i) = epsilon * bound[i] + std::abs(at.residual(i, i));
  return defect;
}

/// The residual after one change in the last bits of A and B. A bound would ignore that X
/// multiplies the change, and be far too large where X is small.
template <class Scalar>
Matrix<Scalar> rounding_of_plant(const RiccatiProblem<Scalar>& p, const Feedback<Scalar>& at) {
  ProbeSequence probe;
  const auto change = [&](Matrix<Scalar> a) {
    for (Index k = 0; k < a.size(); ++k) a(k) *= std::copysign(epsilon, probe());
    return a;
  };
  Matrix<Scalar> loop_change = change(p.a);
  accumulate(-1, Op::plain, change(p.b), at.gain, loop_change);
  Matrix<Scalar> defect = Matrix<Scalar>::Zero(p.a.rows(), p.a.rows());
  accumulate(2, Op::adjoint, loop_change, at.image, defect);
  make_hermitian(defect, true);
  return defect;
}

}  // namespace polycore::detail
