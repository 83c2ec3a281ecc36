/// Several small matrices of one shape, interleaved entry by entry: one in each lane of a Pack.
#pragma once

#include <algorithm>
#include <array>
#include <type_traits>
#include <vector>

#include "polycore/support/batch_array.hpp"
#include "polycore/support/product.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail::lanes {

using simd::Mask;
using simd::Pack;
using ComplexPack = simd::Split<Pack>;

/// The pack that holds `Scalar` in each lane.
template <class Scalar>
using PackOf = std::conditional_t<is_complex<Scalar>, ComplexPack, Pack>;

template <class Number>
class LaneMatrix {
 public:
  static constexpr bool complex = std::is_same_v<Number, ComplexPack>;

  LaneMatrix() = default;
  LaneMatrix(Index rows, Index cols)
      : rows_(rows), cols_(cols), entries_(static_cast<std::size_t>(rows * cols)) {}

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  Number& operator()(Index i, Index j) { return entries_[i + j * rows_]; }
  const Number& operator()(Index i, Index j) const { return entries_[i + j * rows_]; }

  /// Sets every entry (i, j) to `value(i, j)`.
  template <class Function>
  POLYCORE_INLINE void generate(const Function& value) {
    for (Index j = 0; j < cols_; ++j) {
      for (Index i = 0; i < rows_; ++i) (*this)(i, j) = value(i, j);
    }
  }

  void set_identity() {
    generate([](Index i, Index j) { return simd::as<Number>(Pack(i == j ? 1.0 : 0.0)); });
  }

  /// The Frobenius norm, with no guard against overflow or underflow.
  [[nodiscard]] Pack norm() const {
    Pack sum = 0.0;
    for (const Number& entry : entries_) sum = sum + simd::abs2(entry);
    return simd::sqrt(sum);
  }

  /// Which lanes hold the zero matrix.
  [[nodiscard]] Mask is_zero() const {
    Pack sum = 0.0;
    for (const Number& entry : entries_) sum = sum + simd::abs1(entry);
    return sum == 0.0;
  }

  /// Fills the lanes from `count` slices. Spare lanes repeat the last one.
  void load(const BatchArray& array, Index first, Index count) {
    std::array<const std::byte*, Pack::lanes> starts{};
    for (Index lane = 0; lane < Pack::lanes; ++lane)
      starts[lane] = array.address(first + std::min(lane, count - 1));
    array.for_element([&]<class Stored>(Stored) {
      if constexpr (complex || !is_complex<Stored>) {
        generate([&](Index i, Index j) {
          const Index offset = array.offset(i, j);
          std::array<Stored, Pack::lanes> values;  // NOLINT(*-member-init)
          for (Index lane = 0; lane < Pack::lanes; ++lane)
            std::memcpy(&values[lane], starts[lane] + offset, sizeof(Stored));
          const Pack re =
              Pack::from([&](Index lane) { return static_cast<double>(std::real(values[lane])); });
          if constexpr (complex) {
            return Number{re, Pack::from([&](Index lane) {
                            return static_cast<double>(std::imag(values[lane]));
                          })};
          } else {
            return re;
          }
        });
      }
    });
  }

  /// Writes `count` lanes to their slices, except those that are `skipped`. The entries must fit
  /// the type of the array.
  void store(const BatchArray& array, Index first, Index count, Mask skipped = {}) const {
    array.for_element([&]<class Stored>(Stored) {
      if constexpr (complex == is_complex<Stored> && !std::is_integral_v<Stored>) {
        for (Index lane = 0; lane < count; ++lane) {
          if (skipped[lane]) continue;
          std::byte* const start = array.address(first + lane);
          for (Index i = 0; i < rows_; ++i) {
            for (Index j = 0; j < cols_; ++j) {
              // Adding zero clears the sign of a zero, the one trace that a neighbour can leave.
              const auto value = static_cast<Stored>(lane_value((*this)(i, j), lane)) + Stored{};
              std::memcpy(start + array.offset(i, j), &value, sizeof value);
            }
          }
        }
      }
    });
  }

 private:
  static double lane_value(const Pack& x, Index lane) { return x[lane]; }
  static Complex lane_value(const ComplexPack& z, Index lane) { return {z.re[lane], z.im[lane]}; }

  Index rows_ = 0, cols_ = 0;
  std::vector<Number> entries_;
};

/// C = op(A) op(B), for `Op::plain` and `Op::adjoint`. C must not be A or B.
template <Op OpA, Op OpB, class Number>
void multiply(const LaneMatrix<Number>& a, const LaneMatrix<Number>& b, LaneMatrix<Number>& c) {
  const Index depth = OpA == Op::plain ? a.cols() : a.rows();
  const auto strip = [&]<int Height>(Index i, Index j) {
    std::array<Number, Height> sum;  // NOLINT(*-member-init)
    sum.fill(simd::as<Number>(Pack(0.0)));
    for (Index k = 0; k < depth; ++k) {
      const Number factor = OpB == Op::plain ? b(k, j) : simd::conj(b(j, k));
      for (int r = 0; r < Height; ++r) {
        sum[r] = simd::plus_product(
            sum[r], OpA == Op::plain ? a(i + r, k) : simd::conj(a(k, i + r)), factor);
      }
    }
    for (int r = 0; r < Height; ++r) c(i + r, j) = sum[r];
  };
  // Eight independent sums hide the latency of a multiply-add.
  constexpr int height = LaneMatrix<Number>::complex ? 2 : 4;
  for (Index j = 0; j < c.cols(); ++j) {
    Index i = 0;
    for (; i + height <= c.rows(); i += height) strip.template operator()<height>(i, j);
    for (; i < c.rows(); ++i) strip.template operator()<1>(i, j);
  }
}

/// Which lanes hold zero, or a norm in [2^-100, 2^100]. Lane kernels do not scale their data, and
/// leave all other problems (NaN and infinity included) to the kernels for one problem.
template <class Number>
Mask is_moderate(const LaneMatrix<Number>& a, Pack norm) {
  const Mask in_range = norm >= 0x1p-100 && norm <= 0x1p100;
  return simd::any(!in_range) ? in_range || a.is_zero() : in_range;
}

}  // namespace polycore::detail::lanes
