/// The basis that a QR or QZ iteration accumulates.
///
/// The iteration never reads it, and it takes half of the flops. So its updates may lag behind on a
/// second thread. They are the same operations in the same order, and give the same bits.
#pragma once

#include <span>
#include <vector>

#include "polycore/support/backlog.hpp"
#include "polycore/support/padded_matrix.hpp"
#include "polycore/support/product.hpp"

namespace polycore::detail {

/// A reference to such a matrix. Without a backlog, each update is made at once; with
/// one, the matrix must be left alone until the backlog is finished.
template <class Scalar>
class LaggingBasis {
 public:
  LaggingBasis(PaddedMatrix<Scalar>& matrix, Backlog* backlog = nullptr)
      : matrix_(&matrix), backlog_(backlog) {}

  /// Has `change(matrix, items...)` called. If that is put off, it gets copies of the items.
  template <class Change, class... Item>
  void update(const Change& change, std::span<const Item>... items) const {
    if (backlog_ == nullptr) return change(*matrix_, items...);
    backlog_->add([change, matrix = matrix_, ... copies = std::vector(items.begin(), items.end())] {
      change(*matrix, std::span<const Item>(copies)...);
    });
  }

  /// Multiplies the columns from `first` on by a square factor.
  /// @param spare  Room for the product, which nothing but the updates of bases may use.
  void transform_columns(Index first, ConstMatrixRef<Scalar> factor, Scalar* spare) const {
    const Index size = factor.rows();
    const Index stride = factor.outerStride();
    update(
        [=](PaddedMatrix<Scalar>& basis, std::span<const Scalar> entries) {
          const Eigen::Map<const Matrix<Scalar>, 0, Eigen::OuterStride<>> kept(entries.data(), size,
                                                                               size, stride);
          multiply_in_place<Scalar>(basis.view().middleCols(first, size), kept, spare);
        },
        std::span<const Scalar>(factor.data(), (size - 1) * stride + size));
  }

 private:
  PaddedMatrix<Scalar>* matrix_;
  Backlog* backlog_;
};

}  // namespace polycore::detail
