/// The eigenvalues of a reduced pencil, and how far they lie inside the region of stability.
#pragma once

#include <vector>

#include "polycore/equations/common/accuracy.hpp"
#include "polycore/equations/common/reduced_pencil.hpp"

namespace polycore::detail {

/// One place on the diagonals of a triangular pencil. Its eigenvalue is alpha / beta.
struct DiagonalPair {
  Complex alpha, beta;

  /// 2^exponent alpha / beta, or infinity if beta is negligible.
  [[nodiscard]] Complex eigenvalue(int exponent = 0) const {
    const double size = std::abs(beta);
    if (size <= singular_pivot * std::abs(alpha)) return infinity;
    const Complex ratio = alpha * std::conj(beta / size) / size;
    return {std::ldexp(ratio.real(), exponent), std::ldexp(ratio.imag(), exponent)};
  }
};

/// The diagonals of the complex triangular form of a pencil in Schur form.
template <class Scalar>
std::vector<DiagonalPair> diagonal_pairs(const CondensedPencil<Scalar>& form) {
  std::vector<DiagonalPair> pairs;
  for (Index k = 0; k < form.order(); ++k) {
    if (form.splits_at(k + 1)) {
      pairs.push_back({form.matrices[0](k, k), form.has_second ? form.matrices[1](k, k) : 1.0});
    } else {
      const DiagonalBlock& block = form.blocks[k++ / 2];
      for (int i = 0; i < 2; ++i) pairs.push_back({block.s(i, i), block.t(i, i)});
    }
  }
  return pairs;
}

/// Whether a pair is at the rounding level of both matrices, so that the pencil is singular.
template <class Scalar>
bool shows_singularity(const ReducedPencil<Scalar>& pencil) {
  const auto& [first, second] = pencil.magnitudes();
  const double tolerance = singular_pivot * static_cast<double>(pencil.form().order());
  return pencil.form().shows_singularity(tolerance * first.norm, tolerance * second.norm);
}

struct Stability {
  /// The relative change of the pencil that moves an eigenvalue onto the imaginary axis or the unit
  /// circle, as far as the diagonals tell. It is negative if one is beyond.
  double margin = infinity;
  Complex eigenvalue;  ///< The one with that margin.

  [[nodiscard]] bool is_stable() const { return margin > epsilon; }
};

/// @param forward  If not, time runs backward, and the other side of the boundary is the stable
/// one.
template <class Scalar>
Stability stability_of(const ReducedPencil<Scalar>& pencil, Form form, bool forward = true) {
  const auto& [first, second] = pencil.magnitudes();
  const int exponent = first.exponent - second.exponent;
  const double first_weight = std::ldexp(1.0, std::min(exponent, 0));
  const double second_weight = std::ldexp(1.0, std::min(-exponent, 0));
  Stability least;
  for (const DiagonalPair& pair : diagonal_pairs(pencil.form())) {
    const double top = std::abs(pair.alpha);
    const double bottom = std::abs(pair.beta);
    const bool continuous = form == Form::continuous;
    const double gap = continuous ? -std::real(pair.alpha * std::conj(pair.beta))
                                  : second_weight * bottom - first_weight * top;
    const double scale = continuous ? first.norm * bottom + second.norm * top
                                    : first_weight * first.norm + second_weight * second.norm;
    const double margin = gap == 0 ? 0 : (forward ? gap : -gap) / scale;
    if (margin < least.margin) least = {margin, pair.eigenvalue(exponent)};
  }
  return least;
}

}  // namespace polycore::detail
