/// The complex triangular form of a real Schur form, plain or generalized, one in each SIMD lane.
///
/// Lanes have their 2 x 2 blocks in different places. Once those are gone, all take the same steps.
#pragma once

#include <array>
#include <vector>

#include "polycore/reductions/lanes/lane_schur.hpp"
#include "polycore/reductions/schur/diagonal_block.hpp"

namespace polycore::detail::lanes {

/// A product G of rotations, of which number k acts on indices k and k + 1. In one lane they
/// commute.
using Rotations = std::vector<Rotation<Pack>>;

/// F = F G, or F G^H.
inline void rotate_columns(const Rotations& g, Op op, LaneMatrix<ComplexPack>& f) {
  for (Index k = 0; k + 1 < f.cols(); ++k) {
    const Rotation<Pack> rotation = op == Op::plain ? g[k] : g[k].adjoint();
    for (Index i = 0; i < f.rows(); ++i) rotation.apply_to_columns(f(i, k), f(i, k + 1));
  }
}

/// T = G^H S G, where G is a product of rotations, one for each 2 x 2 block of S.
class TriangularForm {
 public:
  explicit TriangularForm(Index order)
      : t_(order, order), rotations_(static_cast<std::size_t>(order)) {}

  /// A complex Schur form is triangular already.
  void compute(const LaneMatrix<ComplexPack>& s) { t_ = s; }

  void compute(const LaneMatrix<Pack>& s) {
    using namespace simd;
    const Index n = s.rows();
    t_.generate([&](Index i, Index j) { return as<ComplexPack>(s(i, j)); });
    for (Index k = 0; k + 1 < n; ++k) {
      const Mask has_block = s(k + 1, k) != 0.0;
      const auto block = triangularize_block(s(k, k), s(k, k + 1), s(k + 1, k), s(k + 1, k + 1));
      const Rotation<Pack> rotation = rotations_[k] = {block.top, block.sine};
      for (Index j = k + 2; j < n; ++j) rotation.apply_to_rows(t_(k, j), t_(k + 1, j));
      for (Index i = 0; i < k; ++i) rotation.apply_to_columns(t_(i, k), t_(i, k + 1));
      t_(k, k) = select(has_block, block.first, t_(k, k));
      t_(k, k + 1) = select(has_block, block.coupling, t_(k, k + 1));
      t_(k + 1, k + 1) = block.second;
      t_(k + 1, k) = as<ComplexPack>(Pack(0.0));
    }
  }

  [[nodiscard]] const LaneMatrix<ComplexPack>& matrix() const { return t_; }

  /// G, after `compute` on a real matrix.
  [[nodiscard]] const Rotations& rotations() const { return rotations_; }

 private:
  LaneMatrix<ComplexPack> t_;
  Rotations rotations_;
};

/// L^H (H, T) R is triangular, for a real pair in generalized Schur form.
///
/// In a block, the first column of R is an eigenvector. That of L is the direction of its images
/// under H and T, taken from the larger. If the block of T is nearly singular, what is dropped
/// below the diagonal can exceed rounding errors, so the caller must check its result.
struct TriangularPair {
  std::array<LaneMatrix<ComplexPack>, 2> matrices;
  Rotations left, right;

  explicit TriangularPair(Index n)
      : matrices{{{n, n}, {n, n}}}, left(static_cast<std::size_t>(n)), right(left) {}

  /// A complex pair is triangular already.
  void compute(const LaneMatrix<ComplexPack>& h, const LaneMatrix<ComplexPack>& t) {
    matrices[0] = h;
    matrices[1] = t;
  }

  /// H and T must have norms near one.
  void compute(const LaneMatrix<Pack>& h, const LaneMatrix<Pack>& t) {
    using namespace simd;
    const Index n = h.rows();
    const auto zero = as<ComplexPack>(Pack(0.0));
    matrices[0].generate([&](Index i, Index j) { return as<ComplexPack>(h(i, j)); });
    matrices[1].generate([&](Index i, Index j) { return as<ComplexPack>(t(i, j)); });
    for (Index k = 0; k + 1 < n; ++k) {
      const Index l = k + 1;
      // det(T) T^-1 H has the same eigenvectors.
      const auto block = triangularize_block(t(l, l) * h(k, k) - t(k, l) * h(l, k),
                                             t(l, l) * h(k, l) - t(k, l) * h(l, l),
                                             t(k, k) * h(l, k), t(k, k) * h(l, l));
      right[k] = {block.top, block.sine};
      // The lower entry of the image under T is real, and that under H is made so.
      const ComplexPack of_t = block.top * t(k, k) + block.sine * t(k, l);
      const ComplexPack of_h = block.top * h(k, k) + block.sine * h(k, l);
      const ComplexPack below_h = block.top * h(l, k) + block.sine * h(l, l);
      const Pack below_t = block.sine * t(l, l);
      const Mask from_h = abs2(of_h) + abs2(below_h) > abs2(of_t) + abs2(below_t) &&
                          abs2(below_h) > negligible_square;
      const ComplexPack top = select(from_h, of_h * conj(below_h), of_t);
      const Pack sine = select(from_h, abs2(below_h), below_t);
      const Pack unit = 1.0 / sqrt(abs2(top) + sine * sine);
      const Mask has_block = h(l, k) != 0.0;
      left[k] = {select(has_block, top * unit, zero + Pack(1.0)),
                 select(has_block, sine * unit, Pack(0.0))};
      for (LaneMatrix<ComplexPack>& m : matrices) {
        for (Index i = 0; i <= l; ++i) right[k].apply_to_columns(m(i, k), m(i, l));
        for (Index j = k; j < n; ++j) left[k].apply_to_rows(m(k, j), m(l, j));
        m(l, k) = zero;
      }
    }
  }
};

}  // namespace polycore::detail::lanes
