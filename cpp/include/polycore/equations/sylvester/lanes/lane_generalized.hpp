/// Small equations with a pencil on each side of X, one in each SIMD lane.
///
/// This is the method of lane_sylvester.hpp, by QZ. It does not balance, and it checks each
/// residual. Whatever is not plainly regular and well scaled is left to `SylvesterSolver`.
#pragma once

#include <algorithm>
#include <array>

#include "polycore/equations/common/form.hpp"
#include "polycore/equations/common/shifted_hessenberg.hpp"
#include "polycore/equations/sylvester/lanes/lane_accuracy.hpp"
#include "polycore/reductions/lanes/lane_qz.hpp"
#include "polycore/reductions/lanes/lane_triangular.hpp"
#include "polycore/reductions/scaling/balance.hpp"

namespace polycore::detail::lanes {

/// Matrix k of a pencil is unit_k Q M_k Z^H, where M_0 = H and M_1 = T have norms in [1, 2).
template <class Number>
struct ReducedPair {
  std::array<LaneMatrix<Number>, 2> original;
  std::array<Pack, 2> norm{}, unit{};
  FactoredPair<Number> form;
  Mask rejected;

  explicit ReducedPair(Index n) : original{{{n, n}, {n, n}}}, form(n) {}

  /// Reduces `original` to Hessenberg-triangular or generalized Schur form.
  void reduce(bool to_schur) {
    rejected = {};
    for (int k = 0; k < 2; ++k) {
      norm[k] = original[k].norm();
      rejected = rejected || norm[k] == 0.0 || !is_moderate(original[k], norm[k]);
      unit[k] = simd::floor_power_of_two(norm[k]);
      const Pack inverse = 1.0 / unit[k];
      (k == 0 ? form.h : form.t).generate([&](Index i, Index j) {
        return original[k](i, j) * inverse;
      });
    }
    rejected = rejected || needs_balancing();
    if (!simd::any(!rejected)) return;
    form.reduce_to_hessenberg_triangular();
    if (to_schur) rejected = form.iterate_to_schur(rejected);
  }

 private:
  /// Whether the rows or the columns differ as much in size as `balance_pencil` minds.
  [[nodiscard]] Mask needs_balancing() const {
    using namespace simd;
    const auto size = [&](Index i, Index j) { return abs1(form.h(i, j)) + abs1(form.t(i, j)); };
    Mask uneven;
    for (const bool by_rows : {true, false}) {
      Pack least = infinity;
      Pack greatest = 0.0;
      for (Index i = 0; i < form.h.rows(); ++i) {
        Pack sum = 0.0;
        for (Index k = 0; k < form.h.rows(); ++k) sum = sum + (by_rows ? size(i, k) : size(k, i));
        least = min(least, sum);
        greatest = max(greatest, sum);
      }
      uneven = uneven || balancing::pencil_slack * least < greatest;
    }
    return uneven;
  }
};

template <class Scalar>
class GeneralizedSolver {
 public:
  using Number = PackOf<Scalar>;

  GeneralizedSolver(Form form, Index m, Index n)
      : left(m),
        right(n),
        q(m, n),
        x(m, n),
        form_(form),
        triangular_(n),
        spare_(m, n),
        image_(m, n),
        residual_(m, n),
        y_(m, n),
        sums_(m, 2) {
    shifted_.resize(m);
  }

  ReducedPair<Number> left, right;
  LaneMatrix<Number> q, x;

  /// To be called whenever `right` has a new Schur form.
  void prepare_right() { triangular_.compute(right.form.h, right.form.t); }

  /// Solves for `q` into `x`.
  /// @return The lanes whose solution must not be used.
  [[nodiscard]] Mask solve(const AccuracyPolicy& policy) {
    const Pack q_norm = q.norm();
    const Mask rejected = left.rejected || right.rejected || !is_moderate(q, q_norm);
    if (!simd::any(!rejected)) return rejected;
    Pack norm = 0.0;
    for (int k = 0; k < 2; ++k) {
      weights_[k] = sign_of_term(form_, k) * left.unit[k] * right.unit[right_partner(form_, k)];
      norm = norm + left.norm[k] * right.norm[right_partner(form_, k)];
    }
    multiply<Op::adjoint, Op::plain>(left.form.q, q, spare_);
    multiply<Op::plain, Op::plain>(spare_, right.form.z, x);
    const Pack pivot = simd::sqrt(solve_condensed(x));
    const Evidence evidence{norm, pivot, q_norm, x.norm()};
    const Mask regular =
        evidence.is_regular(policy, spare_, rejected, [this](auto& f) { solve_condensed(f); });
    multiply<Op::plain, Op::plain>(left.form.z, x, spare_);
    multiply<Op::plain, Op::adjoint>(spare_, right.form.q, x);
    const Mask small = residual_norm() <= acceptable_residual * (norm * x.norm() + q_norm);
    return rejected || !regular || !small;
  }

 private:
  /// Overwrites a transformed right side with the transformed solution.
  /// @return The least squared pivot.
  Pack solve_condensed(LaneMatrix<Number>& f) {
    y_.generate([&](Index i, Index j) { return simd::as<ComplexPack>(f(i, j)); });
    if constexpr (!is_complex<Scalar>) rotate_columns(triangular_.right, Op::plain, y_);
    Pack least = infinity;
    for (Index j = 0; j < y_.cols(); ++j) least = simd::min(least, solve_column(j));
    if constexpr (!is_complex<Scalar>) rotate_columns(triangular_.left, Op::adjoint, y_);
    f.generate([&](Index i, Index j) { return simd::as<Number>(y_(i, j)); });
    return least;
  }

  /// With U and V the weighted partners of H and T, and u and v the sums of y_k u_kj and y_k v_kj
  /// over k < j: (u_jj H + v_jj T) y_j = f_j - H u - T v.
  Pack solve_column(Index j) {
    using namespace simd;
    const Index m = y_.rows();
    const FactoredPair<Number>& pair = left.form;
    std::array<ComplexPack, 2> diagonal;  // NOLINT(*-member-init)
    for (int term = 0; term < 2; ++term) {
      const LaneMatrix<ComplexPack>& partner = triangular_.matrices[right_partner(form_, term)];
      diagonal[term] = partner(j, j) * weights_[term];
      for (Index i = 0; i < m; ++i) {
        auto sum = as<ComplexPack>(Pack(0.0));
        for (Index k = 0; k < j; ++k) sum = plus_product(sum, y_(i, k), partner(k, j));
        sums_(i, term) = sum * weights_[term];
      }
    }
    SplitVector<Pack>& side = shifted_.side();
    for (Index i = 0; i < m; ++i) {
      ComplexPack of_h = y_(i, j);
      if (i > 0) of_h = minus_product(of_h, pair.h(i, i - 1), sums_(i - 1, 0));
      auto of_t = as<ComplexPack>(Pack(0.0));
      for (Index k = i; k < m; ++k) {
        of_h = minus_product(of_h, pair.h(i, k), sums_(k, 0));
        of_t = plus_product(of_t, pair.t(i, k), sums_(k, 1));
      }
      side.set(i, of_h - of_t);
    }
    const Pack least =
        shifted_.solve(ShiftedHessenberg{diagonal[0], pair.h, diagonal[1], pair.t}, m);
    for (Index i = 0; i < m; ++i) y_(i, j) = side.get<ComplexPack>(i);
    return least;
  }

  Pack residual_norm() {
    residual_ = q;
    for (int k = 0; k < 2; ++k) {
      multiply<Op::plain, Op::plain>(left.original[k], x, spare_);
      multiply<Op::plain, Op::plain>(spare_, right.original[right_partner(form_, k)], image_);
      const Pack sign = sign_of_term(form_, k);
      residual_.generate([&](Index i, Index j) { return residual_(i, j) - sign * image_(i, j); });
    }
    return residual_.norm();
  }

  Form form_;
  std::array<Pack, 2> weights_{};
  TriangularPair triangular_;
  LaneMatrix<Number> spare_, image_, residual_;
  LaneMatrix<ComplexPack> y_, sums_;
  ShiftedHessenbergSolver<Pack> shifted_;
};

}  // namespace polycore::detail::lanes
