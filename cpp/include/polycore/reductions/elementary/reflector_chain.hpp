/// Applying the reflectors of a QR sweep, of which number k acts on rows or columns k to k + 2.
///
/// One at a time they cost three loads and three stores for five multiply-adds. Here a whole chain
/// passes over a strip of the matrix that stays in registers, at one load and one store a step.
#pragma once

#include <algorithm>
#include <array>
#include <type_traits>

#include "polycore/reductions/elementary/reflector.hpp"
#include "polycore/support/padded_matrix.hpp"
#include "polycore/support/simd/interleaved.hpp"

namespace polycore::detail {

/// The Hermitian P = I - tau v v^H with v = (1, v1, v2). The default is the identity.
class SmallComplexReflector {
 public:
  SmallComplexReflector() = default;

  /// The reflector that maps (x, y, z) to (beta, 0, 0). Overwrites x with beta.
  POLYCORE_INLINE SmallComplexReflector(Complex& x, Complex y, Complex z) {
    using namespace simd;
    const auto reflector = make_reflector(split(x), abs2(split(y)) + abs2(split(z)));
    x = join(reflector.beta);
    const Split<double> v1 = split(y) * reflector.scale;
    const Split<double> v2 = split(z) * reflector.scale;
    tau_ = reflector.tau;
    real_ = {v1.re, v2.re};
    imaginary_ = {Complex(v1.im, -v1.im), Complex(v2.im, -v2.im)};
  }

  /// (x, y, z) = (x, y, z) P for each row in the registers, or P (x, y, z) for each column.
  template <bool FromLeft>
  POLYCORE_INLINE void apply(simd::Vec& x, simd::Vec& y, simd::Vec& z) const {
    using namespace simd::interleaved;
    const simd::Vec first = splat(imaginary_[0]);
    const simd::Vec second = splat(imaginary_[1]);
    const simd::Vec straight = x + real_[1] * z + real_[0] * y;
    const simd::Vec crossed = exchange_parts(second * z + first * y);
    const simd::Vec sum = tau_ * (FromLeft ? straight - crossed : straight + crossed);
    const simd::Vec exchanged = exchange_parts(sum);
    x -= sum;
    y -= real_[0] * sum;
    z -= real_[1] * sum;
    y = FromLeft ? y + first * exchanged : y - first * exchanged;
    z = FromLeft ? z + second * exchanged : z - second * exchanged;
  }

  template <bool FromLeft>
  POLYCORE_INLINE void apply(Complex& x, Complex& y, Complex& z) const {
    using simd::interleaved::splat;
    std::array<simd::Vec, 3> wide{splat(x), splat(y), splat(z)};
    apply<FromLeft>(wide[0], wide[1], wide[2]);
    x = {wide[0][0], wide[0][1]};
    y = {wide[1][0], wide[1][1]};
    z = {wide[2][0], wide[2][1]};
  }

 private:
  double tau_ = 0;
  std::array<double, 2> real_{};
  /// (b, -b) for each imaginary part b: times i b is then a product and an exchange of parts.
  std::array<Complex, 2> imaginary_{};
};

/// Reflectors [begin, end) of a sweep. It is a view, and the identity must follow its last link.
template <class Scalar>
struct ReflectorChain {
  using Link =
      std::conditional_t<is_complex<Scalar>, SmallComplexReflector, SmallReflector<double>>;
  using Vec = simd::Vec;
  static constexpr Index lanes = simd::interleaved::count<Scalar>;
  static constexpr int strip_registers = 4;
  static constexpr int group_registers = is_complex<Scalar> ? 4 : 2;
  static constexpr Index strip = strip_registers * lanes;  ///< The height of a strip of rows.
  static constexpr Index group = group_registers * lanes;  ///< The width of a group of columns.

  const Link* links = nullptr;  ///< Starts with reflector `begin`.
  Index begin = 0, end = 0;

  template <bool FromLeft, class Entry>
  POLYCORE_INLINE static void reflect(const Link& link, Entry& x, Entry& y, Entry& z) {
    if constexpr (is_complex<Scalar>) {
      link.template apply<FromLeft>(x, y, z);
    } else {
      link.apply(x, y, z);
    }
  }

  /// The reflectors that also lie in [from, to).
  [[nodiscard]] ReflectorChain part(Index from, Index to) const {
    from = std::clamp(from, begin, end);
    return {links + (from - begin), from, std::min(to, end)};
  }

  /// Applies the chain from the left to the group of columns that starts at `column`.
  void reflect_group(PaddedMatrix<Scalar>& h, Index column) const {
    using namespace simd::interleaved;
    const Index stride = h.stride();
    const Index length = end - begin;
    const Link* const chain = links;
    Scalar* const top = &h(begin, column);
    const auto at = [&](Index row, int r) { return top + row + r * lanes * stride; };
    std::array<Vec, group_registers> x{};
    std::array<Vec, group_registers> y{};
    for (int r = 0; r < group_registers; ++r) load_rows(at(0, r), stride, x[r], y[r]);
    Index k = 0;
    for (; k < length; k += 2) {
      const Link upper = chain[k];
      const Link lower = chain[k + 1];
#pragma GCC unroll 4
      for (int r = 0; r < group_registers; ++r) {
        Vec third;
        Vec fourth;
        load_rows(at(k + 2, r), stride, third, fourth);
        reflect<true>(upper, x[r], y[r], third);
        reflect<true>(lower, y[r], third, fourth);
        store_rows(at(k, r), stride, x[r], y[r]);
        x[r] = third;
        y[r] = fourth;
      }
    }
    for (int r = 0; r < group_registers; ++r) store_rows(at(k, r), stride, x[r], y[r]);
  }

  /// Applies the chain to `Registers` registers of each column, where `column` is that of `begin`.
  /// `FromLeft` is for a transposed copy. The address `ahead` entries further on is prefetched.
  template <int Registers, bool FromLeft = false>
  void reflect_strip(Scalar* column, Index stride, Index ahead) const {
    using namespace simd::interleaved;
    if (begin >= end) return;
    std::array<Vec, Registers> x{};
    std::array<Vec, Registers> y{};
    for (int r = 0; r < Registers; ++r) {
      x[r] = load(column + r * lanes);
      y[r] = load(column + r * lanes + stride);
    }
    for (const Link *next = links, *stop = links + (end - begin); next != stop; ++next) {
      const Link link = *next;
      for (int r = 0; r < Registers; r += 2) __builtin_prefetch(column + r * lanes + ahead, 1);
#pragma GCC unroll 4
      for (int r = 0; r < Registers; ++r) {
        Vec third = load(column + r * lanes + 2 * stride);
        reflect<FromLeft>(link, x[r], y[r], third);
        store(column + r * lanes, x[r]);
        x[r] = y[r];
        y[r] = third;
      }
      column += stride;
    }
    for (int r = 0; r < Registers; ++r) {
      store(column + r * lanes, x[r]);
      store(column + r * lanes + stride, y[r]);
    }
  }

  /// Applies the chain from the right to rows [top, bottom), both multiples of `lanes`.
  void reflect_columns(PaddedMatrix<Scalar>& a, Index top, Index bottom) const {
    const Index stride = a.stride();
    // Hardware does not prefetch across pages, and a large matrix has one for each column.
    const Index ahead = 16 * stride;
    for (; top + strip <= bottom; top += strip)
      reflect_strip<strip_registers>(&a(top, begin), stride, ahead);
    if (bottom - top == 3 * lanes) reflect_strip<3>(&a(top, begin), stride, ahead);
    if (bottom - top == 2 * lanes) reflect_strip<2>(&a(top, begin), stride, ahead);
    if (bottom - top == lanes) reflect_strip<1>(&a(top, begin), stride, ahead);
  }

  /// Applies reflector k from the right to rows [top, round_down(k, lanes)), where `top` is a
  /// multiple of `strip`.
  void reflect_columns_above_diagonal(PaddedMatrix<Scalar>& h, Index top) const {
    Index row = simd::round_down(begin, strip);
    reflect_columns(h, top, row);
    for (; row + lanes < end; row += strip) {
      for (Index edge = row + lanes; edge < row + strip; edge += lanes)
        part(edge, edge + lanes).reflect_columns(h, row, edge);
      part(row + strip, end).reflect_columns(h, row, row + strip);
    }
  }
};

}  // namespace polycore::detail
