/// The Hessenberg-triangular form of a pair, by vectorised chains of plane rotations.
///
/// A chain of rotations from the left clears a column of A and makes B Hessenberg; a chain from the
/// right makes B triangular again (Moler and Stewart, 1973). Each chain passes over a strip of a
/// matrix that stays in registers, at one load and one store a rotation.
#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "polycore/reductions/elementary/scaled_rotation.hpp"
#include "polycore/support/padded_matrix.hpp"

namespace polycore::detail {

/// Both steps keep Q A Z^H and Q B Z^H as they are. No entry may exceed 2^100.
template <class Scalar>
class HessenbergTriangular {
 public:
  using Square = PaddedMatrix<Scalar>;

  /// Makes B upper triangular, and sets Q. About 5 n^3 flops.
  void triangularize(Square& a, Square& b, Square& q) {
    const Index n = a.rows();
    start(q, n);
    for (Index j = 0; j + 1 < n; ++j) {
      Link* const left = chain(left_, j);
      b(j, j) = annihilate(&b(0, j), left, j);
      for (Index k = j + 1; k < n; k += group) rotate_rows(b, k, n - k, left, j, n - 1);
      for (Index k = 0; k < n; k += group) rotate_rows(a, k, n - k, left, j, n - 1);
      if ((j + 1) % round == 0 || j + 2 == n)
        accumulate(q, conjugated(left_), j, 0, Start::identity);
    }
    unstretch(a, b, q, nullptr);
  }

  /// Makes A upper Hessenberg while B stays triangular. Updates Q, and sets Z. About 9 n^3 flops.
  void reduce(Square& a, Square& b, Square& q, Square& z) {
    const Index n = a.rows();
    start(z, n);
    for (Index j = 0; j + 2 < n; ++j) {
      Link* const left = chain(left_, j);
      Link* const right = chain(right_, j);
      const Scalar subdiagonal = annihilate(&a(0, j), left, j + 1);
      // Each group of columns meets both chains while it is in cache.
      for (Index high = simd::round_up(n, width); high > j + 1; high -= group) {
        const Index low = std::max(high - group, simd::round_down(j + 1, width));
        const Index begin = std::max(low, j + 1);
        const Index end = std::min(high, n - 1);
        rotate_rows(b, low, high - low, left, j + 1, end);
        restore_triangle(b, right, low, begin, end);
        rotate_rows(a, low, high - low, left, j + 1, n - 1);
        rotate_columns(a, 0, n, right, begin, end);
      }
      a(j + 1, j) = subdiagonal;
      if ((j + 1) % round != 0 && j + 3 < n) continue;
      accumulate(q, conjugated(left_), j, 1, Start::full);
      accumulate(z, right_, j, 1, Start::identity);
    }
    unstretch(a, b, q, &z);
  }

 private:
  using Vec = simd::Vec;
  /// Link i of a chain acts on rows or columns i and i + 1. The last link acts first.
  using Link = ScaledRotation<Scalar>;
  enum class Start : bool { identity, full };

  static constexpr Index width = simd::interleaved::count<Scalar>;
  static constexpr Index strip = 4 * width;  ///< Rows that meet a chain together.
  static constexpr Index group = (is_complex<Scalar> ? 4 : 2) * width;  ///< Columns that do.
  /// Chains that a strip of a basis meets in a row, while it is in cache.
  static constexpr Index round = 16;
  static constexpr Index tile = 96;  ///< Columns of that strip which the first cache holds.

  void start(Square& basis, Index n) {
    basis.set_identity(n);
    order_ = n;
    left_.resize(static_cast<std::size_t>(round * n));
    right_.resize(left_.size());
    rows_.assign(static_cast<std::size_t>(simd::round_up(n)), 1);
    columns_ = rows_;
  }

  Link* chain(std::vector<Link>& links, Index j) const { return &links[j % round * order_]; }

  /// Turns the chains that acted on rows into those that act on the columns of Q.
  static std::vector<Link>& conjugated(std::vector<Link>& links) {
    if constexpr (is_complex<Scalar>) {
      for (Link& link : links) link = link.conjugate();
    }
    return links;
  }

  /// Builds the chain that gathers a column into entry `begin`, and returns that entry. It leaves
  /// zeros from there on, since the column may meet its chain again, as part of an aligned group.
  Scalar annihilate(Scalar* x, Link* links, Index begin) {
    const Index last = order_ - 1;
    links[last] = {};
    Scalar carried = std::exchange(x[last], 0);
    for (Index i = last - 1; i >= begin; --i) {
      Scalar entry = std::exchange(x[i], 0);
      links[i] = Link::clear_second(entry, carried, rows_[i], rows_[i + 1]);
      carried = entry;
    }
    return carried;
  }

  /// Returns the matrices to their true scale. Without Z, no column is stretched.
  void unstretch(Square& a, Square& b, Square& q, Square* z) {
    const Index n = order_;
    const auto to_units = [n](std::vector<double>& stretches) {
      for (Index i = 0; i < n; i += simd::width)
        simd::store(&stretches[i], 1 / simd::sqrt(simd::load(&stretches[i])));
    };
    to_units(rows_);
    if (z != nullptr) to_units(columns_);
    using namespace simd::interleaved;
    const auto scale = [](Scalar& first, auto unit) { store(&first, load(&first) * unit); };
    for (Index j = 0; j < n; ++j) {
      const double row_unit = rows_[j];
      const double column_unit = columns_[j];
      for (Index i = 0; i < n; i += width) {
        const Vec unit = load_factors<Scalar>(&rows_[i]) * column_unit;
        scale(a(i, j), unit);
        scale(b(i, j), unit);
        scale(q(i, j), row_unit);
        if (z != nullptr) scale((*z)(i, j), column_unit);
      }
    }
  }

  /// Applies a link to several pairs of registers.
  template <std::size_t Registers>
  POLYCORE_INLINE static void rotate(const Link& link, std::array<Vec, Registers>& x,
                                     std::array<Vec, Registers>& y) {
    if (link.is_quick) [[likely]] {
      for (std::size_t r = 0; r < Registers; ++r) link.template apply_as<true>(x[r], y[r]);
    } else {
      for (std::size_t r = 0; r < Registers; ++r) link.template apply_as<false>(x[r], y[r]);
    }
  }

  /// Applies links [begin, end) from the left to `count` columns from `column`, or a group at most.
  /// It rounds the count up to a register. Steps go in pairs, so link `end` may act too: it must be
  /// the identity, or meet only zeros.
  template <int Registers = group / width>
  static void rotate_rows(Square& a, Index column, Index count, const Link* links, Index begin,
                          Index end) {
    if constexpr (Registers > 1) {
      if (count <= (Registers - 1) * width)
        return rotate_rows<Registers - 1>(a, column, count, links, begin, end);
    }
    rotate_group<Registers>(&a(0, column), a.stride(), links, begin, end);
  }

  template <int Registers>
  [[gnu::noinline]] static void rotate_group(Scalar* top, Index stride, const Link* links,
                                             Index begin, Index end) {
    end += (end - begin) % 2;
    const auto at = [&](Index row, int r) { return top + row + r * width * stride; };
    std::array<Vec, Registers> carried{};
    std::array<Vec, Registers> done{};
    for (int r = 0; r < Registers; ++r)
      simd::interleaved::load_rows(at(end, r), stride, carried[r], done[r]);
    for (Index i = end - 2; i >= begin; i -= 2) {
      std::array<Vec, Registers> x{};
      std::array<Vec, Registers> y{};
      for (int r = 0; r < Registers; ++r)
        simd::interleaved::load_rows(at(i, r), stride, x[r], y[r]);
      rotate(links[i + 1], y, carried);
      for (int r = 0; r < Registers; ++r)
        simd::interleaved::store_rows(at(i + 2, r), stride, carried[r], done[r]);
      rotate(links[i], x, y);
      for (int r = 0; r < Registers; ++r) {
        carried[r] = x[r];
        done[r] = y[r];
      }
    }
    for (int r = 0; r < Registers; ++r)
      simd::interleaved::store_rows(at(begin, r), stride, carried[r], done[r]);
  }

  /// Applies links [begin, end) from the right to rows [top, bottom), rounded up to a register.
  [[gnu::noinline]] static void rotate_columns(Square& a, Index top, Index bottom,
                                               const Link* links, Index begin, Index end) {
    if (begin >= end) return;
    const Index stride = a.stride();
    Scalar* column = &a(top, end);
    Index height = simd::round_up(bottom - top, width);
    for (; height >= strip; height -= strip, column += strip)
      rotate_strip<4>(column, stride, links, begin, end);
    if (height == 3 * width) rotate_strip<3>(column, stride, links, begin, end);
    if (height == 2 * width) rotate_strip<2>(column, stride, links, begin, end);
    if (height == width) rotate_strip<1>(column, stride, links, begin, end);
  }

  template <int Registers>
  POLYCORE_INLINE static void rotate_strip(Scalar* column, Index stride, const Link* links,
                                           Index begin, Index end) {
    std::array<Vec, Registers> carried{};
    for (int r = 0; r < Registers; ++r) carried[r] = simd::interleaved::load(column + r * width);
    for (Index i = end - 1; i >= begin; --i, column -= stride) {
      std::array<Vec, Registers> x{};
      for (int r = 0; r < Registers; ++r)
        x[r] = simd::interleaved::load(column + r * width - stride);
      rotate(links[i], x, carried);
      for (int r = 0; r < Registers; ++r) {
        simd::interleaved::store(column + r * width, carried[r]);
        carried[r] = x[r];
      }
    }
    for (int r = 0; r < Registers; ++r) simd::interleaved::store(column + r * width, carried[r]);
  }

  /// Builds and applies links [begin, end) of the chain from the right, which clear the subdiagonal
  /// of B in the group of columns from `low`.
  void restore_triangle(Square& b, Link* links, Index low, Index begin, Index end) {
    for (Index i = end - 1; i >= begin; --i) {
      const Link link = links[i] =
          Link::clear_first(b(i + 1, i), b(i + 1, i + 1), columns_[i], columns_[i + 1]);
      for (Index row = i; row >= simd::round_down(i, width); --row)
        link.apply(b(row, i), b(row, i + 1));
      if (i > low && i % width == 0) rotate_columns(b, i - width, i, links, i, end);
    }
    rotate_columns(b, 0, low, links, begin, end);
  }

  /// Applies to a basis the round of chains that ends with chain `last`. Chain j starts at link
  /// j + offset. The identity gains one superdiagonal from each chain, and is zero beyond them.
  void accumulate(Square& basis, std::vector<Link>& links, Index last, Index offset, Start from) {
    const Index n = order_;
    const Index first = simd::round_down(last, round);
    for (Index top = 0; top < n; top += strip) {
      const Index reach = from == Start::identity ? std::min(n - 1, top + strip + first) : n - 1;
      // A link waits only for the previous chain to pass the link before it. So the round moves
      // left in tiles that stay in cache, each chain one link behind the previous one.
      for (Index edge = reach; edge > first + offset; edge -= tile) {
        for (Index j = first; j <= last; ++j) {
          const Index end = edge + (j - first);
          rotate_columns(basis, top, std::min(n, top + strip), chain(links, j),
                         std::max(j + offset, end - tile), std::min(n - 1, end));
        }
      }
    }
  }

  Index order_ = 0;
  std::vector<Link> left_, right_;
  /// The stretches of A and B, and so of the columns of Q and Z.
  std::vector<double> rows_, columns_;
};

}  // namespace polycore::detail
