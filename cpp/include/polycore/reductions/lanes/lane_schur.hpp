/// Hessenberg and Schur forms of small matrices, one in each SIMD lane.
///
/// Every lane has its own active window and its own shifts, picked out by blends. Outside its
/// window a lane applies the exact identity, so its result does not depend on the other lanes. The
/// data must be moderate (see `is_moderate`); other lanes give nonsense, and delay nobody for long.
#pragma once

#include <algorithm>
#include <array>

#include "polycore/reductions/elementary/reflector.hpp"
#include "polycore/reductions/schur/francis_shift.hpp"
#include "polycore/support/simd/lane_matrix.hpp"

namespace polycore::detail::lanes {

/// Overwrites A with H = Q^H A Q.
template <class Number>
void reduce_to_hessenberg(LaneMatrix<Number>& a, LaneMatrix<Number>& q) {
  using namespace simd;
  const Index n = a.rows();
  const auto zero = as<Number>(Pack(0.0));
  // Until Q is formed, vector k lies under the subdiagonal of column k, and its tau in Q(0, k).
  const auto reflect_column = [&](LaneMatrix<Number>& target, Index k, Index j, Pack tau) {
    Number sum = target(k + 1, j);
    for (Index i = k + 2; i < n; ++i) sum = plus_product(sum, conj(a(i, k)), target(i, j));
    sum = sum * tau;
    target(k + 1, j) = target(k + 1, j) - sum;
    for (Index i = k + 2; i < n; ++i) target(i, j) = minus_product(target(i, j), a(i, k), sum);
  };

  q.set_identity();
  for (Index k = 0; k + 2 < n; ++k) {
    Pack tail = 0.0;
    for (Index i = k + 2; i < n; ++i) tail = tail + abs2(a(i, k));
    const Reflector<Number> reflector = make_reflector(a(k + 1, k), tail);
    a(k + 1, k) = reflector.beta;
    for (Index i = k + 2; i < n; ++i) a(i, k) = a(i, k) * reflector.scale;
    q(0, k + 1) = as<Number>(reflector.tau);
    for (Index j = k + 1; j < n; ++j) reflect_column(a, k, j, reflector.tau);
    for (Index i = 0; i < n; ++i) {
      Number sum = a(i, k + 1);
      for (Index j = k + 2; j < n; ++j) sum = plus_product(sum, a(i, j), a(j, k));
      sum = sum * reflector.tau;
      a(i, k + 1) = a(i, k + 1) - sum;
      for (Index j = k + 2; j < n; ++j) a(i, j) = minus_product(a(i, j), sum, conj(a(j, k)));
    }
  }
  for (Index k = n - 3; k >= 0; --k) {
    const Pack tau = real(q(0, k + 1));
    q(0, k + 1) = zero;
    for (Index j = k + 1; j < n; ++j) reflect_column(q, k, j, tau);
    for (Index i = k + 2; i < n; ++i) a(i, k) = zero;
  }
}

/// The unitary G = [cosine -conj(sine); sine conj(cosine)], which acts on two adjacent indices.
template <class Sine>
struct Rotation {
  ComplexPack cosine;
  Sine sine;

  /// (x; y) = G^H (x; y).
  POLYCORE_INLINE void apply_to_rows(ComplexPack& x, ComplexPack& y) const {
    const ComplexPack top = simd::plus_product(simd::conj(cosine) * x, simd::conj(sine), y);
    y = simd::minus_product(cosine * y, sine, x);
    x = top;
  }

  /// (x, y) = (x, y) G.
  POLYCORE_INLINE void apply_to_columns(ComplexPack& x, ComplexPack& y) const {
    const ComplexPack left = simd::plus_product(cosine * x, sine, y);
    y = simd::minus_product(simd::conj(cosine) * y, simd::conj(sine), x);
    x = left;
  }

  [[nodiscard]] POLYCORE_INLINE Rotation adjoint() const { return {simd::conj(cosine), -sine}; }
};

namespace chase {

/// The lowest unreduced diagonal block of each lane that is still too large: rows first to last.
/// A lane that has none has first > last.
struct Windows {
  Pack first = 0.0, last = -1.0;
  Pack stalled = 0.0;        ///< Sweeps since `last` moved.
  Index begin = 0, end = 0;  ///< The least `first` and the greatest `last`.
  Mask failed;

  /// Zeroes negligible subdiagonal entries, and finds the blocks whose order exceeds `finished`.
  /// @return Whether any lane has one.
  template <class Number>
  bool update(LaneMatrix<Number>& h, Index finished) {
    using namespace simd;
    const Pack previous = last;
    first = Pack(static_cast<double>(h.rows()));
    last = -1.0;
    Pack start = 0.0;
    for (Index k = 1; k <= end; ++k) {
      const Pack position = static_cast<double>(k);
      const Mask splits = francis::is_negligible(h, k);
      h(k, k - 1) = select(splits, as<Number>(Pack(0.0)), h(k, k - 1));
      start = select(splits, position, start);
      const Mask active = position - start >= static_cast<double>(finished) && !failed;
      first = select(active, start, first);
      last = select(active, position, last);
    }
    stalled = select(last == previous, stalled + 1.0, Pack(1.0));
    failed = failed || (last > 0.0 && stalled > static_cast<double>(tuning.stalled_sweeps));
    begin = h.rows();
    end = -1;
    for (Index lane = 0; lane < Pack::lanes; ++lane) {
      begin = std::min(begin, static_cast<Index>(first[lane]));
      end = std::max(end, static_cast<Index>(last[lane]));
    }
    return end > 0;
  }

  /// Which lanes are due for an exceptional shift.
  [[nodiscard]] Mask stuck() const {
    Mask due;
    for (int count = francis::exceptional_period; count <= tuning.stalled_sweeps;
         count += francis::exceptional_period) {
      due = due || stalled == static_cast<double>(count);
    }
    return due;
  }

  /// For each lane, the entries H(k + i, k + j) at the given offsets from its own k in [from, to].
  template <std::size_t Count, class Number>
  POLYCORE_INLINE static std::array<Number, Count> gather(
      const LaneMatrix<Number>& h, Pack where, Index from, Index to,
      const std::array<std::array<Index, 2>, Count>& offsets) {
    std::array<Number, Count> found;  // NOLINT(*-member-init)
    found.fill(simd::as<Number>(Pack(1.0)));
    for (Index k = from; k <= to; ++k) {
      const Mask here = where == static_cast<double>(k);
      if (!simd::any(here)) continue;
      for (std::size_t c = 0; c < Count; ++c)
        found[c] = simd::select(here, h(k + offsets[c][0], k + offsets[c][1]), found[c]);
    }
    return found;
  }
};

/// The reflector of step k of a sweep. In each lane it starts the bulge of `column`, or clears
/// column k - 1 of H, which it does here, or is the identity.
POLYCORE_INLINE SmallReflector<Pack> advance_bulge(LaneMatrix<Pack>& h, const Windows& windows,
                                                   const std::array<Pack, 3>& column, Index k) {
  using namespace simd;
  const Pack zero = 0.0;
  const Pack position = static_cast<double>(k);
  const Mask starts = windows.first == position;
  const Mask chases = windows.first < position && position < windows.last;
  const bool has_previous = k > windows.begin;
  const bool has_third = k + 2 <= windows.end;
  const auto entry = [&](Index i) {
    return select(starts, column[i], has_previous ? select(chases, h(k + i, k - 1), zero) : zero);
  };
  Pack x = entry(0);
  const SmallReflector<Pack> reflector(x, entry(1), has_third ? entry(2) : zero);
  if (has_previous) {
    // Outside a window the two lower entries are zero anyway.
    h(k, k - 1) = select(chases, x, h(k, k - 1));
    h(k + 1, k - 1) = zero;
    if (has_third) h(k + 2, k - 1) = zero;
  }
  return reflector;
}

/// Reflects `count` groups of `Order` entries. Groups are `step` apart, and their entries `stride`.
template <int Order, class Number>
POLYCORE_INLINE void reflect(const auto& reflector, Number* entries, Index stride, Index count,
                             Index step) {
  for (Index c = 0; c < count * step; c += step) {
    if constexpr (Order == 3) {
      reflector.apply(entries[c], entries[c + stride], entries[c + 2 * stride]);
    } else {
      reflector.apply(entries[c], entries[c + stride]);
    }
  }
}

/// The shifts for the trailing block [a b; c d], or where a lane is stuck arbitrary ones, on the
/// scale of c and of another subdiagonal entry.
inline francis::Shifts<Pack> double_shift(Pack a, Pack b, Pack c, Pack d, Pack other, Mask stuck) {
  using namespace simd;
  const auto standard = francis::standard_shifts(a, b, c, d);
  const auto exceptional = francis::exceptional_shifts(d, abs(c) + abs(other));
  return {select(stuck, exceptional.centre, standard.centre),
          select(stuck, exceptional.spread, standard.spread)};
}

/// One double-shift sweep in each lane's window.
inline void sweep(LaneMatrix<Pack>& h, LaneMatrix<Pack>& z, const Windows& windows) {
  using namespace simd;
  const Index n = h.rows();
  const Index begin = windows.begin;
  const Index end = windows.end;
  const auto [a, b, c, d, before] = Windows::gather<5>(
      h, windows.last, begin + 2, end, {{{-1, -1}, {-1, 0}, {0, -1}, {0, 0}, {-1, -2}}});
  const francis::Shifts<Pack> shifts = double_shift(a, b, c, d, before, windows.stuck());
  const auto [h00, h10, h01, h11, h21] = Windows::gather<5>(
      h, windows.first, begin, end - 2, {{{0, 0}, {1, 0}, {0, 1}, {1, 1}, {2, 1}}});
  const std::array<Pack, 3> column = francis::first_column(shifts, h00, h10, h01, h11, h21);

  const auto step = [&]<int Order>(Index k) __attribute__((always_inline)) {
    const SmallReflector<Pack> reflector = advance_bulge(h, windows, column, k);
    reflect<Order>(reflector, &h(k, k), 1, n - k, n);
    reflect<Order>(reflector, &h(0, k), n, std::min(k + 3, end) + 1, 1);
    reflect<Order>(reflector, &z(0, k), n, n, 1);
  };
  for (Index k = begin; k + 1 < end; ++k) step.operator()<3>(k);
  step.operator()<2>(end - 1);
}

/// Wilkinson's shift for the trailing block [a b; c d], or an arbitrary one where a lane is stuck.
inline ComplexPack single_shift(const ComplexPack& a, const ComplexPack& b, const ComplexPack& c,
                                const ComplexPack& d, Mask stuck) {
  using namespace simd;
  const Pack size = abs1(a - d) + abs1(b) + abs1(c);
  const Pack unit = 1.0 / size;
  const ComplexPack half_gap = (a - d) * (0.5 * unit);
  const ComplexPack product = (b * unit) * (c * unit);
  const ComplexPack root = sqrt(plus_product(product, half_gap, half_gap));
  const ComplexPack far = half_gap + select(real(conj(half_gap) * root) < 0.0, -root, root);
  const ComplexPack offset =
      select(abs2(far) > negligible_square, -(product * reciprocal(far)) * size,
             as<ComplexPack>(Pack(0.0)));
  return d + select(stuck, ComplexPack{0.75 * abs1(c), 0.25 * abs1(c)}, offset);
}

/// One single-shift sweep in each lane's window.
inline void sweep(LaneMatrix<ComplexPack>& h, LaneMatrix<ComplexPack>& z, const Windows& windows) {
  using namespace simd;
  const Index n = h.rows();
  const Index begin = windows.begin;
  const auto zero = as<ComplexPack>(Pack(0.0));
  const auto one = as<ComplexPack>(Pack(1.0));
  const auto [a, b, c, d] = Windows::gather<4>(h, windows.last, begin + 1, windows.end,
                                               {{{-1, -1}, {-1, 0}, {0, -1}, {0, 0}}});
  const ComplexPack shift = single_shift(a, b, c, d, windows.stuck());
  const auto [h00, h10] =
      Windows::gather<2>(h, windows.first, begin, windows.end - 1, {{{0, 0}, {1, 0}}});

  for (Index k = begin; k < windows.end; ++k) {
    const Pack position = static_cast<double>(k);
    const Mask starts = windows.first == position;
    const Mask chases = windows.first < position && position < windows.last;
    const ComplexPack x = select(starts, h00 - shift, k > begin ? h(k, k - 1) : zero);
    const ComplexPack y = select(starts, h10, k > begin ? h(k + 1, k - 1) : zero);
    const Mask needed = (starts || chases) && abs2(y) > negligible_square;
    const Pack norm = sqrt(abs2(x) + abs2(y));
    const Pack inverse = 1.0 / norm;
    const Rotation<ComplexPack> rotation{select(needed, x * inverse, one),
                                         select(needed, y * inverse, zero)};
    if (k > begin) {
      h(k, k - 1) = select(needed && chases, as<ComplexPack>(norm), h(k, k - 1));
      h(k + 1, k - 1) = zero;
    }
    for (Index j = k; j < n; ++j) rotation.apply_to_rows(h(k, j), h(k + 1, j));
    for (Index i = std::min(k + 2, windows.end); i >= 0; --i)
      rotation.apply_to_columns(h(i, k), h(i, k + 1));
    for (Index i = 0; i < n; ++i) rotation.apply_to_columns(z(i, k), z(i, k + 1));
  }
}

}  // namespace chase

/// Overwrites a Hessenberg H with T = U^H H U, and Z with Z U. A complex T is triangular. A real T
/// has 2 x 2 blocks, which are not standardized, and may have real eigenvalues.
///
/// @param skipped  Lanes that are not worth iterating on.
/// @return The lanes that were skipped or did not converge.
template <class Number>
[[nodiscard]] Mask iterate_to_schur(LaneMatrix<Number>& h, LaneMatrix<Number>& z, Mask skipped) {
  chase::Windows windows;
  windows.end = h.rows() - 1;
  windows.failed = skipped;
  while (windows.update(h, LaneMatrix<Number>::complex ? 1 : 2)) chase::sweep(h, z, windows);
  return windows.failed;
}

}  // namespace polycore::detail::lanes
