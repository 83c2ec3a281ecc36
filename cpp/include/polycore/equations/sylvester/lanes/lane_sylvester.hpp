/// Small Sylvester and Lyapunov equations, one in each SIMD lane.
///
/// This is the Hessenberg-Schur method with a complex triangular form on the right, which gives all
/// lanes the same control flow. It vouches only for plainly regular problems. Any other (extreme or
/// non-finite data, a stalled iteration, signs of ill conditioning) is left to `SylvesterSolver`.
#pragma once

#include <numeric>
#include <utility>
#include <vector>

#include "polycore/equations/common/form.hpp"
#include "polycore/equations/common/shifted_hessenberg.hpp"
#include "polycore/equations/sylvester/lanes/lane_accuracy.hpp"
#include "polycore/reductions/lanes/lane_triangular.hpp"
#include "polycore/reductions/scaling/balance.hpp"

namespace polycore::detail::lanes {

/// A coefficient is D U form U^H D^-1, with U unitary and D diagonal.
template <class Number>
struct ReducedMatrix {
  LaneMatrix<Number> original, form, basis;
  std::vector<Pack> scale, inverse_scale;
  Pack original_norm = 0.0, norm = 0.0;
  Mask balanced, rejected;

  explicit ReducedMatrix(Index n)
      : original(n, n),
        form(n, n),
        basis(n, n),
        scale(static_cast<std::size_t>(n)),
        inverse_scale(scale) {}

  /// Reduces `original` to Hessenberg or Schur form.
  void reduce(bool to_schur) {
    form = original;
    norm = original_norm = form.norm();
    rejected = !is_moderate(form, norm);
    balanced = balance(form, scale.data());
    inverse_scale = scale;
    if (simd::any(balanced)) {
      for (Pack& entry : inverse_scale) entry = 1.0 / entry;
      norm = form.norm();
      rejected = rejected || !is_moderate(form, norm);
    }
    reduce_to_hessenberg(form, basis);
    if (to_schur) rejected = iterate_to_schur(form, basis, rejected);
  }

  /// Becomes the adjoint of a matrix in Schur form. Reversing the order keeps the form upper.
  void assign_adjoint(const ReducedMatrix& other) {
    const Index last = form.rows() - 1;
    original.generate([&](Index i, Index j) { return simd::conj(other.original(j, i)); });
    form.generate([&](Index i, Index j) { return simd::conj(other.form(last - j, last - i)); });
    basis.generate([&](Index i, Index j) { return other.basis(i, last - j); });
    scale = other.inverse_scale;
    inverse_scale = other.scale;
    original_norm = other.original_norm;
    norm = other.norm;
    balanced = other.balanced;
    rejected = other.rejected;
  }
};

/// Solves the equation of a `Form` whose second matrices are the identity.
template <class Scalar>
class SylvesterSolver {
 public:
  using Number = PackOf<Scalar>;

  SylvesterSolver(Form form, Index m, Index n)
      : left(m),
        right(n),
        q(m, n),
        x(m, n),
        form_(form),
        triangular_(n),
        spare_(m, n),
        other_spare_(m, n),
        y_(m, n),
        sum_(m, 1) {
    shifted_.resize(m);
  }

  ReducedMatrix<Number> left, right;
  LaneMatrix<Number> q, x;

  /// To be called whenever `right` has a new Schur form.
  void prepare_right() { triangular_.compute(right.form); }

  /// Solves for `q` into `x`.
  /// @return The lanes whose solution must not be used.
  [[nodiscard]] Mask solve(const AccuracyPolicy& policy) {
    const Pack q_norm = q.norm();
    Mask rejected = left.rejected || right.rejected || !is_moderate(q, q_norm);
    const Mask balanced = left.balanced || right.balanced;
    x = q;
    Pack side_norm = q_norm;
    if (simd::any(balanced)) {
      scale_solution(left.inverse_scale, right.scale);
      side_norm = x.norm();
      rejected = rejected || !is_moderate(x, side_norm);
    }
    multiply<Op::adjoint, Op::plain>(left.basis, x, spare_);
    multiply<Op::plain, Op::plain>(spare_, right.basis, x);
    const Pack pivot = simd::sqrt(solve_condensed(x));
    const Evidence evidence{standard_operator_norm(form_, left.norm, right.norm), pivot, side_norm,
                            x.norm()};
    const Mask regular =
        evidence.is_regular(policy, spare_, rejected, [this](auto& f) { solve_condensed(f); });
    multiply<Op::plain, Op::plain>(left.basis, x, spare_);
    multiply<Op::plain, Op::adjoint>(spare_, right.basis, x);
    if (simd::any(balanced)) {
      scale_solution(left.scale, right.inverse_scale);
      const auto largest = [](const std::vector<Pack>& scale) {
        return std::reduce(scale.begin(), scale.end(), Pack(0.0),
                           [](Pack a, Pack b) { return simd::max(a, b); });
      };
      const Pack amplification = counted_amplification(
          evidence.solution_norm * largest(left.scale) * largest(right.inverse_scale) / x.norm());
      const Mask is_amplified =
          amplification > 1.0 && !evidence.is_within(policy.condition_limit / amplification);
      rejected = rejected || (balanced && (is_amplified || !has_small_residual(q_norm)));
    }
    return rejected || !regular;
  }

  /// The D of a balanced Lyapunov equation, for `impose_symmetry`.
  [[nodiscard]] const Pack* row_scale() const {
    return simd::any(left.balanced) ? left.inverse_scale.data() : nullptr;
  }

 private:
  void scale_solution(const std::vector<Pack>& rows, const std::vector<Pack>& cols) {
    x.generate([&](Index i, Index j) { return x(i, j) * (rows[i] * cols[j]); });
  }

  /// Overwrites a transformed right side with the transformed solution.
  /// @return The least squared pivot.
  Pack solve_condensed(LaneMatrix<Number>& f) {
    constexpr bool real = !is_complex<Scalar>;
    y_.generate([&](Index i, Index j) { return simd::as<ComplexPack>(f(i, j)); });
    if constexpr (real) rotate_columns(triangular_.rotations(), Op::plain, y_);
    Pack least = infinity;
    for (Index j = 0; j < y_.cols(); ++j) least = simd::min(least, solve_column(j));
    if constexpr (real) rotate_columns(triangular_.rotations(), Op::adjoint, y_);
    f.generate([&](Index i, Index j) { return simd::as<Number>(y_(i, j)); });
    return least;
  }

  /// With s = sum of y_k t_kj over k < j: (H + t_jj) y_j = f_j - s, or (1 - t_jj H) y_j = f_j + H
  /// s.
  Pack solve_column(Index j) {
    using namespace simd;
    const Index m = y_.rows();
    const LaneMatrix<Number>& h = left.form;
    const LaneMatrix<ComplexPack>& t = triangular_.matrix();
    SplitVector<Pack>& side = shifted_.side();
    for (Index i = 0; i < m; ++i) {
      auto sum = as<ComplexPack>(Pack(0.0));
      for (Index k = 0; k < j; ++k) sum = plus_product(sum, y_(i, k), t(k, j));
      sum_(i, 0) = sum;
    }
    Pack least;
    if (form_ == Form::continuous) {
      for (Index i = 0; i < m; ++i) side.set(i, y_(i, j) - sum_(i, 0));
      least = shifted_.solve(ShiftedHessenberg{Pack(1.0), h, t(j, j), Identity{}}, m);
    } else {
      for (Index i = 0; i < m; ++i) {
        ComplexPack sum = y_(i, j);
        for (Index k = std::max<Index>(i - 1, 0); k < m; ++k)
          sum = plus_product(sum, h(i, k), sum_(k, 0));
        side.set(i, sum);
      }
      least =
          shifted_.solve(ShiftedHessenberg{-t(j, j), h, as<ComplexPack>(Pack(1.0)), Identity{}}, m);
    }
    for (Index i = 0; i < m; ++i) y_(i, j) = side.get<ComplexPack>(i);
    return least;
  }

  Mask has_small_residual(Pack q_norm) {
    const bool continuous = form_ == Form::continuous;
    multiply<Op::plain, Op::plain>(left.original, x, spare_);
    multiply<Op::plain, Op::plain>(continuous ? x : spare_, right.original, other_spare_);
    spare_.generate([&](Index i, Index j) {
      return q(i, j) -
             (continuous ? spare_(i, j) + other_spare_(i, j) : x(i, j) - other_spare_(i, j));
    });
    const Pack scale =
        standard_operator_norm(form_, left.original_norm, right.original_norm) * x.norm() + q_norm;
    return scale < infinity && spare_.norm() <= acceptable_residual * scale;
  }

  Form form_;
  TriangularForm triangular_;
  LaneMatrix<Number> spare_, other_spare_;
  LaneMatrix<ComplexPack> y_, sum_;
  ShiftedHessenbergSolver<Pack> shifted_;
};

}  // namespace polycore::detail::lanes
