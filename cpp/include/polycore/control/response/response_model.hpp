/// A model that is prepared for evaluation at many points.
#pragma once

#include <vector>

#include "polycore/equations/common/reduced_pencil.hpp"
#include "polycore/reductions/scaling/block_order.hpp"
#include "polycore/reductions/scaling/model_scaling.hpp"

namespace polycore::detail {

template <class Scalar>
struct ResponseModel {
  struct Block {
    Index begin, end;
    [[nodiscard]] Index size() const { return end - begin; }
  };
  /// A block of the pencil that is not zero, by the numbers of two diagonal blocks.
  struct Coupling {
    Index rows, columns;
    double a_norm, e_norm;
  };

  /// Balanced and in block triangular order, neither of which rounds anything.
  Model<Scalar> given;
  /// The same with each diagonal block in Hessenberg, or Hessenberg-triangular, form.
  Model<Scalar> reduced;
  std::vector<Block> blocks;
  /// From the last block column to the first, and each from its diagonal up.
  std::vector<Coupling> couplings;

  void assign(Model<Scalar> model);

 private:
  void find_couplings() {
    const auto norm_of = [](ConstMatrixRef<Scalar> part) {
      const double largest = largest_part<Scalar>(part);
      return largest > 0 ? largest * (part / largest).norm() : 0;
    };
    for (Index l = std::ssize(blocks) - 1; l >= 0; --l) {
      for (Index k = l; k >= 0; --k) {
        const auto norm = [&](const Matrix<Scalar>& matrix) {
          return norm_of(
              matrix.block(blocks[k].begin, blocks[l].begin, blocks[k].size(), blocks[l].size()));
        };
        const double a_norm = norm(given.a);
        const double e_norm = given.e.size() > 0 ? norm(given.e) : k == l ? 1 : 0;
        if (k == l || a_norm > 0 || e_norm > 0) couplings.push_back({k, l, a_norm, e_norm});
      }
    }
  }

  void reduce(Block block) {
    const auto [begin, end] = block;
    const Index size = block.size();
    const int count = given.e.size() > 0 ? 2 : 1;
    if (size < 4 - count) return;
    const std::array matrices{&reduced.a, &reduced.e};
    Pencil<Scalar> pencil;
    for (int k = 0; k < count; ++k) pencil[k] = matrices[k]->block(begin, begin, size, size);
    ReducedPencil<Scalar> form;
    // No iteration is involved, so nothing can fail.
    static_cast<void>(form.compute(pencil, false, Target::hessenberg, false));
    const auto transform = [&](bool of_rows, MatrixRef<Scalar> part) {
      if (part.size() == 0) return;
      Matrix<Scalar> copy = part;
      Matrix<Scalar> spare(part.rows(), part.cols());
      if (of_rows) {
        form.transform_rows(true, copy, spare);
      } else {
        form.transform_columns(true, copy, spare);
      }
      part = copy;
    };
    transform(true, reduced.b.middleRows(begin, size));
    transform(false, reduced.c.middleCols(begin, size));
    for (int k = 0; k < count; ++k) {
      Matrix<Scalar>& matrix = *matrices[k];
      transform(true, matrix.block(begin, end, size, matrix.cols() - end));
      transform(false, matrix.block(0, begin, begin, size));
      matrix.block(begin, begin, size, size) = form.form().matrices[k].view();
      scale_by_power<Scalar>(matrix.block(begin, begin, size, size), form.magnitudes()[k].exponent);
    }
  }
};

template <class Scalar>
void ResponseModel<Scalar>::assign(Model<Scalar> model) {
  balance_model(model);
  BlockOrder<Scalar> order;
  order.compute(model.a, model.e);
  given = model;
  order.gather(model.a, given.a);
  order.gather(model.e, given.e);
  for (Index k = 0; k < model.a.rows(); ++k) {
    given.b.row(k) = model.b.row(order.rows()[k]);
    given.c.col(k) = model.c.col(order.cols()[k]);
  }
  for (const Index end : order.ends())
    blocks.push_back({blocks.empty() ? 0 : blocks.back().end, end});
  find_couplings();
  reduced = given;
  for (const Block block : blocks) reduce(block);
}

POLYCORE_PRECOMPILED_MEMBER(ResponseModel, assign);

}  // namespace polycore::detail
