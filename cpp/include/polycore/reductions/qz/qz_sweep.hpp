/// One vectorised sweep of the real double-shift QZ iteration.
///
/// A step is a reflector from the left that pushes the bulge down H, and one from the right that
/// clears a column of T (Watkins and Elsner, 1994). As in `FrancisQR`, each acts at once only near
/// the bulge; everywhere else the whole chain passes over a strip that stays in registers. H and T
/// meet the same reflectors, so they are stored interleaved and one instruction serves both.
#pragma once

#include <algorithm>
#include <array>

#include "polycore/reductions/qz/interleaved_pencil.hpp"
#include "polycore/reductions/qz/opposite_reflector.hpp"
#include "polycore/reductions/qz/pending_chains.hpp"

namespace polycore::detail {

class QZSweep {
 public:
  using Triple = std::array<double, 3>;

  /// How many sweeps the bases may fall behind.
  static constexpr std::size_t capacity = PendingChains<double>::capacity;

  /// Starts on a pencil of this order.
  void reset(Index order) {
    left_.reset(order);
    right_.reset(order);
  }

  [[nodiscard]] bool is_full() const { return left_.is_full(); }

  /// Chases from row `first` to row `last` the bulge of a shift polynomial with this first column.
  /// The final reflectors have order 2, so whatever they meet beyond `last` is multiplied by zero.
  void chase(InterleavedPencil& p, Index first, Index last, Triple bulge) {
    const Index n = p.rows();
    Step* const lefts = left_.add(first, last);
    Step* const rights = right_.add(first, last);
    // Columns before this one have met every left reflector so far.
    Index ready = n - first <= group + group / 2 ? n : first + 3;
    for (Index k = first; k < last; ++k) {
      if (k + 2 >= ready && ready < n) {
        reflect_rows(p, lefts, ready, first, k);
        ready = std::min(n, ready + group);
      }
      const auto t = [&p, k](Index i, Index j) { return p(k + i, k + j)[1]; };
      Triple direction = opposite::preimage(t, bulge, k + 1 == last);
      const Step left(bulge[0], bulge[1], bulge[2]);
      lefts[k] = left;
      if (k > first) {
        p(k, k - 1) = PencilEntry{bulge[0], 0};
        p(k + 1, k - 1) = p(k + 2, k - 1) = PencilEntry{};
      }
      for (Index j = k; j < k + 3; ++j) left.apply(p(k, j), p(k + 1, j), p(k + 2, j));
      if (opposite::is_short(direction)) [[unlikely]]
        direction = opposite::null_vector<double>(t, k + 1 == last);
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

  /// Applies the sweeps since the last call to Q and Z.
  void update_bases(LaggingBasis<double> q, LaggingBasis<double> z) {
    left_.apply_to(q);
    right_.apply_to(z);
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

  PendingChains<double> left_, right_;
};

}  // namespace polycore::detail
