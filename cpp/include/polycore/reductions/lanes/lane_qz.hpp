/// Hessenberg-triangular and generalized Schur forms of small pairs, one in each SIMD lane.
///
/// The steps are those of Moler and Stewart (1973), under the rules of lane_schur.hpp. There is no
/// deflation of infinite eigenvalues: a lane that has one is left to the kernels for one problem.
#pragma once

#include <algorithm>
#include <array>

#include "polycore/reductions/lanes/lane_schur.hpp"

namespace polycore::detail::lanes {

/// The Hermitian reflector I - tau (1; v) (1; v)^H.
template <class Number>
struct PairReflector {
  Pack tau;
  Number v;

  /// The one that gathers its arguments into the first. It applies it to them.
  POLYCORE_INLINE static PairReflector annihilate(Number& kept, Number& cleared) {
    const Reflector<Number> reflector = make_reflector(kept, simd::abs2(cleared));
    const PairReflector result{reflector.tau, cleared * reflector.scale};
    kept = reflector.beta;
    cleared = simd::as<Number>(Pack(0.0));
    return result;
  }

  POLYCORE_INLINE void apply(Number& x, Number& y) const {
    const Number sum = simd::plus_product(x, simd::conj(v), y) * tau;
    x = x - sum;
    y = simd::minus_product(y, v, sum);
  }
};

/// The pair (Q H Z^H, Q T Z^H), which every function here leaves unchanged.
template <class Number>
struct FactoredPair {
  LaneMatrix<Number> h, t, q, z;

  explicit FactoredPair(Index n) : h(n, n), t(n, n), q(n, n), z(n, n) {}

  /// Makes T triangular and H Hessenberg, and sets Q and Z.
  void reduce_to_hessenberg_triangular() {
    const Index n = h.rows();
    q.set_identity();
    z.set_identity();
    for (Index j = 0; j + 1 < n; ++j) triangularize_column(j);
    for (Index j = 0; j + 2 < n; ++j) {
      for (Index k = n - 2; k > j; --k) {
        reflect_rows<2>(Pair::annihilate(h(k, j), h(k + 1, j)), k, j + 1);
        clear_subdiagonal_of_t(k, n);
      }
    }
  }

  /// Makes a complex H triangular. A real one keeps 2 x 2 blocks, which are not standardized, and
  /// may have real eigenvalues.
  ///
  /// @param skipped  Lanes that are not worth iterating on.
  /// @return The lanes that were skipped or did not converge.
  [[nodiscard]] Mask iterate_to_schur(Mask skipped) {
    const Pack negligible = 16 * epsilon * t.norm();
    Windows windows;
    windows.end = h.rows() - 1;
    windows.failed = skipped;
    for (Index k = 0; k < h.rows(); ++k)
      windows.failed = windows.failed || !(simd::abs1(t(k, k)) > negligible);
    while (windows.update(h, complex ? 1 : 2)) sweep(windows);
    return windows.failed;
  }

 private:
  using Pair = PairReflector<Number>;
  using Windows = chase::Windows;
  static constexpr bool complex = LaneMatrix<Number>::complex;

  /// Reflects the rows from k on: in H from column `from`, and in T from its diagonal.
  template <int Order>
  POLYCORE_INLINE void reflect_rows(auto left, Index k, Index from) {
    const Index n = h.rows();
    chase::reflect<Order>(left, &t(k, k), 1, n - k, n);
    chase::reflect<Order>(left, &h(k, from), 1, n - from, n);
    if constexpr (complex) left.v = simd::conj(left.v);
    chase::reflect<Order>(left, &q(0, k), n, n, 1);
  }

  /// Reflects the columns from k back: in the leading `height` rows of H, and in T above row k.
  template <int Order>
  POLYCORE_INLINE void reflect_columns(const auto& right, Index k, Index height) {
    const Index n = h.rows();
    chase::reflect<Order>(right, &t(0, k), -n, k, 1);
    chase::reflect<Order>(right, &h(0, k), -n, height, 1);
    chase::reflect<Order>(right, &z(0, k), -n, n, 1);
  }

  POLYCORE_INLINE void clear_subdiagonal_of_t(Index k, Index height) {
    reflect_columns<2>(Pair::annihilate(t(k + 1, k + 1), t(k + 1, k)), k + 1, height);
  }

  void triangularize_column(Index j) {
    using namespace simd;
    const Index n = h.rows();
    Number* const v = &t(0, j);
    Pack tail = 0.0;
    for (Index i = j + 1; i < n; ++i) tail = tail + abs2(v[i]);
    const Reflector<Number> reflector = make_reflector(v[j], tail);
    for (Index i = j + 1; i < n; ++i) v[i] = v[i] * reflector.scale;
    const auto reflect_vector = [&](Number* x, Index stride) {
      Number sum = x[j * stride];
      for (Index i = j + 1; i < n; ++i) sum = plus_product(sum, conj(v[i]), x[i * stride]);
      sum = sum * reflector.tau;
      x[j * stride] = x[j * stride] - sum;
      for (Index i = j + 1; i < n; ++i) x[i * stride] = minus_product(x[i * stride], v[i], sum);
    };
    for (Index k = j + 1; k < n; ++k) reflect_vector(&t(0, k), 1);
    for (Index k = 0; k < n; ++k) reflect_vector(&h(0, k), 1);
    for (Index i = j + 1; i < n; ++i) v[i] = conj(v[i]);
    for (Index k = 0; k < n; ++k) reflect_vector(&q(k, 0), n);
    v[j] = reflector.beta;
    std::fill(v + j + 1, v + n, as<Number>(Pack(0.0)));
  }

  /// By columns, H T^-1 for each lane's diagonal block of order 2 that starts in row `where`.
  [[nodiscard]] std::array<Number, 4> quotient(Pack where, Index from, Index to) const {
    const auto [h00, h10, h01, h11] =
        Windows::gather<4>(h, where, from, to, {{{0, 0}, {1, 0}, {0, 1}, {1, 1}}});
    const auto [t00, t01, t11] = Windows::gather<3>(t, where, from, to, {{{0, 0}, {0, 1}, {1, 1}}});
    const Number first = simd::reciprocal(t00);
    const Number second = simd::reciprocal(t11);
    const Number m00 = h00 * first;
    const Number m10 = h10 * first;
    return {m00, m10, (h01 - m00 * t01) * second, (h11 - m10 * t01) * second};
  }

  /// One double-shift sweep in each lane's window.
  void sweep(const Windows& windows)
    requires(!complex)
  {
    using namespace simd;
    const Index begin = windows.begin;
    const Index end = windows.end;
    const auto [a, c, b, d] = quotient(windows.last - 1.0, begin + 1, end - 1);
    const auto [m00, m10, m01, m11] = quotient(windows.first, begin, end - 2);
    const auto at_top = [&](const LaneMatrix<Pack>& matrix, Index i, Index j) {
      return Windows::gather<1>(matrix, windows.first, begin, end - 2, {{{i, j}}})[0];
    };
    const std::array<Pack, 3> column =
        francis::first_column(chase::double_shift(a, b, c, d, m10, windows.stuck()), m00, m10, m01,
                              m11, at_top(h, 2, 1) / at_top(t, 1, 1));
    for (Index k = begin; k < end; ++k) {
      const SmallReflector<Pack> left = chase::advance_bulge(h, windows, column, k);
      const Index height = std::min(k + 3, end) + 1;
      if (k + 2 <= end) {
        reflect_rows<3>(left, k, k);
        const SmallReflector<Pack> right(t(k + 2, k + 2), t(k + 2, k + 1), t(k + 2, k));
        t(k + 2, k + 1) = t(k + 2, k) = 0.0;
        reflect_columns<3>(right, k + 2, height);
      } else {
        reflect_rows<2>(left, k, k);
      }
      clear_subdiagonal_of_t(k, height);
    }
  }

  /// One single-shift sweep in each lane's window.
  void sweep(const Windows& windows)
    requires(complex)
  {
    using namespace simd;
    const Index begin = windows.begin;
    const auto zero = as<Number>(Pack(0.0));
    const auto [a, c, b, d] = quotient(windows.last - 1.0, begin, windows.end - 1);
    const std::array<Number, 4> top = quotient(windows.first, begin, windows.end - 1);
    const Number head = top[0] - chase::single_shift(a, b, c, d, windows.stuck());
    for (Index k = begin; k < windows.end; ++k) {
      const Pack position = static_cast<double>(k);
      const Mask starts = windows.first == position;
      const Mask chases = windows.first < position && position < windows.last;
      Number x = select(starts, head, k > begin ? h(k, k - 1) : zero);
      Number y = select(starts, top[1], k > begin ? select(chases, h(k + 1, k - 1), zero) : zero);
      reflect_rows<2>(Pair::annihilate(x, y), k, k);
      if (k > begin) {
        h(k, k - 1) = select(chases, x, h(k, k - 1));
        h(k + 1, k - 1) = zero;
      }
      clear_subdiagonal_of_t(k, std::min(k + 2, windows.end) + 1);
    }
  }
};

}  // namespace polycore::detail::lanes
