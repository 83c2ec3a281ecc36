/// The reflector from the right that clears a column of T in a double-shift QZ step (Watkins and
/// Elsner, 1994). It maps e_1 to a multiple of the vectors that these functions return.
///
/// `t(i, j)` is an entry of the step's diagonal block of T. The final step of a sweep has order 2.
#pragma once

#include <array>

#include "polycore/reductions/elementary/rotations.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail::opposite {

/// A multiple of T^-1 u, for the block [a b c; d e f; 0 0 g] before the step.
///
/// If the left reflector maps u to a multiple of e_1, the two clear the first column of the block.
/// So neither waits for the other. The elimination pivots, which keeps the residual small however
/// ill-conditioned the block is.
template <class Scalar>
POLYCORE_INLINE std::array<Scalar, 3> preimage(const auto& t, const std::array<Scalar, 3>& u,
                                               bool is_final) {
  // Indices, since a branch on the pivot could not be predicted.
  const Index pivot = simd::abs1(t(1, 0)) > simd::abs1(t(0, 0)) ? 1 : 0;
  const Index other = 1 - pivot;
  const std::array<Scalar, 2> head{u[0], u[1]};
  const Scalar a = t(pivot, 0);
  const Scalar b = t(pivot, 1);
  const Scalar c = t(pivot, 2);
  const Scalar d = t(other, 0);
  const Scalar e = a * t(other, 1) - d * b;
  const Scalar f = a * t(other, 2) - d * c;
  const Scalar g = is_final ? 1.0 : t(2, 2);
  const Scalar second = (a * head[other] - d * head[pivot]) * g - f * u[2];
  return {(head[pivot] * g - c * u[2]) * e - b * second, a * second, a * e * u[2]};
}

/// Whether underflow may have spoilt this preimage, or the reflector of its bulge.
template <class Scalar>
bool is_short(const std::array<Scalar, 3>& x) {
  using Eigen::numext::abs2;
  return abs2(x[0]) + abs2(x[1]) + abs2(x[2]) < 0x1p-600;
}

/// The same direction, at any scale: a unit vector that the lower rows of the block map to zero
/// after the left reflector.
template <class Scalar>
[[gnu::noinline]] std::array<Scalar, 3> null_vector(const auto t, bool is_final) {
  using Turn = Rotation<Scalar>;
  std::array<Scalar, 3> upper{t(1, 0), t(1, 1), t(1, 2)};
  std::array<Scalar, 3> lower{t(2, 0), t(2, 1), t(2, 2)};
  const Turn first = is_final ? Turn{} : Turn::annihilate(lower[1], lower[0]);
  const Turn second = is_final ? Turn{} : Turn::annihilate(lower[2], lower[1]);
  first.apply(upper[1], upper[0]);
  second.apply(upper[2], upper[1]);
  const Turn third = Turn::annihilate(upper[1], upper[0]);
  std::array<Scalar, 3> x{third.c, -third.s, 0.0};
  Turn{Eigen::numext::conj(second.c), second.s}.apply(x[1], x[2]);
  Turn{Eigen::numext::conj(first.c), first.s}.apply(x[0], x[1]);
  return x;
}

}  // namespace polycore::detail::opposite
