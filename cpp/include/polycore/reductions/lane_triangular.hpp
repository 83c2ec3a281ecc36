/// The complex triangular form of a real Schur form, one in each SIMD lane.
///
/// Lanes have their 2 x 2 blocks in different places. Once those are gone, all take the same steps.
#pragma once

#include <vector>

#include "polycore/reductions/diagonal_block.hpp"
#include "polycore/reductions/lane_schur.hpp"

namespace polycore::lanes {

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

  /// F = F G, or F G^H, after `compute` on a real matrix. A lane's rotations commute.
  void rotate_columns(Op op, LaneMatrix<ComplexPack>& f) const {
    for (Index k = 0; k + 1 < f.cols(); ++k) {
      const Rotation<Pack> rotation = op == Op::plain ? rotations_[k] : rotations_[k].adjoint();
      for (Index i = 0; i < f.rows(); ++i) rotation.apply_to_columns(f(i, k), f(i, k + 1));
    }
  }

 private:
  LaneMatrix<ComplexPack> t_;
  std::vector<Rotation<Pack>> rotations_;
};

}  // namespace polycore::lanes
