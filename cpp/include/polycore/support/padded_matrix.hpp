/// A matrix with a margin, so that vectorised loops need no remainder code.
#pragma once

#include <array>
#include <vector>

#include "polycore/support/huge_pages.hpp"
#include "polycore/support/matrix.hpp"
#include "polycore/support/simd/simd.hpp"

namespace polycore::detail {

/// A square matrix followed by at least `margin` rows and columns of zeros.
///
/// Kernels may read the margin, and may apply to it any transformation that maps zero to zero.
template <class Scalar>
class PaddedMatrix {
 public:
  static constexpr Index margin = 8;

  /// Keeps the storage, and its contents, if the order is unchanged.
  void resize(Index order) {
    if (order == order_ && !lines_.empty()) return;
    // Columns an odd number of cache lines apart spread over all the sets of the cache.
    const Index stride = simd::round_up(order, 2 * margin) + margin;
    const auto count = static_cast<std::size_t>(stride / margin * (order + margin));
    lines_.reserve(count);
    prefer_huge_pages(lines_.data(), count);
    lines_.assign(count, Line{});
    order_ = order;
    stride_ = stride;
  }

  [[nodiscard]] Index rows() const { return order_; }
  [[nodiscard]] Index stride() const { return stride_; }

  Scalar& operator()(Index i, Index j) { return data()[i + j * stride_]; }
  const Scalar& operator()(Index i, Index j) const { return data()[i + j * stride_]; }

  [[nodiscard]] auto view() { return View<Matrix<Scalar>>(data(), order_, order_, stride_); }
  [[nodiscard]] auto view() const {
    return View<const Matrix<Scalar>>(data(), order_, order_, stride_);
  }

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
  template <class Plain>
  using View = Eigen::Map<Plain, Eigen::Unaligned, Eigen::OuterStride<>>;

  /// Each column starts a cache line, so a strip of rows wastes none of those that it touches.
  struct alignas(64) Line {
    std::array<Scalar, margin> entries;
  };

  Scalar* data() { return reinterpret_cast<Scalar*>(lines_.data()); }
  [[nodiscard]] const Scalar* data() const {
    return reinterpret_cast<const Scalar*>(lines_.data());
  }

  std::vector<Line> lines_;
  Index order_ = 0;
  Index stride_ = margin;
};

}  // namespace polycore::detail
