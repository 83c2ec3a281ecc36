/// A real pair stored entry by entry, so that one instruction transforms both of its matrices.
#pragma once

#include "polycore/reductions/elementary/rotations.hpp"
#include "polycore/support/padded_matrix.hpp"

namespace polycore::detail {

/// An entry of the first matrix, and the same entry of the second.
using PencilEntry [[gnu::vector_size(2 * sizeof(double))]] = double;
using InterleavedPencil = PaddedMatrix<PencilEntry>;

/// (x, y) = G (x, y), for entries of a pencil or for registers.
template <class Entry>
POLYCORE_INLINE void rotate_entries(Rotation<double> g, Entry& x, Entry& y) {
  const Entry first = g.s * y + g.c * x;
  y = g.c * y - g.s * x;
  x = first;
}

/// The same for columns k and k + 1 of a basis.
POLYCORE_INLINE void rotate_basis(Rotation<double> g, PaddedMatrix<double>& basis, Index k) {
  for (Index i = 0; i < basis.rows(); i += simd::width) {
    simd::Vec x = simd::load(&basis(i, k));
    simd::Vec y = simd::load(&basis(i, k + 1));
    rotate_entries(g, x, y);
    simd::store(&basis(i, k), x);
    simd::store(&basis(i, k + 1), y);
  }
}

}  // namespace polycore::detail
