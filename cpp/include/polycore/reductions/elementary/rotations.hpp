/// Plane rotations, singly and in chains that sweep a vector's weight into its first entry.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

/// The unitary G = [conj(c) conj(s); -s c]. The default is the identity.
template <class Scalar>
struct Rotation {
  Scalar c = 1;
  Scalar s = 0;

  /// The rotation with G (x, y) = (r, 0), which it applies. Exact if either entry is zero.
  static Rotation annihilate(Scalar& x, Scalar& y) {
    if (y == 0.0) return {};
    double r = std::sqrt(Eigen::numext::abs2(x) + Eigen::numext::abs2(y));
    Rotation g{x, y};
    double unit = 1;
    if (r <
        0x1p-480) {  // The squares underflowed. Callers scale their data so that none overflows.
      unit = 0x1p-600;
      g = {x / unit, y / unit};
      r = std::sqrt(Eigen::numext::abs2(g.c) + Eigen::numext::abs2(g.s));
    }
    x = r * unit;
    y = 0;
    return {g.c / r, g.s / r};
  }

  [[nodiscard]] Rotation conjugate() const {
    return {Eigen::numext::conj(c), Eigen::numext::conj(s)};
  }

  /// (x, y) = G (x, y).
  void apply(Scalar& x, Scalar& y) const {
    const Scalar first = Eigen::numext::conj(c) * x + Eigen::numext::conj(s) * y;
    y = c * y - s * x;
    x = first;
  }

  /// The same for `count` pairs.
  void apply(Scalar* __restrict x, Scalar* __restrict y, Index count) const {
    const Rotation g = *this;
    if (g.s == 0.0) return;
    for (Index i = 0; i < count; ++i) g.apply(x[i], y[i]);
  }
};

/// The product G of rotations of neighbouring entries, last pair first, with G x = r e_1.
///
/// Unlike a reflector, it turns a triangular matrix into a Hessenberg one, not a full one.
template <class Scalar>
class RotationChain {
 public:
  /// Builds the chain for `x`, and applies it there.
  void annihilate(Scalar* x, Index size) {
    while (size > 1 && x[size - 1] == 0.0) --size;
    links_.resize(static_cast<std::size_t>(size - 1));
    for (Index i = size - 2; i >= 0; --i) links_[i] = Rotation<Scalar>::annihilate(x[i], x[i + 1]);
  }

  /// The number of rotations. Only the first `length() + 1` rows are touched.
  [[nodiscard]] Index length() const { return std::ssize(links_); }

  /// A = G A, where A is zero below its first `subdiagonals` subdiagonals.
  void apply_left(MatrixRef<Scalar> a, Index subdiagonals) const {
    Index j = 0;
    const auto reach = [&](Index last) { return std::min(length(), last + subdiagonals + 1); };
    for (; j + group <= a.cols(); j += group) apply_to<group>(a, j, reach(j + group - 1));
    for (; j < a.cols(); ++j) apply_to<1>(a, j, reach(j));
  }

  /// Q = Q G^H.
  void accumulate(MatrixRef<Scalar> q) const {
    for (Index i = length() - 1; i >= 0; --i) {
      links_[i].conjugate().apply(q.col(i).data(), q.col(i + 1).data(), q.rows());
    }
  }

 private:
  /// Within a column each rotation waits for the one before, so several columns go together.
  static constexpr Index group = 8;

  template <Index Width>
  void apply_to(MatrixRef<Scalar> a, Index first, Index count) const {
    if (count <= 0) return;
    std::array<Scalar, Width> carried;
    for (Index k = 0; k < Width; ++k) carried[k] = a(count, first + k);
    for (Index i = count - 1; i >= 0; --i) {
      const Rotation<Scalar> g = links_[i];
      for (Index k = 0; k < Width; ++k) {
        Scalar upper = a(i, first + k);
        g.apply(upper, carried[k]);
        a(i + 1, first + k) = carried[k];
        carried[k] = upper;
      }
    }
    for (Index k = 0; k < Width; ++k) a(0, first + k) = carried[k];
  }

  std::vector<Rotation<Scalar>> links_;
};

}  // namespace polycore::detail
