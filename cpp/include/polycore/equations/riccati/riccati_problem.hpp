/// The data of an algebraic Riccati equation, and the changes of units that balance it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "polycore/equations/common/form.hpp"
#include "polycore/equations/common/hermitian.hpp"
#include "polycore/reductions/factor/equilibrated_lu.hpp"
#include "polycore/support/product.hpp"
#include "polycore/support/report.hpp"

namespace polycore::detail {

/// With W = E^H X B + S, the continuous equation is A^H X E + E^H X A - W R^-1 W^H + Q = 0.
/// With W = A^H X B + S, the discrete one is A^H X A - E^H X E - W (R + B^H X B)^-1 W^H + Q = 0.
template <class Scalar>
struct RiccatiProblem {
  Form form = Form::continuous;
  Matrix<Scalar> a, b, q, r, s;
  Matrix<Scalar> e;  ///< Empty for the identity.
  /// If not, the poles of the loop are wanted beyond the boundary, and that side counts as stable.
  bool stabilizing = true;

  [[nodiscard]] bool is_continuous() const { return form == Form::continuous; }
  [[nodiscard]] bool has_e() const { return e.size() > 0; }
};

/// The positions of the operands in a batch. E and S follow, if they are given.
struct RiccatiOperand {
  static constexpr int a = 0, b = 1, q = 2, r = 3, e = 4;
};

/// Checks what a Riccati equation asks of finite data, and removes an asymmetry of Q and R that is
/// only rounding. It accepts whatever SciPy does: 100 units in the last place of the 1-norm.
///
/// @param q_precision, r_precision  The spacing at 1 of the types in which Q and R were given.
template <class Scalar>
Report check_structure(RiccatiProblem<Scalar>& p, double q_precision, double r_precision,
                       EquilibratedLu<Scalar>& lu) {
  const auto symmetrize = [](Matrix<Scalar>& weight, double precision) {
    const bool hermitian =
        is_nearly_hermitian(weight, 8 * precision * static_cast<double>(weight.rows()));
    make_hermitian(weight, hermitian);
    return hermitian;
  };
  if (!symmetrize(p.q, q_precision)) return {Cause::not_hermitian, RiccatiOperand::q};
  if (!symmetrize(p.r, r_precision)) return {Cause::not_hermitian, RiccatiOperand::r};
  if (p.is_continuous() && !lu.compute(p.r, 1 / epsilon))
    return {Cause::singular_operand, RiccatiOperand::r};
  if (!lu.compute(p.e, 1 / epsilon)) return {Cause::singular_operand, RiccatiOperand::e};
  return {};
}

/// How to weigh the constant term Q against the quadratic one, G = B R^-1 B^H.
enum class Weighting : std::uint8_t {
  even,       ///< Both get one size.
  quadratic,  ///< G gets at least the size of A. That suits a large X: unstable A, and weak G.
};

/// Changes the units of the states, inputs, equations and time, all by powers of two.
///
/// The states are scaled by a symplectic similarity of the Hamiltonian matrix (Benner, 2001).
template <class Scalar>
class RiccatiBalancer {
 public:
  /// @param[out] scale  The old solution is diag(scale) X diag(scale), for the new solution X.
  /// @return The factor by which the poles grow.
  double apply(RiccatiProblem<Scalar>& p, Weighting weighting, Vector<double>& scale) {
    const Index n = p.a.rows();
    const Vector<double> ones = Vector<double>::Ones(p.b.cols());
    scale.setOnes(n);
    Vector<double> columns = scale;
    if (p.has_e()) {
      equilibrate(p.e, scale, columns);
      rescale(p, scale, columns, ones);
    }
    rescale(p, Vector<double>::Ones(n), Vector<double>::Ones(n), input_scales(p));

    measure(p);
    states_.setOnes(n);
    for (int sweep = 0; sweep < max_sweeps; ++sweep) {
      weigh(weighting);
      if (weighting == Weighting::quadratic && sweep > 0) break;
      if (!level_states()) break;
    }
    const Vector<double> inverse = states_.cwiseInverse();
    rescale(p, inverse, states_, ones);
    if (p.has_e()) scale_entries<Scalar>(p.e, inverse, states_, 0);
    scale.array() *= inverse.array();

    return level_time(p, std::max({a_.maxCoeff(), g_.maxCoeff(), q_.maxCoeff()}));
  }

  /// Changes the units further, so that X, E^H X E and the cost of the inputs get diagonals of
  /// about one. A rough X will do. @return Whether that is a change worth another attempt.
  static bool level_solution(RiccatiProblem<Scalar>& p, const Matrix<Scalar>& x,
                             Vector<double>& scale) {
    // Of the diagonal of M^H X M, as if nothing cancelled.
    const auto weight = [&](const Matrix<Scalar>& m, Index j) {
      double sum = 0;
      for (Index i = 0; i < m.rows(); ++i) sum += std::norm(m(i, j)) * std::abs(x(i, i));
      return sum;
    };
    const Index n = x.rows();
    Vector<double> rows(n);
    Vector<double> columns(n);
    Vector<double> inputs(p.b.cols());
    bool is_new = false;
    for (Index i = 0; i < n; ++i) {
      rows[i] = 1 / inverse_power(std::abs(x(i, i)), 0.5);
      columns[i] = p.has_e() ? inverse_power(weight(p.e, i), 0.5) : 1 / rows[i];
      if (!in_range(scale[i] * rows[i])) return false;
      is_new = is_new || std::abs(std::ilogb(rows[i])) > 1;
    }
    if (!is_new) return false;
    for (Index k = 0; k < inputs.size(); ++k)
      inputs[k] =
          inverse_power(std::abs(p.r(k, k)) + (p.is_continuous() ? 0 : weight(p.b, k)), 0.5);
    rescale(p, rows, columns, inputs);
    if (p.has_e()) scale_entries<Scalar>(p.e, rows, columns, 0);
    scale.array() *= rows.array();
    const double b = largest_part<Scalar>(p.b);
    level_time(p, std::max({largest_part<Scalar>(p.a), b * b, largest_part<Scalar>(p.q)}));
    return p.a.allFinite() && p.b.allFinite() && p.q.allFinite() && p.s.allFinite();
  }

 private:
  static constexpr int max_sweeps = 64;

  /// The pencil is best reduced when its blocks, whose size is given, are as large as E.
  static double level_time(RiccatiProblem<Scalar>& p, double size) {
    if (!p.is_continuous()) return 1;
    const double unit = inverse_power(size, 0.5);
    for (Matrix<Scalar>* matrix : {&p.a, &p.q}) *matrix *= unit * unit;
    for (Matrix<Scalar>* matrix : {&p.b, &p.s}) *matrix *= unit;
    return unit * unit;
  }

  static void rescale(RiccatiProblem<Scalar>& p, const Vector<double>& rows,
                      const Vector<double>& columns, const Vector<double>& inputs) {
    scale_entries<Scalar>(p.a, rows, columns, 0);
    scale_entries<Scalar>(p.b, rows, inputs, 0);
    scale_entries<Scalar>(p.q, columns, columns, 0);
    scale_entries<Scalar>(p.s, columns, inputs, 0);
    scale_entries<Scalar>(p.r, inputs, inputs, 0);
  }

  /// Makes the cost of each input about one. In discrete time Q stands in for X in R + B^H X B.
  static Vector<double> input_scales(const RiccatiProblem<Scalar>& p) {
    Vector<double> scales(p.b.cols());
    for (Index k = 0; k < scales.size(); ++k) {
      double cost = std::abs(p.r(k, k));
      if (cost == 0) cost = p.r.col(k).cwiseAbs().maxCoeff();
      if (!p.is_continuous()) cost += p.b.col(k).cwiseAbs2().dot(p.q.diagonal().cwiseAbs());
      scales[k] = inverse_power(cost, 0.5);
    }
    return scales;
  }

  /// Takes the sizes of the entries of the Hamiltonian matrix, for inputs of unit cost.
  void measure(const RiccatiProblem<Scalar>& p) {
    const Matrix<double> b = p.b.cwiseAbs();
    const Matrix<double> s = p.s.cwiseAbs();
    a_ = p.a.cwiseAbs();
    if (p.has_e()) a_ += p.e.cwiseAbs() * (p.is_continuous() ? a_.diagonal().maxCoeff() : 1);
    if (!p.has_e() && !p.is_continuous()) a_.diagonal().array() += 1;
    q_ = p.q.cwiseAbs();
    g_.setZero(a_.rows(), a_.rows());
    multiply<double>(Op::plain, b, Op::transpose, b, g_);
    multiply<double>(Op::plain, b, Op::transpose, s, a_, 1, 1);
    multiply<double>(Op::plain, s, Op::transpose, s, q_, 1, 1);
  }

  /// Scales all the states alike, which trades Q against G.
  void weigh(Weighting weighting) {
    const double a = a_.maxCoeff();
    const double g = g_.maxCoeff();
    const double q = q_.maxCoeff();
    double wanted_g = std::sqrt(g) * std::sqrt(q);
    if (q == 0 || weighting == Weighting::quadratic) wanted_g = std::max(wanted_g, a);
    const double factor = g > 0 ? inverse_power(std::sqrt(wanted_g) / std::sqrt(g))
                                : inverse_power(a > 0 ? std::sqrt(q) / std::sqrt(a) : 0);
    if (!in_range(states_.minCoeff() * factor) || !in_range(states_.maxCoeff() * factor)) return;
    states_ *= factor;
    q_ *= factor * factor;
    g_ /= factor * factor;
  }

  /// One sweep of Osborne's iteration. @return Whether anything changed.
  bool level_states() {
    const double top_diagonal = a_.diagonal().maxCoeff();
    bool changed = false;
    for (Index i = 0; i < a_.rows(); ++i) {
      const double diagonal = std::exchange(a_(i, i), 0);
      const double growing = a_.col(i).sum() + q_.col(i).sum();
      const double shrinking = a_.row(i).sum() + g_.col(i).sum();
      const double anchor = growing == 0 || shrinking == 0 ? top_diagonal : diagonal;
      // The diagonals of Q and G change with the square of the factor, so a cube root is safe.
      const double ratio = shrinking + anchor > 0 ? (growing + anchor) / (shrinking + anchor) : 0;
      const double factor = inverse_power(ratio, 1.0 / 3);
      if (factor != 1 && in_range(states_[i] * factor)) {
        a_.col(i) *= factor;
        a_.row(i) /= factor;
        q_.col(i) *= factor;
        q_.row(i) *= factor;
        g_.col(i) /= factor;
        g_.row(i) /= factor;
        states_[i] *= factor;
        changed = true;
      }
      a_(i, i) = diagonal;
    }
    return changed;
  }

  static bool in_range(double scale) { return scale >= 0x1p-500 && scale <= 0x1p500; }

  Matrix<double> a_, g_, q_;
  Vector<double> states_;
};

}  // namespace polycore::detail
