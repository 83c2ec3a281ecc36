/// A strided stack of matrices, as NumPy lays it out, read and written one slice at a time.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

enum class Element : std::uint8_t { float64, float32, complex128, complex64, int64, int32, uint8 };

/// An extent, and a stride in bytes. A broadcast axis has stride zero.
struct Axis {
  Index size = 1;
  Index stride = 0;
};

/// A slice is `layers()` matrices (the coefficients of a polynomial, say), most often one.
///
/// Entries are converted as they are copied, so no element type needs a copy of the whole batch.
class BatchArray {
 public:
  /// @param core  The layer, row and column axes of a slice.
  BatchArray(void* data, Element element, std::vector<Axis> batch, std::array<Axis, 3> core)
      : data_(static_cast<std::byte*>(data)),
        element_(element),
        batch_(std::move(batch)),
        core_(core) {}

  [[nodiscard]] Index layers() const { return core_[0].size; }
  [[nodiscard]] Index rows() const { return core_[1].size; }
  [[nodiscard]] Index cols() const { return core_[2].size; }
  [[nodiscard]] Element element() const { return element_; }
  [[nodiscard]] bool holds_complex() const {
    return element_ == Element::complex128 || element_ == Element::complex64;
  }
  [[nodiscard]] bool holds_single() const {
    return element_ == Element::float32 || element_ == Element::complex64;
  }

  /// The spacing at 1 of the stored type, and that of a double for integers.
  [[nodiscard]] double precision() const {
    return holds_single() ? std::numeric_limits<float>::epsilon() : epsilon;
  }

  /// Whether there are several slices, and all are the same memory.
  [[nodiscard]] bool is_shared() const {
    bool several = false;
    for (const Axis& axis : batch_) {
      if (axis.size > 1 && axis.stride != 0) return false;
      several = several || axis.size > 1;
    }
    return several;
  }

  /// The same data with every matrix transposed.
  [[nodiscard]] BatchArray transposed() const {
    return {data_, element_, batch_, {core_[0], core_[2], core_[1]}};
  }

  /// Where a slice starts. Slices are numbered in C order, and equal addresses mean equal slices.
  [[nodiscard]] std::byte* address(Index slice, Index layer = 0) const {
    std::byte* start = data_ + layer * core_[0].stride;
    if (batch_.empty()) return start;
    for (std::size_t k = batch_.size() - 1; k > 0; --k) {
      start += slice % batch_[k].size * batch_[k].stride;
      slice /= batch_[k].size;
    }
    return start + slice * batch_[0].stride;
  }

  /// Bytes from the start of a matrix to its entry (i, j).
  [[nodiscard]] Index offset(Index i, Index j) const {
    return i * core_[1].stride + j * core_[2].stride;
  }

  /// Copies a matrix to out[i * row_step + j * col_step]. A real `Scalar` needs real data.
  /// @return Whether every entry is finite.
  template <class Scalar>
  bool gather(Index slice, Index layer, Scalar* out, Index row_step, Index col_step) const {
    const std::byte* start = address(slice, layer);
    if (col_step == 1 && has_plain_rows<Scalar>()) {
      return copy_rows(start, core_[1].stride, reinterpret_cast<std::byte*>(out),
                       row_step * Index{sizeof(Scalar)});
    }
    bool finite = true;
    for_element([&]<class Stored>(Stored value) {
      if constexpr (is_complex<Scalar> || !is_complex<Stored>) {
        for_each_entry([&](Index i, Index j, Index offset) {
          std::memcpy(&value, start + offset, sizeof value);
          finite &= is_finite(value);
          out[i * row_step + j * col_step] = converted<Scalar>(value);
        });
      }
    });
    return finite;
  }

  /// The reverse of `gather`. A complex `Scalar` needs a complex array.
  /// @return Whether every entry is finite as stored.
  template <class Scalar>
  bool scatter(Index slice, Index layer, const Scalar* in, Index row_step, Index col_step) const {
    std::byte* start = address(slice, layer);
    if (col_step == 1 && has_plain_rows<Scalar>()) {
      return copy_rows(reinterpret_cast<const std::byte*>(in), row_step * Index{sizeof(Scalar)},
                       start, core_[1].stride);
    }
    bool finite = true;
    for_element([&]<class Stored>(Stored value) {
      if constexpr (is_complex<Stored> || !is_complex<Scalar>) {
        for_each_entry([&](Index i, Index j, Index offset) {
          value = converted<Stored>(in[i * row_step + j * col_step]);
          finite &= is_finite(value);
          std::memcpy(start + offset, &value, sizeof value);
        });
      }
    });
    return finite;
  }

  /// Copies a matrix into `out`, which has its shape. @return Whether every entry is finite.
  template <class Scalar>
  [[nodiscard]] bool load(Index slice, MatrixRef<Scalar> out, Index layer = 0) const {
    return gather(slice, layer, out.data(), 1, out.outerStride());
  }

  /// Overwrites a matrix. @return Whether every entry is finite as stored.
  template <class Scalar>
  [[nodiscard]] bool store(Index slice, ConstMatrixRef<Scalar> in, Index layer = 0) const {
    return scatter(slice, layer, in.data(), 1, in.outerStride());
  }

  /// Marks a slice as failed: NaN, or zero in an integer array.
  void invalidate(Index slice) const {
    const bool integer = element_ >= Element::int64;
    const double mark = integer ? 0 : not_a_number;
    for (Index layer = 0; layer < layers(); ++layer) scatter(slice, layer, &mark, 0, 0);
  }

  /// Calls `visit` with a value of the stored type.
  template <class Visit>
  void for_element(const Visit& visit) const {
    switch (element_) {
      case Element::float64:
        return visit(double{});
      case Element::float32:
        return visit(float{});
      case Element::complex128:
        return visit(std::complex<double>{});
      case Element::complex64:
        return visit(std::complex<float>{});
      case Element::int64:
        return visit(std::int64_t{});
      case Element::int32:
        return visit(std::int32_t{});
      case Element::uint8:
        return visit(std::uint8_t{});
    }
  }

 private:
  /// Whether rows are contiguous doubles, which need no conversion to `Scalar`.
  template <class Scalar>
  [[nodiscard]] bool has_plain_rows() const {
    return std::is_same_v<Scalar, double> && element_ == Element::float64 &&
           core_[2].stride == sizeof(double);
  }

  /// Copies such rows. The test of finiteness is on the bits, so that it vectorises: adding one to
  /// a full exponent carries into the sign.
  bool copy_rows(const std::byte* __restrict from, Index from_step, std::byte* __restrict to,
                 Index to_step) const {
    const Index bytes = cols() * Index{sizeof(double)};
    const bool merged = from_step == bytes && to_step == bytes;
    const Index length = merged ? rows() * bytes : bytes;
    std::uint64_t carries = 0;
    for (Index i = merged ? 1 : rows(); i > 0; --i, from += from_step, to += to_step) {
      for (Index at = 0; at < length; at += sizeof(double)) {
        std::uint64_t bits = 0;
        std::memcpy(&bits, from + at, sizeof bits);
        carries |= (bits & 0x7ff0000000000000U) + 0x0010000000000000U;
        std::memcpy(to + at, &bits, sizeof bits);
      }
    }
    return carries >> 63 == 0;
  }

  template <class Value>
  static bool is_finite(Value value) {
    return std::isfinite(std::real(value)) && std::isfinite(std::imag(value));
  }

  template <class To, class From>
  static To converted(From value) {
    if constexpr (is_complex<To> && !is_complex<From>) {
      return To(static_cast<typename To::value_type>(value));
    } else {
      return static_cast<To>(value);
    }
  }

  /// Goes by bands of a cache line's height, which suits row-major and column-major data alike.
  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    constexpr Index band = 8;
    const Axis row = core_[1];
    const Axis col = core_[2];
    for (Index top = 0; top < row.size; top += band) {
      const Index height = row.size - top < band ? row.size - top : band;
      for (Index j = 0; j < col.size; ++j) {
        for (Index i = top; i < top + height; ++i) visit(i, j, i * row.stride + j * col.stride);
      }
    }
  }

  std::byte* data_;
  Element element_;
  std::vector<Axis> batch_;
  std::array<Axis, 3> core_;
};

}  // namespace polycore::detail
