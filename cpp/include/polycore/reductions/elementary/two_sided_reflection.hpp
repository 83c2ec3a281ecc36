/// A real Householder similarity in two passes over the matrix, where BLAS takes four.
#pragma once

#include <array>

#include "polycore/support/simd/simd.hpp"

namespace polycore::detail {

/// Applies P = I - tau v v^T, whose vector is zero outside [first, first + length).
class TwoSidedReflection {
 public:
  /// Gives the columns in that range their values in P A P, as A -= w v^T + v z^T. The caller
  /// reflects the other columns, which need only the left side.
  void apply(MatrixRef<double> a, const double* vector, Index first, Index length, double tau) {
    const Index end = first + length;
    v_.setZero(a.rows());
    v_.segment(first, length) = Eigen::Map<const Vector<double>>(vector, length);
    w_.setZero(a.rows());
    z_.resize(a.rows());
    Index j = first;
    for (; j + group <= end; j += group) multiply<group>(a, j, first);
    for (; j < end; ++j) multiply<1>(a, j, first);
    w_ *= tau;
    z_.segment(first, length) = tau * (z_ - v_.dot(w_) * v_).segment(first, length);
    for (j = first; j + group <= end; j += group) update<group>(a, j, first);
    for (; j < end; ++j) update<1>(a, j, first);
  }

 private:
  using Vec = simd::Vec;
  static constexpr Index group = 4;

  /// w += A v and z = A^T v, for the columns from j.
  template <Index Width>
  void multiply(MatrixRef<double> a, Index j, Index first) {
    const Index whole = simd::round_down(a.rows());
    const double* const from = &a(0, j);
    const Index stride = a.outerStride();
    const double* const v = v_.data();
    double* const w = w_.data();
    std::array<Vec, Width> weight{};
    std::array<Vec, Width> dot{};
    for (Index c = 0; c < Width; ++c) weight[c] = simd::splat(v[j + c]);
    for (Index i = 0; i < whole; i += simd::width) {
      Vec sum = simd::load(w + i);
      for (Index c = 0; c < Width; ++c) {
        const Vec entry = simd::load(from + i + c * stride);
        sum += entry * weight[c];
        if (i + simd::width > first) dot[c] += entry * simd::load(v + i);
      }
      simd::store(w + i, sum);
    }
    for (Index c = 0; c < Width; ++c) {
      z_[j + c] = simd::sum(dot[c]);
      for (Index i = whole; i < a.rows(); ++i) {
        w[i] += a(i, j + c) * v[j + c];
        z_[j + c] += a(i, j + c) * v[i];
      }
    }
  }

  template <Index Width>
  void update(MatrixRef<double> a, Index j, Index first) {
    const Index whole = simd::round_down(a.rows());
    double* const to = &a(0, j);
    const Index stride = a.outerStride();
    const double* const v = v_.data();
    const double* const w = w_.data();
    std::array<Vec, Width> of_w{};
    std::array<Vec, Width> of_v{};
    for (Index c = 0; c < Width; ++c) {
      of_w[c] = simd::splat(v[j + c]);
      of_v[c] = simd::splat(z_[j + c]);
      for (Index i = whole; i < a.rows(); ++i) a(i, j + c) -= w[i] * v[j + c] + v[i] * z_[j + c];
    }
    for (Index i = 0; i < whole; i += simd::width) {
      const Vec w_part = simd::load(w + i);
      const Vec v_part = simd::load(v + i);
      for (Index c = 0; c < Width; ++c) {
        Vec entry = simd::load(to + i + c * stride) - w_part * of_w[c];
        if (i + simd::width > first) entry -= v_part * of_v[c];
        simd::store(to + i + c * stride, entry);
      }
    }
  }

  Vector<double> v_, w_, z_;
};

}  // namespace polycore::detail
