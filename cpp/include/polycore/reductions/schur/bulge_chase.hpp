/// Double-shift QR sweeps over a real or complex Hessenberg matrix, singly or several in a train.
///
/// A reflector is applied at once only near its bulge, where the next one depends on it. The rest
/// of the matrix meets whole chains of them (see reflector_chain.hpp).
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "polycore/reductions/elementary/lagging_basis.hpp"
#include "polycore/reductions/elementary/reflector_chain.hpp"
#include "polycore/reductions/schur/francis_shift.hpp"

namespace polycore::detail {

/// Each sweep overwrites H with U^H H U, and Z with Z U. It runs from row `first` to row `last` of
/// a diagonal block with at least three rows, and with zeros to its left and below it.
template <class Scalar>
class BulgeChase {
 public:
  using Shifts = francis::Shifts<Scalar>;

  /// Makes room for a matrix of order n, and for trains of up to this many bulges.
  void reserve(Index n, Index bulges) {
    grow(links_, std::max(n + 1, bulges * (advance + 1)));
    grow(transposed_, (spacing * bulges + advance + 1) * Chain::strip_registers);
    legs_.reserve(static_cast<std::size_t>(bulges));
  }

  void sweep(PaddedMatrix<Scalar>& h, LaggingBasis<Scalar> z, Index first, Index last,
             const Shifts& shifts) {
    const Index n = h.rows();
    grow(links_, n + 1);
    chase(h, &shifts, first, last, 0, n, links_.data());
    z.update(
        [=](PaddedMatrix<Scalar>& basis, Links links) {
          Chain{links.data(), first, last}.reflect_columns(basis, 0, simd::round_up(n, lanes));
        },
        Links(links_.data(), last - first + 1));
  }

  /// One sweep for each pair of shifts, in about as many passes over memory as one.
  ///
  /// The bulges follow each other closely (Braman, Byers and Mathias, 2002). They all advance
  /// within a small diagonal block, and then each strip beside that block meets all their chains
  /// while it is in cache. That takes fewer flops than a product with the accumulated reflectors.
  void sweep_train(PaddedMatrix<Scalar>& h, LaggingBasis<Scalar> z, Index first, Index last,
                   std::span<const Shifts> shifts) {
    const Index n = h.rows();
    const Index length = spacing * (std::ssize(shifts) - 1);
    reserve(n, std::ssize(shifts));
    for (Index front = first; front - length < last; front += advance) {
      const Index rear = std::max(first, front - length);
      const Index top = simd::round_down(rear, strip);
      const Index reach = std::min(last, front + advance) + 2;
      // Whole strips of columns remain to the right.
      const Index right = n - simd::round_down(std::max<Index>(n - reach, 0), strip);
      legs_.clear();
      Index used = 0;
      for (Index k = 0; k < std::ssize(shifts); ++k) {
        const Index begin = std::max(first, front - spacing * k);
        const Index end = std::min(last, front - spacing * k + advance);
        if (begin >= end) continue;
        chase(h, begin == first ? &shifts[k] : nullptr, begin, end, top, right, &links_[used]);
        legs_.push_back({used, begin, end});
        used += end - begin + 1;
      }
      for (Index j = right; j < n; j += strip) reflect_rows(h, j, rear, reach);
      reflect_columns(h, top, links_, legs_);
      z.update([n](PaddedMatrix<Scalar>& basis, Links links,
                   Legs legs) { reflect_columns(basis, simd::round_up(n, lanes), links, legs); },
               Links(links_.data(), used), Legs(legs_));
    }
  }

 private:
  using Chain = ReflectorChain<Scalar>;
  using Link = typename Chain::Link;
  using Links = std::span<const Link>;
  static constexpr Index lanes = Chain::lanes;
  static constexpr Index strip = Chain::strip;
  static constexpr Index spacing = 3;   ///< Rows from one bulge of a train to the next.
  static constexpr Index advance = 96;  ///< Rows that a train moves at a time.

  /// The steps that one bulge takes while its train advances, and where their links are kept.
  struct Leg {
    Index offset, begin, end;
    [[nodiscard]] Chain chain(Links links) const { return {&links[offset], begin, end}; }
  };
  using Legs = std::span<const Leg>;

  template <class Item>
  static void grow(std::vector<Item>& buffer, Index size) {
    if (std::ssize(buffer) < size) buffer.resize(static_cast<std::size_t>(size));
  }

  /// Takes steps [begin, end) of a sweep, but only in the rows from `top` and the columns before
  /// `right`. The final reflector of a sweep has order 2, so whatever it meets beyond the block
  /// (the margin, perhaps) is multiplied by zero.
  ///
  /// @param shifts  Those of a new bulge, or null to move the one in column `begin - 1`.
  /// @param links   Room for the reflectors, and one more.
  static void chase(PaddedMatrix<Scalar>& h, const Shifts* shifts, Index begin, Index end,
                    Index top, Index right, Link* links) {
    constexpr Index group = Chain::group;
    auto [x, y, w] =
        shifts != nullptr
            ? francis::first_column(*shifts, h(begin, begin), h(begin + 1, begin),
                                    h(begin, begin + 1), h(begin + 1, begin + 1),
                                    h(begin + 2, begin + 1))
            : std::array{h(begin, begin - 1), h(begin + 1, begin - 1), h(begin + 2, begin - 1)};
    // Columns before this one have met every reflector so far.
    Index ready = right - simd::round_down(std::max<Index>(right - begin - 3, 0), group);
    for (Index k = begin; k < end; ++k) {
      if (k + 2 >= ready && ready < right) {
        links[k - begin] = {};
        Chain{links, begin, k}.reflect_group(h, ready);
        ready += group;
      }
      const Link link(x, y, w);
      links[k - begin] = link;
      const auto from_left = [&](Index j) __attribute__((always_inline)) {
        Chain::template reflect<true>(link, h(k, j), h(k + 1, j), h(k + 2, j));
      };
      const auto from_right = [&](Index i) __attribute__((always_inline)) {
        Chain::template reflect<false>(link, h(i, k), h(i, k + 1), h(i, k + 2));
      };
      if (k > begin || shifts == nullptr) {
        h(k, k - 1) = x;
        h(k + 1, k - 1) = h(k + 2, k - 1) = 0;
      }
      for (Index j = k; j < k + 3; ++j) from_left(j);
      for (Index i = k + 1; i < k + 4; ++i) from_right(i);
      x = h(k + 1, k);
      y = h(k + 2, k);
      w = h(k + 3, k);
      for (Index j = k + 3; j < ready; ++j) from_left(j);
      for (Index i = simd::round_down(k, lanes); i <= k; ++i) from_right(i);
    }
    links[end - begin] = {};
    const Chain chain{links, begin, end};
    for (; ready < right; ready += group) chain.reflect_group(h, ready);
    chain.reflect_columns_above_diagonal(h, top);
  }

  /// Applies all chains from the right to the rows before `bottom`.
  static void reflect_columns(PaddedMatrix<Scalar>& a, Index bottom, Links links, Legs legs) {
    Index row = 0;
    for (; row + strip <= bottom; row += strip) {
      for (const Leg& leg : legs) {
        leg.chain(links).template reflect_strip<Chain::strip_registers>(&a(row, leg.begin),
                                                                        a.stride(), strip);
      }
    }
    for (const Leg& leg : legs) leg.chain(links).reflect_columns(a, row, bottom);
  }

  /// Applies all chains, which act within rows [top, bottom), from the left to a strip of columns.
  void reflect_rows(PaddedMatrix<Scalar>& h, Index column, Index top, Index bottom) {
    using namespace simd::interleaved;
    auto* const copy = reinterpret_cast<Scalar*>(transposed_.data());
    const auto at = [&](Index i, Index j) { return copy + (i - top) * strip + j; };
    const Index stride = h.stride();
    for (Index j = 0; j < strip; j += lanes) {
      for (Index i = top; i < bottom; i += 2) {
        simd::Vec upper;
        simd::Vec lower;
        load_rows(&h(i, column + j), stride, upper, lower);
        store(at(i, j), upper);
        store(at(i + 1, j), lower);
      }
    }
    for (const Leg& leg : legs_) {
      leg.chain(links_).template reflect_strip<Chain::strip_registers, is_complex<Scalar>>(
          at(leg.begin, 0), strip, 0);
    }
    for (Index j = 0; j < strip; j += lanes) {
      for (Index i = top; i < bottom; i += 2)
        store_rows(&h(i, column + j), stride, load(at(i, j)), load(at(i + 1, j)));
    }
  }

  struct Register {
    simd::Vec entries;
  };

  std::vector<Link> links_;
  std::vector<Leg> legs_;
  std::vector<Register> transposed_;
};

}  // namespace polycore::detail
