/// One vectorised sweep of the real double-shift QZ iteration.
///
/// A step is a reflector from the left that pushes the bulge down H, and one from the right that
/// clears a column of T (Watkins and Elsner, 1994). As in `FrancisQR`, each acts at once only near
/// the bulge; everywhere else the whole chain passes over a strip that stays in registers. H and T
/// meet the same reflectors, so they are stored interleaved and one instruction serves both.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "polycore/reductions/interleaved_pencil.hpp"
#include "polycore/reductions/lagging_basis.hpp"
#include "polycore/reductions/reflector_chain.hpp"

namespace polycore {

class QZSweep {
 public:
  using Triple = std::array<double, 3>;

  /// How many sweeps the bases may fall behind.
  static constexpr std::size_t capacity = 16;

  /// Starts on a pencil of this order.
  void reset(Index order) {
    order_ = static_cast<std::size_t>(order);
    left_.resize(capacity * order_);
    right_.resize(left_.size());
    pending_ = 0;
  }

  [[nodiscard]] bool is_full() const { return pending_ == capacity; }

  /// Chases from row `first` to row `last` the bulge of a shift polynomial with this first column.
  /// The final reflectors have order 2, so whatever they meet beyond `last` is multiplied by zero.
  void chase(InterleavedPencil& p, Index first, Index last, Triple bulge) {
    const Index n = p.rows();
    Step* const lefts = left_.data() + pending_ * n;
    Step* const rights = right_.data() + pending_ * n;
    spans_[pending_++] = {first, last};
    // Columns before this one have met every left reflector so far.
    Index ready = n - first <= group + group / 2 ? n : first + 3;
    for (Index k = first; k < last; ++k) {
      if (k + 2 >= ready && ready < n) {
        reflect_rows(p, lefts, ready, first, k);
        ready = std::min(n, ready + group);
      }
      Triple direction = preimage(p, k, bulge, k + 1 == last);
      const Step left(bulge[0], bulge[1], bulge[2]);
      lefts[k] = left;
      if (k > first) {
        p(k, k - 1) = PencilEntry{bulge[0], 0};
        p(k + 1, k - 1) = p(k + 2, k - 1) = PencilEntry{};
      }
      for (Index j = k; j < k + 3; ++j) left.apply(p(k, j), p(k + 1, j), p(k + 2, j));
      if (is_short(direction)) [[unlikely]]
        direction = null_vector(p, k, k + 1 == last);
      const Step right(direction[0], direction[1], direction[2]);
      rights[k] = right;
      for (Index i = k + 1; i < k + 4; ++i) right.apply(p(i, k), p(i, k + 1), p(i, k + 2));
      bulge = {p(k + 1, k)[0], p(k + 2, k)[0], p(k + 3, k)[0]};
      for (Index j = k + 3; j < ready; ++j) left.apply(p(k, j), p(k + 1, j), p(k + 2, j));
      for (Index i = simd::round_down(k); i <= k; ++i)
        right.apply(p(i, k), p(i, k + 1), p(i, k + 2));
    }
    p(last, last - 1) = PencilEntry{bulge[0], 0};
    for (; ready < n; ready += group) reflect_rows(p, lefts, ready, first, last);
    reflect_columns_above_diagonal(p, {rights + first, first, last});
  }

  /// Applies the sweeps since the last call to Q and Z: all to one strip, while it is in cache.
  void update_bases(LaggingBasis<double> q, LaggingBasis<double> z) {
    if (pending_ == 0) return;
    const std::span<const Span> spans(spans_.data(), pending_);
    q.update(&reflect_basis, std::span<const Step>(left_.data(), pending_ * order_), spans);
    z.update(&reflect_basis, std::span<const Step>(right_.data(), pending_ * order_), spans);
    pending_ = 0;
  }

 private:
  using Vec = simd::Vec;
  using Chain = ReflectorChain<double>;
  using Step = Chain::Link;
  static constexpr Index width = simd::width;
  static constexpr int registers = 4;
  static constexpr Index entries = width / 2;  ///< Of the pencil, in one register.
  /// Rows or columns of the pencil that meet a chain together.
  static constexpr Index group = registers * entries;

  struct Span {
    Index first, last;
  };

  /// A multiple of T^-1 u, for the block [a b c; d e f; 0 0 g] of T at k.
  ///
  /// If the left reflector maps u to a multiple of e_1, and the right one maps e_1 to a multiple of
  /// this vector, they clear the first column of the block. So neither waits for the other. The
  /// elimination pivots, which keeps the residual small however ill-conditioned the block is.
  POLYCORE_INLINE static Triple preimage(const InterleavedPencil& p, Index k, const Triple& u,
                                         bool is_final) {
    // Indices, since a branch on the pivot could not be predicted.
    const Index lower = std::abs(p(k + 1, k)[1]) > std::abs(p(k, k)[1]) ? 1 : 0;
    const Index pivot = k + lower;
    const Index other = k + 1 - lower;
    const std::array<double, 2> head{u[0], u[1]};
    const double a = p(pivot, k)[1];
    const double b = p(pivot, k + 1)[1];
    const double c = p(pivot, k + 2)[1];
    const double d = p(other, k)[1];
    const double e = a * p(other, k + 1)[1] - d * b;
    const double f = a * p(other, k + 2)[1] - d * c;
    const double g = is_final ? 1 : p(k + 2, k + 2)[1];
    const double second = (a * head[1 - lower] - d * head[lower]) * g - f * u[2];
    return {(head[lower] * g - c * u[2]) * e - b * second, a * second, a * e * u[2]};
  }

  /// Whether underflow may have spoilt this preimage, or the reflector of its bulge.
  static bool is_short(const Triple& x) {
    return x[0] * x[0] + x[1] * x[1] + x[2] * x[2] < 0x1p-600;
  }

  /// The same direction, at any scale: a unit vector that rows k + 1 and k + 2 of T map to zero
  /// after the left reflector.
  [[gnu::noinline]] static Triple null_vector(const InterleavedPencil& p, Index k, bool is_final) {
    using Turn = Rotation<double>;
    Triple upper{p(k + 1, k)[1], p(k + 1, k + 1)[1], p(k + 1, k + 2)[1]};
    Triple lower{p(k + 2, k)[1], p(k + 2, k + 1)[1], p(k + 2, k + 2)[1]};
    const Turn first = is_final ? Turn{} : Turn::annihilate(lower[1], lower[0]);
    const Turn second = is_final ? Turn{} : Turn::annihilate(lower[2], lower[1]);
    first.apply(upper[1], upper[0]);
    second.apply(upper[2], upper[1]);
    const Turn third = Turn::annihilate(upper[1], upper[0]);
    Triple x{third.c, -third.s, 0};
    second.apply(x[1], x[2]);
    first.apply(x[0], x[1]);
    return x;
  }

  /// One row of `entries` adjacent columns.
  POLYCORE_INLINE static Vec load_row(const PencilEntry* from, [[maybe_unused]] Index stride) {
#ifdef __AVX__
    return _mm256_set_m128d(from[stride], from[0]);
#else
    return *from;
#endif
  }

  POLYCORE_INLINE static void store_row(PencilEntry* to, [[maybe_unused]] Index stride, Vec row) {
#ifdef __AVX__
    to[0] = _mm256_castpd256_pd128(row);
    to[stride] = _mm256_extractf128_pd(row, 1);
#else
    *to = row;
#endif
  }

  /// Applies left reflectors [begin, end) to the group of columns that starts at `column`.
  [[gnu::noinline]] static void reflect_rows(InterleavedPencil& p, const Step* chain, Index column,
                                             Index begin, Index end) {
    const Index stride = p.stride();
    PencilEntry* row = &p(begin, column);
    const auto at = [&](int r) { return row + r * entries * stride; };
    std::array<Vec, registers> x{};
    std::array<Vec, registers> y{};
    for (int r = 0; r < registers; ++r) {
      x[r] = load_row(at(r), stride);
      y[r] = load_row(at(r) + 1, stride);
    }
    for (Index k = begin; k < end; ++k, ++row) {
      const Step reflector = chain[k];
      for (int r = 0; r < registers; ++r) {
        Vec third = load_row(at(r) + 2, stride);
        reflector.apply(x[r], y[r], third);
        store_row(at(r), stride, x[r]);
        x[r] = y[r];
        y[r] = third;
      }
    }
    for (int r = 0; r < registers; ++r) {
      store_row(at(r), stride, x[r]);
      store_row(at(r) + 1, stride, y[r]);
    }
  }

  static void reflect_basis(PaddedMatrix<double>& basis, std::span<const Step> chains,
                            std::span<const Span> spans) {
    const Index n = basis.rows();
    for (Index top = 0; top < n; top += Chain::strip) {
      const Index bottom = std::min(top + Chain::strip, simd::round_up(n));
      for (Index k = 0; k < std::ssize(spans); ++k) {
        const auto [first, last] = spans[k];
        Chain{&chains[k * n + first], first, last}.reflect_columns(basis, top, bottom);
      }
    }
  }

  /// Applies what the chase put off: right reflector k, to the rows above round_down(k).
  static void reflect_columns_above_diagonal(InterleavedPencil& p, const Chain& chain) {
    const Index stride = 2 * p.stride();
    for (Index top = 0; top + width < chain.end; top += group) {
      const auto at = [&](const Chain& part) {
        return reinterpret_cast<double*>(&p(top, part.begin));
      };
      const Chain near = chain.part(top + width, top + group);
      const Chain far = chain.part(top + group, chain.end);
      near.reflect_strip<registers / 2>(at(near), stride, 16 * stride);
      far.reflect_strip<registers>(at(far), stride, 16 * stride);
    }
  }

  std::vector<Step> left_, right_;  ///< A chain for each pending sweep, with a place for each row.
  std::array<Span, capacity> spans_{};
  std::size_t order_ = 0, pending_ = 0;
};

}  // namespace polycore
