/// A second opinion on a linear matrix equation that norms have called ill conditioned.
///
/// The condition number allows any change of the coefficients, and assumes the worst right side. A
/// stiff diagonal matrix, a cascade or a badly conditioned E fails by that measure, and yet its
/// entries determine X well. So X is refined with residuals in doubled precision, and accepted if
/// that converges and if rounding each entry of the data would hardly move it.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "polycore/equations/common/accuracy.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/doubled.hpp"
#include "polycore/support/tuning.hpp"

namespace polycore::detail {

template <class Scalar>
class SecondOpinion {
 public:
  using Matrices = std::vector<Matrix<Scalar>>;

  /// sign L X R, in one equation and with one unknown. An empty factor is the identity.
  struct Term {
    int equation, unknown;
    double sign;
    const Matrix<Scalar>& left;
    const Matrix<Scalar>& right;
  };

  std::vector<Term> terms;
  /// Solves for the unknowns however small the pivots are. @return Whether they are finite.
  std::function<bool(const Matrices& sides, Matrices& unknowns)> solve;

  /// @param doubt  The first verdict: inaccurate, or singular.
  /// @return Whether `unknowns` holds a solution that needs no warning.
  bool overrules(const Report& doubt, const AccuracyPolicy& policy, const Matrices& sides,
                 Matrices& unknowns);

 private:
  /// Rounding of double-precision data may move X by this. It is a digit under `acceptable_error`,
  /// since the change is a random sample.
  static constexpr double double_sensitivity = 1e-5;
  /// Single-precision data is solved in double precision, so its answer has no error to speak of.
  /// But if its rounding moves X by this, that may be all that keeps it from being singular.
  static constexpr double single_sensitivity = 0.1;
  static constexpr int samples = 3;
  /// A sample under this share of the limit needs no others.
  static constexpr double decisive = 1e-2;
  /// The last step of a refinement that has converged.
  static constexpr double converged = 1e-7;

  /// Products of three such matrices, and their rounding errors, are in range.
  static bool is_moderate(const Matrix<Scalar>& a) {
    const double size = largest_part<Scalar>(a);
    return size == 0 || (size > 0x1p-300 && size < 0x1p300);
  }

  static double relative_size(const Matrices& changes, const Matrices& unknowns) {
    double worst = 0;
    for (std::size_t k = 0; k < changes.size(); ++k) {
      const double size = largest_part<Scalar>(changes[k]);
      if (size > 0) worst = std::max(worst, size / largest_part<Scalar>(unknowns[k]));
    }
    return worst;
  }

  /// A B, of which an empty one is the identity.
  template <class Number>
  static Matrix<Number> times(const Matrix<Number>& a, const Matrix<Number>& b) {
    if (a.size() == 0 || b.size() == 0) return a.size() == 0 ? b : a;
    Matrix<Number> c(a.rows(), b.cols());
    std::fill_n(c.data(), c.size(), Number{});
    accumulate(1, Op::plain, a, b, c);
    return c;
  }

  Matrix<Scalar> jittered(Matrix<Scalar> a) {
    for (Index k = 0; k < a.size(); ++k) a(k) *= probe_();
    return a;
  }

  /// Whether X moves by less than `limit` of itself, over the relative change of the entries.
  bool is_determined(const Matrices& sides, const Matrices& unknowns, double limit) {
    for (int sample = 0; sample < samples; ++sample) {
      Matrices defects;
      for (const Matrix<Scalar>& side : sides) defects.push_back(jittered(side));
      for (const Term& term : terms) {
        const Matrix<Scalar>& x = unknowns[term.unknown];
        Matrix<Scalar>& defect = defects[term.equation];
        if (term.left.size() > 0) defect += times(jittered(term.left), times(x, term.right));
        if (term.right.size() > 0) defect += times(times(term.left, x), jittered(term.right));
      }
      Matrices changes = sides;
      if (!solve(defects, changes)) return false;
      const double change = relative_size(changes, unknowns);
      if (change <= decisive * limit || change > limit) return change <= limit;
    }
    return true;
  }

  [[nodiscard]] Matrices residuals(Matrices sides, const Matrices& unknowns) const {
    using Long = Matrix<Doubled<Scalar>>;
    const auto widened = [](const Matrix<Scalar>& a) {
      Long wide;
      convert(a, wide);
      return wide;
    };
    for (int k = 0; k < std::ssize(sides); ++k) {
      Long sum = widened(sides[k]);
      for (const Term& term : terms) {
        if (term.equation != k) continue;
        const Long product =
            times(times(widened(term.left), widened(unknowns[term.unknown])), widened(term.right));
        for (Index i = 0; i < sum.size(); ++i)
          sum(i) = term.sign > 0 ? sum(i) - product(i) : sum(i) + product(i);
      }
      convert(sum, sides[k]);
    }
    return sides;
  }

  bool refine(const Matrices& sides, Matrices& unknowns) const {
    Matrices steps = sides;
    double last = infinity;
    for (Index round = 0; round < 3 * tuning.refinement_steps; ++round) {
      if (!solve(residuals(sides, unknowns), steps)) return false;
      for (std::size_t k = 0; k < steps.size(); ++k) unknowns[k] += steps[k];
      const double size = relative_size(steps, unknowns);
      // The next step would be shorter than this one by as much again.
      const bool is_done = size * size <= epsilon * std::min(last, 1.0) || size > last / 2;
      last = size;
      if (is_done && (size <= converged || round > 1)) break;
    }
    return last <= converged;
  }

  ProbeSequence probe_;
};

template <class Scalar>
bool SecondOpinion<Scalar>::overrules(const Report& doubt, const AccuracyPolicy& policy,
                                      const Matrices& sides, Matrices& unknowns) {
  const bool is_single = policy.condition_limit < accuracy_limit;
  const double limit = is_single ? single_sensitivity / std::numeric_limits<float>::epsilon()
                                 : double_sensitivity / epsilon;
  const auto has_range = [](const Term& t) { return is_moderate(t.left) && is_moderate(t.right); };
  if (!std::ranges::all_of(terms, has_range)) return false;
  if (!doubt.solved()) {
    // A right side in the range of a singular operator would hide that it is singular.
    Matrices generic = sides;
    for (Matrix<Scalar>& side : generic)
      std::generate_n(side.data(), side.size(), std::ref(probe_));
    if (!solve(generic, unknowns) || !is_determined(generic, unknowns, limit)) return false;
    if (!solve(sides, unknowns)) return false;
  }
  if (!std::ranges::all_of(unknowns, is_moderate) || !is_determined(sides, unknowns, limit))
    return false;
  return (is_single && doubt.solved() && doubt.condition <= accuracy_limit) ||
         refine(sides, unknowns);
}

POLYCORE_PRECOMPILED_MEMBER(SecondOpinion, overrules);

}  // namespace polycore::detail
