/// Exact scaling by powers of two, which keeps the kernels far from overflow and underflow.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "polycore/support/matrix.hpp"

namespace polycore::detail {

/// The exponent given to zero: below any other, yet safe to add to itself.
inline constexpr int zero_exponent = -100000;

/// floor(log2 x).
inline int exponent_of(double x) {
  if (x >= std::numeric_limits<double>::min())
    return static_cast<int>(std::bit_cast<std::uint64_t>(x) >> 52) - 1023;
  return x > 0 ? std::ilogb(x) : zero_exponent;
}

/// x 2^exponent. Unlike `std::ldexp`, it is one product where the power is a double.
inline double times_power_of_two(double x, int exponent) {
  if (std::abs(exponent) > 1022) return std::ldexp(x, exponent);
  return x * std::bit_cast<double>(static_cast<std::uint64_t>(exponent + 1023) << 52);
}
inline Complex times_power_of_two(Complex z, int exponent) {
  return {times_power_of_two(z.real(), exponent), times_power_of_two(z.imag(), exponent)};
}

/// The largest real or imaginary part, in absolute value.
template <class Scalar>
double largest_part(ConstMatrixRef<Scalar> a) {
  if (a.size() == 0) return 0;
  constexpr Index parts = is_complex<Scalar> ? 2 : 1;
  const Eigen::Map<const Matrix<double>, 0, Eigen::OuterStride<>> reals(
      reinterpret_cast<const double*>(a.data()), parts * a.rows(), a.cols(),
      Eigen::OuterStride<>(parts * a.outerStride()));
  return reals.cwiseAbs().maxCoeff();
}

/// A *= 2^exponent, also where that power is not a double.
template <class Scalar>
void scale_by_power(MatrixRef<Scalar> a, int exponent) {
  constexpr int step = 1000;
  for (exponent = std::clamp(exponent, -3 * step, 3 * step); exponent != 0;) {
    const int part = std::clamp(exponent, -step, step);
    a *= std::ldexp(1.0, part);
    exponent -= part;
  }
}

/// A matrix is 2^exponent times one with this Frobenius norm. The default suits an identity.
struct Magnitude {
  int exponent = 0;
  double norm = 1;
};

/// Scales a finite matrix so that its largest part lies in [1, 2), and says what it was.
template <class Scalar>
Magnitude normalize(MatrixRef<Scalar> a) {
  const int exponent = exponent_of(largest_part<Scalar>(a));
  if (exponent == zero_exponent) return {exponent, 0};
  scale_by_power<Scalar>(a, -exponent);
  return {exponent, a.norm()};
}

/// A = 2^exponent diag(rows) A diag(cols) for powers of two, with no overflow on the way.
template <class Scalar>
void scale_entries(MatrixRef<Scalar> a, const Vector<double>& rows, const Vector<double>& cols,
                   int exponent) {
  for (Index j = 0; j < a.cols(); ++j) {
    const int column = exponent + std::ilogb(cols[j]);
    for (Index i = 0; i < a.rows(); ++i) {
      a(i, j) = times_power_of_two(a(i, j), column + exponent_of(rows[i]));
    }
  }
}

/// Replaces A by diag(rows) A diag(cols), normalized as by `normalize`.
template <class Scalar>
Magnitude normalize(MatrixRef<Scalar> a, const Vector<double>& rows, const Vector<double>& cols) {
  int exponent = zero_exponent;
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) {
      const double part = std::max(std::abs(std::real(a(i, j))), std::abs(std::imag(a(i, j))));
      if (part > 0) exponent = std::max(exponent, std::ilogb(part) + std::ilogb(rows[i] * cols[j]));
    }
  }
  if (exponent == zero_exponent) return {exponent, 0};
  scale_entries<Scalar>(a, rows, cols, -exponent);
  return {exponent, a.norm()};
}

}  // namespace polycore::detail
