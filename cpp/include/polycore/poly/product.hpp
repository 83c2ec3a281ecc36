/// Products and values of polynomial matrices.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "polycore/support/batch.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/product.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

/// C_k = sum of A_i B_(k-i), directly, so each coefficient is accurate beside its own terms.
///
/// Large coefficients are multiplied by GEMM. Small real ones are stored entry by entry, and the
/// registers run along the powers.
template <class Scalar>
class Convolution {
 public:
  explicit Convolution(const Batch& batch)
      : a_(batch.inputs[0]),
        b_(batch.inputs[1]),
        c_(batch.outputs[0]),
        p_(a_.rows()),
        m_(a_.cols()),
        q_(b_.cols()) {
    along_powers_ = !is_complex<Scalar> && (std::min(m_, q_) < tuning.gemm_convolution_from ||
                                            p_ * m_ * q_ < tuning.gemm_convolution_work_from);
    left_.resize(along_powers_ ? a_.layers() : m_, along_powers_ ? p_ * m_ : p_ * a_.layers());
    if (along_powers_) {
      right_.setZero(b_.layers() + 2 * reach, m_ * q_);
      product_.resize(simd::round_up(c_.layers(), reach), p_ * q_);
    } else {
      right_.resize(q_, m_ * b_.layers());
      product_.resize(q_, p_ * c_.layers());
    }
  }

  Report operator()(Index slice) {
    const Layout a = layout(left_, p_, m_, 0);
    const Layout b = layout(right_, m_, q_, reach);
    const Layout c = layout(product_, p_, q_, 0);
    for (Index k = 0; k < a_.layers(); ++k) {
      if (!a_.gather(slice, k, a.layer(k), a.row_step, a.col_step)) return {Cause::non_finite, 0};
    }
    for (Index k = 0; k < b_.layers(); ++k) {
      if (!b_.gather(slice, k, b.layer(k), b.row_step, b.col_step)) return {Cause::non_finite, 1};
    }
    if (!along_powers_) {
      // The transposes, side by side: [C_j ... C_(j+d)]^T += B_j^T [A_0 ... A_d]^T.
      product_.setZero();
      for (Index j = 0; j < b_.layers(); ++j) {
        add_product<Scalar>(1, right_.middleCols(j * m_, m_), left_,
                            product_.middleCols(j * p_, left_.cols()));
      }
    } else if constexpr (!is_complex<Scalar>) {
      for (Index start = 0; start < c_.layers(); start += reach) {
        const Index registers = (c_.layers() - start + simd::width - 1) / simd::width;
        registers > 2 ? accumulate<4>(a, b, c, start) : accumulate<2>(a, b, c, start);
      }
    }
    for (Index k = c_.layers() - 1; k >= 0 && has_cancelled(a, b, c, k); --k) {
      for (Index i = 0; i < p_; ++i) {
        for (Index j = 0; j < q_; ++j) c(k, i, j) = 0;
      }
    }
    bool finite = true;
    for (Index k = 0; k < c_.layers(); ++k)
      finite &= c_.scatter(slice, k, c.layer(k), c.row_step, c.col_step);
    return {finite ? Cause::none : Cause::overflow};
  }

 private:
  /// How many powers one pass computes, and so how many zeros pad each entry of B on either side.
  static constexpr Index reach = 4 * simd::width;

  struct Layout {
    Scalar* origin;
    Index power_step, row_step, col_step;
    [[nodiscard]] Scalar* layer(Index k) const { return origin + k * power_step; }
    Scalar& operator()(Index k, Index i, Index j) const {
      return layer(k)[i * row_step + j * col_step];
    }
  };

  Layout layout(Matrix<Scalar>& storage, Index rows, Index cols, Index padding) const {
    if (along_powers_) return {storage.data() + padding, 1, cols * storage.rows(), storage.rows()};
    return {storage.data(), rows * cols, cols, 1};
  }

  template <int Registers>
  void accumulate(Layout a, Layout b, Layout c, Index start) const {
    const Index first = std::max<Index>(0, start - b_.layers() + 1);
    const Index end = std::min(a_.layers(), start + Registers * simd::width);
    for (Index i = 0; i < p_; ++i) {
      for (Index j = 0; j < q_; ++j) {
        std::array<simd::Vec, Registers> sum{};
        for (Index l = 0; l < m_; ++l) {
          const Scalar* const factors = &a(0, i, l);
          const Scalar* const window = &b(0, l, j) + start;
          for (Index k = first; k < end; ++k) {
            for (int r = 0; r < Registers; ++r)
              sum[r] += factors[k] * simd::load(window - k + r * simd::width);
          }
        }
        for (int r = 0; r < Registers; ++r) simd::store(&c(start, i, j) + r * simd::width, sum[r]);
      }
    }
  }

  /// Whether all of C_k is below the rounding errors of its terms. Such a leading coefficient is
  /// made zero, so that the degree of the product is right.
  [[nodiscard]] bool has_cancelled(Layout a, Layout b, Layout c, Index k) const {
    const Index first = std::max<Index>(0, k - b_.layers() + 1);
    const Index end = std::min(a_.layers(), k + 1);
    const double rounding = epsilon * (1 + std::sqrt(static_cast<double>(m_ * (end - first))));
    for (Index i = 0; i < p_; ++i) {
      for (Index j = 0; j < q_; ++j) {
        if (c(k, i, j) == 0.0) continue;
        double noise = 0;
        for (Index t = first; t < end; ++t) {
          for (Index l = 0; l < m_; ++l)
            noise += rounding * simd::abs1(a(t, i, l)) * simd::abs1(b(k - t, l, j));
        }
        if (!(simd::abs1(c(k, i, j)) < noise)) return false;
      }
    }
    return true;
  }

  const BatchArray& a_;
  const BatchArray& b_;
  const BatchArray& c_;
  Index p_, m_, q_;
  bool along_powers_ = false;
  Matrix<Scalar> left_, right_, product_;
};

template <class Scalar>
std::vector<Incident> convolve_batch(const Batch& batch) {
  const BatchArray& a = batch.inputs[0];
  const BatchArray& b = batch.inputs[1];
  const double terms = static_cast<double>(a.layers() * a.rows() * a.cols()) *
                       static_cast<double>(b.layers() * b.cols());
  return run_batch(batch, 200 + 0.2 * terms,
                   [&](Share& share) { share.for_each(Convolution<Scalar>(batch)); });
}

/// Horner's rule. The inputs are the coefficients and the point.
template <class Scalar>
std::vector<Incident> evaluate_batch(const Batch& batch) {
  const BatchArray& input = batch.inputs[0];
  const Index size = input.rows() * input.cols();
  return run_batch(batch, 30 + static_cast<double>(size * input.layers()), [&](Share& share) {
    Matrix<Scalar> coefficients(size, input.layers());
    Vector<Scalar> value(size);
    const std::byte* loaded = nullptr;
    share.for_each([&](Index slice) -> Report {
      if (input.address(slice) != loaded) {
        loaded = nullptr;
        for (Index k = 0; k < input.layers(); ++k) {
          if (!input.gather(slice, k, coefficients.col(k).data(), input.cols(), 1))
            return {Cause::non_finite, 0};
        }
        loaded = input.address(slice);
      }
      Scalar point{};
      if (!batch.inputs[1].gather(slice, 0, &point, 0, 0)) return {Cause::non_finite, 1};
      value.setZero();
      // Horner's rule, with two steps in each pass over the entries.
      Index k = input.layers() - 1;
      for (; k > 0; k -= 2)
        value = (value * point + coefficients.col(k)) * point + coefficients.col(k - 1);
      if (k == 0) value = value * point + coefficients.col(0);
      return {batch.outputs[0].scatter(slice, 0, value.data(), input.cols(), 1) ? Cause::none
                                                                                : Cause::overflow};
    });
  });
}

POLYCORE_PRECOMPILED_FUNCTION(convolve_batch);
POLYCORE_PRECOMPILED_FUNCTION(evaluate_batch);

}  // namespace polycore::detail
