/// The coupled Sylvester pair A R - L B = C, D R - L E = F, by the generalized Schur method of
/// Kagstrom and Westin (1989).
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "polycore/equations/common/balanced_solve.hpp"
#include "polycore/equations/common/diagonal_pairs.hpp"
#include "polycore/equations/common/pencil_source.hpp"
#include "polycore/equations/common/second_opinion.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(tgsyl, dtgsyl, ztgsyl);
}

/// The solution is unique exactly when (A, D) and (B, E) are regular and share no eigenvalue.
template <class Scalar>
class CoupledSolver {
 public:
  using Pair = std::array<Matrix<Scalar>, 2>;
  using Solution = Pair;

  explicit CoupledSolver(AccuracyPolicy policy, bool may_balance = true)
      : policy_(policy), may_balance_(may_balance) {}

  std::array<Pencil<Scalar>, 2> pencils;    ///< (A, D) and (B, E), finite and not empty.
  std::array<bool, 2> changed{true, true};  ///< Which of them `solve` has yet to reduce.

  /// Solves for (C, F) into (R, L).
  Report solve(const Pair& sides, Pair& unknowns) {
    return BalancedSolve::run(*this, std::max(sides[0].rows(), sides[0].cols()), sides, unknowns);
  }

 private:
  friend struct BalancedSolve;

  [[nodiscard]] std::optional<CoupledSolver> unbalanced() const {
    std::optional<CoupledSolver> plain(std::in_place, AccuracyPolicy{true, policy_.condition_limit},
                                       false);
    plain->pencils = pencils;
    return plain;
  }

  [[nodiscard]] bool is_balanced() const {
    return reduced_[0].is_balanced() || reduced_[1].is_balanced();
  }

  Report solve_directly(const Pair& sides, Pair& unknowns, double& amplification) {
    if (changed[0] || changed[1]) {
      for (int k = 0; k < 2; ++k) {
        if (changed[k] &&
            reduced_[k].compute(pencils[k], false, Target::schur, may_balance_) != Status::ok)
          return {Cause::no_convergence};
        changed[k] = false;
      }
      weigh();
      pivots_ = judge_pivots();
      estimate_.reset();
    }
    if (!pivots_.solved()) return pivots_;
    const Report report = solve_once(sides, unknowns);
    amplification = std::max(amplifications_[0], amplifications_[1]);
    return report;
  }

  bool appeal(const Report& doubt, const Pair& sides, Pair& unknowns) {
    const Matrix<Scalar> identity;
    SecondOpinion<Scalar> opinion;
    for (int k = 0; k < 2; ++k) {
      opinion.terms.push_back({k, 0, 1, pencils[0][k], identity});
      opinion.terms.push_back({k, 1, -1, identity, pencils[1][k]});
    }
    opinion.solve = [&](const auto& given, auto& found) {
      const bool solved = solve_once({given[0], given[1]}, corrections_).solved();
      found = {corrections_[0], corrections_[1]};
      return solved;
    };
    typename SecondOpinion<Scalar>::Matrices found{unknowns[0], unknowns[1]};
    if (!opinion.overrules(doubt, policy_, {sides[0], sides[1]}, found)) return false;
    unknowns = {found[0], found[1]};
    return true;
  }

  double condition_estimate() {
    if (!estimate_) estimate_ = estimate_condition();
    return *estimate_;
  }

  /// Scaling the two equations and the two unknowns brings three of the four matrices to unit size.
  /// The ratio |A| |E| / (|B| |D|) is invariant, and one matrix of its lesser product stays small.
  void weigh() {
    // Matrix k is in equation k % 2, and multiplies unknown k / 2: A, D, B, E.
    std::array<int, 4> size{};
    int zero = -1;
    for (int k = 0; k < 4; ++k) {
      const Magnitude& magnitude = reduced_[k / 2].magnitudes()[k % 2];
      size[k] = magnitude.norm > 0 ? magnitude.exponent : 0;
      if (magnitude.norm == 0) zero = k;
      forms_[k] = reduced_[k / 2].form().matrices[k % 2].view();
    }
    const int excess = size[0] + size[3] - size[1] - size[2];
    const int small = zero >= 0 ? zero : excess > 0 ? 2 : 0;
    const int lift = small == 1 || small == 2 ? excess : -excess;
    size[small] += lift;
    scale_by_power<Scalar>(forms_[small], -lift);
    weights_.fill(1);
    weights_[small] = zero >= 0 ? 0 : std::ldexp(1.0, -lift);
    equation_exponents_ = {size[0], size[1]};
    unknown_exponents_ = {0, size[2] - size[0]};
    norm_ = 0;
    for (const Matrix<Scalar>& form : forms_) norm_ = std::max(norm_, form.norm());
  }

  /// Each eigenvalue on the left makes a system of order two with each on the right.
  [[nodiscard]] Report judge_pivots() const {
    for (int k = 0; k < 2; ++k) {
      if (shows_singularity(reduced_[k])) return {.cause = Cause::singular_pencil, .pencil = k};
    }
    const std::vector<DiagonalPair> on_right = diagonal_pairs(reduced_[1].form());
    double least = infinity;
    for (const DiagonalPair& pair : diagonal_pairs(reduced_[0].form())) {
      const Complex a = weights_[0] * pair.alpha;
      const Complex d = weights_[1] * pair.beta;
      for (const DiagonalPair& other : on_right) {
        const Complex b = weights_[2] * other.alpha;
        const Complex e = weights_[3] * other.beta;
        const double size = std::norm(a) + std::norm(b) + std::norm(d) + std::norm(e);
        const double pivot = std::sqrt(std::norm(a * e - b * d) / size);
        least = std::min(least, pivot);
        if (pivot > singular_pivot * norm_) continue;
        const auto& [first, second] = reduced_[0].magnitudes();
        return {.cause = Cause::shared_eigenvalue,
                .eigenvalue = pair.eigenvalue(first.exponent - second.exponent)};
      }
    }
    return {.condition = norm_ / least};
  }

  /// Solves the condensed pair, or its adjoint, in place. @return The norm of the solution.
  double sweep(bool adjoint, Pair& f) {
    const Index m = f[0].rows();
    const Index n = f[0].cols();
    const char op = !adjoint ? 'N' : is_complex<Scalar> ? 'C' : 'T';
    double scale = 1;
    double unused = 0;
    const int info = lapack::call_with_info(
        lapack::tgsyl<Scalar>, op, 0, m, n, forms_[0], forms_[2], f[0], forms_[1], forms_[3], f[1],
        &scale, &unused, work_.scalars<Scalar>(1), 1, work_.integers(m + n + 6));
    return info == 0 && scale == 1 ? std::hypot(f[0].norm(), f[1].norm()) : infinity;
  }

  Report solve_once(const Pair& sides, Pair& f) {
    const auto& [left, right] = reduced_;
    f = sides;
    spare_.resize(f[0].rows(), f[0].cols());
    left.get_scale(true, row_scale_);
    right.get_scale(false, column_scale_);
    std::array<int, 2> exponents{};
    for (int k = 0; k < 2; ++k) {
      exponents[k] =
          normalize<Scalar>(f[k], row_scale_, column_scale_).exponent - equation_exponents_[k];
    }
    const int exponent = std::max(exponents[0], exponents[1]);
    for (int k = 0; k < 2; ++k) {
      scale_by_power<Scalar>(f[k], exponents[k] - exponent);
      left.transform_rows(true, f[k], spare_);
      right.transform_columns(true, f[k], spare_);
    }
    const double side_norm = std::hypot(f[0].norm(), f[1].norm());
    const double solution_norm = sweep(false, f);
    if (!std::isfinite(solution_norm)) return {Cause::singular_operator};

    // R has the right bases and the column scales of both pencils, and L has the others.
    left.transform_rows(false, f[0], spare_);
    // The two remaining products are taken as adjoints: F Z^H = (Z F^H)^H and Q F = (F^H Q^H)^H.
    spare_.resize(f[0].cols(), f[0].rows());
    flipped_ = f[0].adjoint();
    right.transform_rows(false, flipped_, spare_);
    f[0] = flipped_.adjoint();
    flipped_ = f[1].adjoint();
    left.transform_columns(false, flipped_, spare_);
    f[1] = flipped_.adjoint();
    spare_.resize(f[0].rows(), f[0].cols());
    right.transform_columns(false, f[1], spare_);
    for (int k = 0; k < 2; ++k) {
      left.get_scale(k == 1, row_scale_);
      right.get_scale(k == 1, column_scale_);
      Vector<double>& inverted = k == 0 ? column_scale_ : row_scale_;
      inverted = inverted.cwiseInverse();
      amplifications_[k] =
          unbalance(f[k], row_scale_, column_scale_, exponent - unknown_exponents_[k]);
      if (largest_part<Scalar>(f[k]) == infinity) return {Cause::overflow};
    }
    const double growth = side_norm > 0 ? solution_norm / side_norm : 0;
    return {.condition = std::max(pivots_.condition, norm_ * growth)};
  }

  /// Makes the residual of each equation small beside its own terms, in the original coordinates.
  /// @return Whether that succeeded, or the terms are too large to tell.
  bool has_small_residual(const Pair& sides, Pair& unknowns) {
    const auto size = [](const Matrix<Scalar>& a) { return largest_part<Scalar>(a); };
    const auto terms = static_cast<double>(sides[0].rows() + sides[0].cols());
    for (int step = 0;; ++step) {
      bool small = true;
      for (int k = 0; k < 2; ++k) {
        const double scale = terms * (size(pencils[0][k]) * size(unknowns[0]) +
                                      size(pencils[1][k]) * size(unknowns[1]) + size(sides[k]));
        if (scale == infinity) return true;
        residuals_[k] = sides[k];
        add_product<Scalar>(-1, pencils[0][k], unknowns[0], residuals_[k]);
        add_product<Scalar>(1, unknowns[1], pencils[1][k], residuals_[k]);
        small = small && size(residuals_[k]) <= acceptable_residual * scale;
      }
      if (small || step == tuning.refinement_steps ||
          !solve_once(residuals_, corrections_).solved()) {
        // Where both terms of an equation vanish, no residual is small beside them.
        return small || !is_balanced();
      }
      for (int k = 0; k < 2; ++k) unknowns[k] += corrections_[k];
    }
  }

  /// One round of inverse iteration, from a fixed pseudo-random pair.
  double estimate_condition() {
    ProbeSequence probe;
    for (Matrix<Scalar>& f : corrections_) {
      f.resize(forms_[0].rows(), forms_[2].rows());
      std::generate_n(f.data(), f.size(), std::ref(probe));
    }
    const double first = sweep(false, corrections_);
    if (!std::isfinite(first)) return infinity;
    for (Matrix<Scalar>& f : corrections_) f *= 1 / first;
    return norm_ * sweep(true, corrections_);
  }

  AccuracyPolicy policy_;
  bool may_balance_;
  std::array<ReducedPencil<Scalar>, 2> reduced_;
  std::array<Matrix<Scalar>, 4> forms_;
  std::array<double, 4> weights_{};
  std::array<int, 2> equation_exponents_{}, unknown_exponents_{};
  std::array<double, 2> amplifications_{1, 1};
  double norm_ = 0;
  Report pivots_;
  std::optional<double> estimate_;
  Pair residuals_, corrections_;
  Matrix<Scalar> spare_, flipped_;
  Vector<double> row_scale_, column_scale_;
  lapack::Workspace work_;
};

/// Solves every slice of a batch whose inputs are A to F, and whose outputs are R and L.
template <class Scalar>
std::vector<Incident> solve_coupled_batch(const Batch& batch, bool check_condition) {
  const BatchArray& r = batch.outputs.front();
  const auto order = static_cast<double>(r.rows() + r.cols());
  return run_batch(batch, 3000 + order * order * (100 + 3 * order), [&](Share& share) {
    CoupledSolver<Scalar> solver(AccuracyPolicy::for_result(r.holds_single(), check_condition));
    std::array sources{PencilSource(batch, 0, 3), PencilSource(batch, 1, 4)};
    typename CoupledSolver<Scalar>::Pair sides;
    typename CoupledSolver<Scalar>::Pair unknowns;
    share.for_each([&](Index slice) {
      Report report;
      for (int k = 0; k < 2 && report.solved(); ++k) {
        report = sources[k].load(slice, solver.pencils[k], solver.changed[k]);
        if (report.solved()) report = load_operand(batch, 2 + 3 * k, slice, sides[k]);
      }
      if (!report.solved() || sides[0].size() == 0) return report;
      report = solver.solve(sides, unknowns);
      for (int k = 0; k < 2 && report.solved(); ++k) {
        if (!batch.outputs[k].store<Scalar>(slice, unknowns[k])) report = {Cause::overflow};
      }
      return report;
    });
  });
}

POLYCORE_PRECOMPILED_FUNCTION(solve_coupled_batch);

}  // namespace polycore::detail
