/// A matrix with a margin, so that vectorised loops need no remainder code.
#pragma once

#include "polycore/support/matrix.hpp"
#include "polycore/support/simd.hpp"

namespace polycore {

/// A square matrix followed by at least `margin` rows and columns of zeros.
///
/// Kernels may read the margin, and may apply to it any transformation that maps zero to zero.
template <class Scalar>
class PaddedMatrix {
 public:
  static constexpr Index margin = 8;

  /// Keeps the storage, and its contents, if the order is unchanged.
  void resize(Index order) {
    if (order == order_ && storage_.size() > 0) return;
    order_ = order;
    // Columns an odd number of cache lines apart spread over all the sets of the cache.
    const Index stride = simd::round_up(order, 2 * margin) + margin;
    storage_.setZero(stride, order + margin);
  }

  [[nodiscard]] Index rows() const { return order_; }
  [[nodiscard]] Index stride() const { return storage_.rows(); }

  Scalar& operator()(Index i, Index j) { return storage_.coeffRef(i, j); }
  const Scalar& operator()(Index i, Index j) const { return storage_.coeffRef(i, j); }

  [[nodiscard]] auto view() { return storage_.topLeftCorner(order_, order_); }
  [[nodiscard]] auto view() const { return storage_.topLeftCorner(order_, order_); }

  template <class Expression>
  void assign(const Eigen::MatrixBase<Expression>& source) {
    resize(source.rows());
    view() = source;
  }

  void set_identity(Index order) {
    resize(order);
    view().setIdentity();
  }

 private:
  Matrix<Scalar> storage_;
  Index order_ = 0;
};

}  // namespace polycore
