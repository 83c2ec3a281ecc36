/// One side of a Sylvester equation after its reduction.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "polycore/reductions/elementary/structure.hpp"
#include "polycore/reductions/schur/diagonal_block.hpp"
#include "polycore/support/padded_matrix.hpp"
#include "polycore/support/report.hpp"

namespace polycore::detail {

/// Where a condensed matrix has its entries. A pencil with a second matrix counts as wide.
enum class Band : std::uint8_t { diagonal, tridiagonal, wide };

/// A Hessenberg or quasi-triangular matrix, and a triangular one that may be the identity.
template <class Scalar>
struct CondensedPencil {
  std::array<PaddedMatrix<Scalar>, 2> matrices;
  bool has_second = false;
  Band band = Band::wide;
  /// For a real Schur form, entry k / 2 describes the 2 x 2 block that starts at k.
  std::vector<DiagonalBlock> blocks;

  [[nodiscard]] Index order() const { return matrices[0].rows(); }

  /// Matrix k, or null for the identity.
  [[nodiscard]] const PaddedMatrix<Scalar>* matrix(int k) const {
    return k == 0 || has_second ? &matrices[k] : nullptr;
  }

  /// Whether rows and columns before k decouple from the others. The margin makes it true at the
  /// end.
  [[nodiscard]] bool splits_at(Index k) const { return matrices[0](k, k - 1) == 0.0; }

  void find_band() {
    const auto a = matrices[0].view();
    const bool is_narrow = !has_second && is_upper_banded(a.transpose(), 1);
    band = !is_narrow ? Band::wide : is_diagonal(a) ? Band::diagonal : Band::tridiagonal;
  }

  /// Fills `blocks`, for a pencil in Schur form.
  [[nodiscard]] Status triangularize_blocks() {
    if constexpr (!is_complex<Scalar>) {
      blocks.resize(static_cast<std::size_t>(order() / 2));
      for (Index k = 0; k + 1 < order(); ++k) {
        if (splits_at(k + 1)) continue;
        const auto block = [&](int which) {
          return matrices[which].view().template block<2, 2>(k, k);
        };
        if (!has_second) {
          blocks[k / 2].compute(block(0));
        } else if (!blocks[k / 2].compute(block(0), block(1))) {
          return Status::no_convergence;
        }
      }
    }
    return Status::ok;
  }

  /// Becomes J P^H J, where J reverses the order: the adjoint of P, in the same condensed form.
  void assign_flipped_adjoint(const CondensedPencil& other) {
    has_second = other.has_second;
    band = other.band;
    for (int k = 0; k < (has_second ? 2 : 1); ++k)
      matrices[k].assign(other.matrices[k].view().adjoint().reverse());
    blocks.resize(other.blocks.size());
    if (blocks.empty()) return;
    for (Index k = 0; k + 1 < order(); ++k) {
      if (!splits_at(k + 1)) blocks[k / 2] = other.blocks[(order() - 2 - k) / 2].flipped_adjoint();
    }
  }

  /// Whether both matrices have a negligible entry at the same place on the diagonal, outside any
  /// block. Then the determinant of the pencil vanishes identically.
  [[nodiscard]] bool shows_singularity(double first_tolerance, double second_tolerance) const {
    for (Index k = 0; has_second && k < order(); ++k) {
      const bool isolated = (k == 0 || splits_at(k)) && splits_at(k + 1);
      if (isolated && std::abs(matrices[0](k, k)) <= first_tolerance &&
          std::abs(matrices[1](k, k)) <= second_tolerance) {
        return true;
      }
    }
    return false;
  }
};

}  // namespace polycore::detail
