/// The one verdict on which modes of a pair (A, B) no input moves.
///
/// The staircase is backward stable, but its errors grow from stair to stair: where a link should
/// vanish, it can hold 1e-8, or anything. Raising the tolerance would drop real couplings too. So a
/// staircase stands alone only if it is provably insensitive. Otherwise the eigenvectors, and then
/// its small links, propose more hidden modes, which count if their subspace can be split off.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "polycore/reductions/factor/qr.hpp"
#include "polycore/reductions/staircase/modal_test.hpp"
#include "polycore/reductions/staircase/sensitivity.hpp"
#include "polycore/reductions/staircase/subspace_refinement.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

/// The form of ControllabilityStaircase, with every hidden mode in its last block.
template <class Scalar>
class CheckedStaircase {
 public:
  /// A and B must have norms near one.
  /// @param trusts_entries  Whether entries under the tolerance are data too, and not rounding.
  [[nodiscard]] Status compute(Realization<Scalar>& model, double tolerance,
                               bool trusts_entries = false);

  [[nodiscard]] Index order() const { return best_.order(); }
  [[nodiscard]] const std::vector<Index>& block_sizes() const { return best_.block_sizes(); }
  [[nodiscard]] const RankDecisions& decisions() const { return decisions_; }
  /// That of the first staircase; see `staircase_sensitivity`.
  [[nodiscard]] double sensitivity() const { return sensitivity_; }
  /// Whether that staircase stood alone.
  [[nodiscard]] bool is_plain() const { return certainty * sensitivity_ * tolerance_ < 1; }

 private:
  /// Allows for the sensitivity being one random sample.
  static constexpr double certainty = 1e2;
  /// The tolerance is for norms. The terms of a sum in the modal test are this much more accurate.
  static constexpr double entry_share = 0.1;
  /// A mode that changes within this factor of that accuracy would hide makes the verdict thin.
  static constexpr double thin_margin = 30;
  /// States that are slower than this share of the norm may differ by less than the tolerance.
  static constexpr double slow_share = 1e-8;

  static bool has_slow_states(const Matrix<Scalar>& a) {
    for (Index k = 0; k < a.rows(); ++k) {
      const double rate = a(k, k) != 0.0 ? std::abs(a(k, k)) : a.row(k).norm();
      if (rate > 0 && rate < slow_share) return true;
    }
    return false;
  }

  /// Lowers the tolerance until the staircase keeps the modes that passed the modal test.
  /// @return Whether some tolerance keeps just so many.
  bool keep_slow_modes(Realization<Scalar>& model, const Realization<Scalar>& original,
                       Index movable) {
    for (const double share : {1e-2, 1e-4, 1e-8, 0.0}) {
      Realization<Scalar> form = original;
      if (trial_.compute(form, share * tolerance_) != Status::ok || trial_.order() > movable) break;
      if (trial_.order() < movable) continue;
      model = std::move(form);
      std::swap(best_, trial_);
      return true;
    }
    return false;
  }

  /// (Z^H A Z, Z^H B, C Z)
  static Realization<Scalar> turned(const Realization<Scalar>& model, const Matrix<Scalar>& z) {
    Realization<Scalar> result = model;
    Matrix<Scalar> product(z.rows(), z.cols());
    multiply<Scalar>(Op::plain, model.a, Op::plain, z, product);
    multiply<Scalar>(Op::adjoint, z, Op::plain, product, result.a);
    multiply<Scalar>(Op::adjoint, z, Op::plain, model.b, result.b);
    multiply<Scalar>(Op::plain, model.c, Op::plain, z, result.c);
    return result;
  }

  static void cut_after(Index order, Realization<Scalar>& model) {
    model.a.bottomLeftCorner(model.a.rows() - order, order).setZero();
    model.b.bottomRows(model.a.rows() - order).setZero();
  }

  /// Makes `basis` unitary, with its last columns spanning the vectors. For real data, a vector
  /// without its conjugate is left out. @return How many columns that takes.
  static Index end_basis_with(const Matrix<Complex>& vectors, MatrixRef<Scalar> basis) {
    Qr<Complex> qr;
    qr.compute(vectors);
    Matrix<Complex> q(vectors.rows(), std::min(vectors.rows(), vectors.cols()));
    qr.form_q(q);
    Matrix<Scalar> span(q.rows(), (is_complex<Scalar> ? 1 : 2) * q.cols());
    if constexpr (is_complex<Scalar>) {
      span = q;
    } else {
      span << q.real(), q.imag();
    }
    Svd<Scalar> svd;
    if (!svd.compute(span, SingularVectors::full)) return 0;
    basis = svd.u().rowwise().reverse();
    return (svd.values().array() > 0.9).count();  // A lone vector gives two of sqrt(1/2).
  }

  /// Splits off what the modal test finds. @return How many states it leaves controllable.
  Index deflate_modes(Realization<Scalar>& model) {
    const Index n = model.a.rows();
    const double accuracy = entry_share * tolerance_;
    for (Index order = n; order > 0; order = trial_.order()) {
      ModalTest test(model.a.topLeftCorner(order, order).template cast<Complex>(),
                     model.b.topRows(order).template cast<Complex>(), accuracy);
      if (test.compute() != Status::ok) return order;
      if (order == n) least_order_ = n - test.undecided();
      margins_ = test.margins();
      if (test.hidden().cols() == 0) return order;
      Matrix<Scalar> z = Matrix<Scalar>::Identity(n, n);
      const Index left = order - end_basis_with(test.hidden(), z.topLeftCorner(order, order));
      if (left == order || (left >= best_.order() && !test.found_chain())) return left;
      Realization<Scalar> guess = turned(model, z);
      cut_after(left, guess);
      guess.c = z;
      if (!deflate(model, guess, tolerance_, order) || !test.found_chain()) return left;
    }
    return 0;
  }

  /// Records the closest call of the modal test. Modes that it barely kept leave no doubt if the
  /// staircase has `dropped` them since, and a change within the tolerance does hide them.
  void note_margins(Index dropped) {
    const double accuracy = entry_share * tolerance_;
    std::ranges::sort(margins_);
    for (const double margin : margins_) {
      if (dropped-- > 0 && margin <= tolerance_) continue;
      if (margin < thin_margin * accuracy) decisions_.merge({0, margin, accuracy});
    }
  }

  /// Makes `model` block triangular, if the staircase of a `guess` at the tolerance `hint` has
  /// fewer than `known` controllable states, and the others stand the test. The C of the guess is
  /// its basis.
  bool deflate(Realization<Scalar>& model, Realization<Scalar>& guess, double hint, Index known) {
    const Index n = model.a.rows();
    if (trial_.compute(guess, hint) != Status::ok) return false;
    const Index order = trial_.order();
    if (order == 0 || order >= known || (hint > tolerance_ && order < least_order_)) return false;
    Realization<Scalar> result = turned(model, guess.c);
    SubspaceRefinement<Scalar> refinement;
    if (!refinement.compute(result, guess, order, tolerance_)) return false;

    Matrix<Scalar> subspace = Matrix<Scalar>::Identity(n, order);
    subspace.bottomRows(n - order) = refinement.x();
    Qr<Scalar> qr;
    qr.compute(subspace);
    Matrix<Scalar> z(n, n);
    qr.form_q(z);
    model = turned(result, z);
    cut_after(order, model);
    doubts_.merge({0, infinity, refinement.error()});
    is_deflated_ = true;
    return true;
  }

  ControllabilityStaircase<Scalar> best_, trial_;
  RankDecisions decisions_, doubts_;
  std::vector<double> margins_;
  double tolerance_ = 0, sensitivity_ = 0;
  Index least_order_ = 0;  ///< So many modes have plainly passed the modal test.
  bool is_deflated_ = false;
};

template <class Scalar>
Status CheckedStaircase<Scalar>::compute(Realization<Scalar>& model, double tolerance,
                                         bool trusts_entries) {
  Realization<Scalar> original = model;
  if (best_.compute(model, tolerance) != Status::ok) return Status::no_convergence;
  decisions_ = best_.decisions();
  sensitivity_ = staircase_sensitivity(model, best_.block_sizes());
  tolerance_ = tolerance;
  const bool may_drop_slow =
      trusts_entries && best_.order() < model.a.rows() && has_slow_states(original.a);
  if (may_drop_slow) sensitivity_ = infinity;
  if (tolerance == 0 || is_plain()) return Status::ok;

  doubts_ = {};
  margins_.clear();
  least_order_ = 0;
  is_deflated_ = false;
  const auto adopt_if_smaller = [&] {
    if (!std::exchange(is_deflated_, false)) return;
    Realization<Scalar> form = original;
    if (trial_.compute(form, tolerance) != Status::ok || trial_.order() >= best_.order()) return;
    model = std::move(form);
    std::swap(best_, trial_);
  };
  const Index movable = deflate_modes(original);
  if (may_drop_slow && movable > best_.order()) {
    decisions_ = doubts_;
    note_margins(0);
    if (!keep_slow_modes(model, original, movable)) decisions_.merge({0, tolerance, tolerance});
    decisions_.threshold = tolerance;
    return Status::ok;
  }
  adopt_if_smaller();
  for (const double hint : {1e-4, 1e-6, 1e-8, 1e-10}) {
    if (best_.decisions().smallest_kept > hint) break;
    Realization<Scalar> guess = original;
    guess.c.setIdentity(model.a.rows(), model.a.rows());
    deflate(original, guess, hint, best_.order());
    adopt_if_smaller();
  }
  decisions_ = best_.decisions();
  decisions_.merge(doubts_);
  note_margins(movable - best_.order());
  // Each of these modes is hidden, but they are too ill conditioned to be split off together.
  if (movable < best_.order()) decisions_.merge({0, tolerance, tolerance});
  return Status::ok;
}

POLYCORE_PRECOMPILED_MEMBER(CheckedStaircase, compute);

}  // namespace polycore::detail
