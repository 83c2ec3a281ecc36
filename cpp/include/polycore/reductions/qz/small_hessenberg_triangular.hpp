/// The Hessenberg-triangular form of a small real pair. The steps are those of
/// `HessenbergTriangular`, but each transformation acts at once: strips would cost more to set up
/// than they save.
#pragma once

#include <array>

#include "polycore/reductions/elementary/reflector.hpp"
#include "polycore/reductions/qz/interleaved_pencil.hpp"
#include "polycore/support/tuning.hpp"

namespace polycore::detail::small_pencil {

/// Makes the second matrix upper triangular by reflectors, and updates Q. Its largest entry must be
/// near 1.
inline void triangularize(InterleavedPencil& p, PaddedMatrix<double>& q) {
  const Index n = p.rows();
  std::array<double, Tuning::small_pencil_to> v{};
  for (Index k = 0; k + 1 < n; ++k) {
    double tail_square = 0;
    for (Index i = k + 1; i < n; ++i) tail_square += p(i, k)[1] * p(i, k)[1];
    const Reflector<double> reflector = make_reflector(p(k, k)[1], tail_square);
    for (Index i = k + 1; i < n; ++i) v[i] = reflector.scale * p(i, k)[1];
    // Two columns share the loop, and the last pair may reach into the margin.
    for (Index j = 0; j < n; j += 2) {
      PencilEntry* const first = &p(0, j);
      PencilEntry* const second = &p(0, j + 1);
      PencilEntry x = first[k];
      PencilEntry y = second[k];
      for (Index i = k + 1; i < n; ++i) {
        x += v[i] * first[i];
        y += v[i] * second[i];
      }
      x *= reflector.tau;
      y *= reflector.tau;
      first[k] -= x;
      second[k] -= y;
      for (Index i = k + 1; i < n; ++i) {
        first[i] -= v[i] * x;
        second[i] -= v[i] * y;
      }
    }
    for (Index i = k + 1; i < n; ++i) p(i, k) = PencilEntry{p(i, k)[0], 0};
    for (Index i = 0; i < n; i += simd::width) {
      simd::Vec sum = simd::load(&q(i, k));
      for (Index j = k + 1; j < n; ++j) sum += v[j] * simd::load(&q(i, j));
      sum *= reflector.tau;
      simd::store(&q(i, k), simd::load(&q(i, k)) - sum);
      for (Index j = k + 1; j < n; ++j) simd::store(&q(i, j), simd::load(&q(i, j)) - v[j] * sum);
    }
  }
}

/// Makes the first matrix upper Hessenberg while the second stays triangular. Updates Q and Z.
inline void reduce(InterleavedPencil& p, PaddedMatrix<double>& q, PaddedMatrix<double>& z) {
  using Turn = Rotation<double>;
  const Index n = p.rows();
  for (Index j = 0; j + 2 < n; ++j) {
    double carried = p(n - 1, j)[0];
    for (Index i = n - 2; i > j; --i) {
      double entry = p(i, j)[0];
      const Turn left = Turn::annihilate(entry, carried);
      carried = entry;
      p(i + 1, j) = PencilEntry{};
      for (Index k = n - 1; k > j; --k) rotate_entries(left, p(i, k), p(i + 1, k));
      rotate_basis(left, q, i);

      double diagonal = p(i + 1, i + 1)[1];
      double fill = p(i + 1, i)[1];
      const Turn mirrored = Turn::annihilate(diagonal, fill);
      const Turn right{mirrored.c, -mirrored.s};
      for (Index k = 0; k < n; ++k) rotate_entries(right, p(k, i), p(k, i + 1));
      p(i + 1, i) = PencilEntry{p(i + 1, i)[0], 0};
      rotate_basis(right, z, i);
    }
    p(j + 1, j) = PencilEntry{carried, 0};
  }
}

}  // namespace polycore::detail::small_pencil
