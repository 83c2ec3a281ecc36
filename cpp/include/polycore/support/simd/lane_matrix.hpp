/// Several small matrices of one shape, interleaved entry by entry: one in each lane of a Pack.
///
/// With plain numbers in place of packs it is one matrix of any size, whose products go to BLAS. So
/// an algorithm that is made of products is written once for a batch and for one problem.
#pragma once

#include <algorithm>
#include <array>
#include <type_traits>
#include <utility>
#include <vector>

#include "polycore/support/batch_array.hpp"
#include "polycore/support/huge_pages.hpp"
#include "polycore/support/product.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail::lanes {

using simd::Mask;
using simd::Pack;
using ComplexPack = simd::Split<Pack>;

/// The pack that holds `Scalar` in each lane.
template <class Scalar>
using PackOf = std::conditional_t<is_complex<Scalar>, ComplexPack, Pack>;

/// The number that holds `Scalar` in a single lane.
template <class Scalar>
using OneLane = decltype(simd::split(Scalar{}));

template <class Number>
class LaneMatrix {
 public:
  using Real = simd::RealOf<Number>;
  static constexpr bool complex = !simd::RealNumber<Number>;
  static constexpr bool is_single = std::is_same_v<Real, double>;
  using Scalar = std::conditional_t<complex, Complex, double>;

  LaneMatrix() = default;
  LaneMatrix(Index rows, Index cols) : rows_(rows), cols_(cols) {
    const auto count = static_cast<std::size_t>(rows * cols);
    entries_.reserve(count);
    prefer_huge_pages(entries_.data(), count);
    entries_.resize(count);
  }

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  Number& operator()(Index i, Index j) { return entries_[i + j * rows_]; }
  const Number& operator()(Index i, Index j) const { return entries_[i + j * rows_]; }

  [[nodiscard]] Eigen::Map<Matrix<Scalar>> view()
    requires is_single
  {
    return {reinterpret_cast<Scalar*>(entries_.data()), rows_, cols_};
  }
  [[nodiscard]] Eigen::Map<const Matrix<Scalar>> view() const
    requires is_single
  {
    return {reinterpret_cast<const Scalar*>(entries_.data()), rows_, cols_};
  }

  /// Sets every entry (i, j) to `value(i, j)`.
  template <class Function>
  POLYCORE_INLINE void generate(const Function& value) {
    for (Index j = 0; j < cols_; ++j) {
      for (Index i = 0; i < rows_; ++i) (*this)(i, j) = value(i, j);
    }
  }

  void set_identity() {
    generate([](Index i, Index j) { return simd::as<Number>(Real(i == j ? 1.0 : 0.0)); });
  }

  /// The Frobenius norm, with no guard against overflow or underflow.
  [[nodiscard]] Real norm() const {
    if constexpr (is_single) {
      return view().norm();
    } else {
      Pack sum = 0.0;
      for (const Number& entry : entries_) sum = sum + simd::abs2(entry);
      return simd::sqrt(sum);
    }
  }

  /// Which lanes hold the zero matrix.
  [[nodiscard]] simd::MaskOf<Real> is_zero() const {
    Real sum = 0.0;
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

/// Some rows of one column of a product, each a sum of its own.
template <int Height, Op OpA, Op OpB, class Number>
POLYCORE_INLINE void multiply_strip(const LaneMatrix<Number>& a, const LaneMatrix<Number>& b,
                                    LaneMatrix<Number>& c, Index i, Index j) {
  const Index depth = OpA == Op::plain ? a.cols() : a.rows();
  std::array<Number, Height> sum;  // NOLINT(*-member-init)
  for (int r = 0; r < Height; ++r) sum[r] = simd::as<Number>(Pack(0.0));
  for (Index k = 0; k < depth; ++k) {
    const Number factor = OpB == Op::plain ? b(k, j) : simd::conj(b(j, k));
    for (int r = 0; r < Height; ++r) {
      sum[r] = simd::plus_product(sum[r], OpA == Op::plain ? a(i + r, k) : simd::conj(a(k, i + r)),
                                  factor);
    }
  }
  for (int r = 0; r < Height; ++r) c(i + r, j) = sum[r];
}

/// C = op(A) op(B), for `Op::plain` and `Op::adjoint`. C must not be A or B.
template <Op OpA, Op OpB, class Number>
void multiply(const LaneMatrix<Number>& a, const LaneMatrix<Number>& b, LaneMatrix<Number>& c,
              Part part = Part::whole, [[maybe_unused]] int workers = 1) {
  if constexpr (LaneMatrix<Number>::is_single) {
    multiply_part<typename LaneMatrix<Number>::Scalar>(part, workers, OpA, a.view(), OpB, b.view(),
                                                       c.view());
  } else {
    // It takes eight independent sums to hide the latency of a multiply-add, and twelve fit into
    // the registers. So the last two strips share their rows evenly.
    constexpr int tallest = LaneMatrix<Number>::complex ? 2 : 6;
    for (Index j = 0; j < c.cols(); ++j) {
      const Index rows = part == Part::upper ? j + 1 : c.rows();
      for (Index i = 0, height = 0; i < rows; i += height) {
        const Index left = rows - i;
        height = left <= tallest ? left : std::min<Index>(tallest, (left + 1) / 2);
        [&]<int... Less>(std::integer_sequence<int, Less...>) __attribute__((always_inline)) {
          ((height == Less + 1 ? multiply_strip<Less + 1, OpA, OpB>(a, b, c, i, j) : void()), ...);
        }(std::make_integer_sequence<int, tallest>{});
      }
    }
  }
}

/// A += B, in that part at least.
template <class Number>
void add_part(LaneMatrix<Number>& a, const LaneMatrix<Number>& b, Part part = Part::whole) {
  for (Index j = 0, cols = a.cols(); j < cols; ++j) {
    Number* const to = &a(0, j);
    const Number* const from = &b(0, j);
    for (Index i = 0, rows = part == Part::upper ? j + 1 : a.rows(); i < rows; ++i)
      to[i] = to[i] + from[i];
  }
}

template <class Number, class Real>
void add_to_diagonal(LaneMatrix<Number>& a, Real value) {
  for (Index k = 0; k < a.rows(); ++k) a(k, k) = a(k, k) + value;
}

/// What must be computed of a matrix that is Hermitian in these lanes.
template <class Flags>
Part part_to_mirror(Flags hermitian) {
  return simd::any(!hermitian) ? Part::whole : Part::upper;
}

/// Makes A Hermitian where `wanted` holds, from its upper triangle.
template <class Number, class Wanted>
void mirror_upper(LaneMatrix<Number>& a, Wanted wanted) {
  using namespace simd;
  if (!any(wanted)) return;
  constexpr Index band = 8;  // Each pass fills whole cache lines of a single matrix.
  for (Index first = 0; first < a.cols(); first += band) {
    const Index end = std::min(first + band, a.cols());
    for (Index i = 0; i < end; ++i) {
      for (Index j = std::max(first, i + 1); j < end; ++j)
        a(j, i) = select(wanted, conj(a(i, j)), a(j, i));
    }
  }
  if constexpr (LaneMatrix<Number>::complex) {
    for (Index k = 0; k < a.cols(); ++k) a(k, k).im = select(wanted, 0.0, a(k, k).im);
  }
}

/// Which lanes hold zero, or a norm in [2^-100, 2^100]. Lane kernels do not scale their data, and
/// leave all other problems (NaN and infinity included) to the kernels for one problem.
template <class Number, class Real>
simd::MaskOf<Real> is_moderate(const LaneMatrix<Number>& a, Real norm) {
  const auto in_range = norm >= 0x1p-100 && norm <= 0x1p100;
  return simd::any(!in_range) ? in_range || a.is_zero() : in_range;
}

}  // namespace polycore::detail::lanes
