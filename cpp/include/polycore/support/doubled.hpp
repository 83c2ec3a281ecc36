/// Numbers of twice the working precision, as unevaluated sums of two (Dekker, 1971).
///
/// The error of an operation is a few epsilon^2 times the size of its operands. That is what a
/// residual needs, whose terms cancel.
#pragma once

#include <cmath>
#include <complex>
#include <utility>

#include "polycore/support/product.hpp"
#include "polycore/support/scaling.hpp"

namespace polycore::detail {

template <class Scalar>
struct Doubled {
  Scalar high{}, low{};

  /// a + b exactly (Knuth).
  static Doubled sum(Scalar a, Scalar b) {
    const Scalar high = a + b;
    const Scalar from_b = high - a;
    return {high, (a - (high - from_b)) + (b - from_b)};
  }

  /// a b: exactly for real numbers, unless it underflows or an operand is beyond 2^995.
  static Doubled product(Scalar a, Scalar b) {
    if constexpr (is_complex<Scalar>) {
      using Part = Doubled<double>;
      const Part re = Part::product(a.real(), b.real()) - Part::product(a.imag(), b.imag());
      const Part im = Part::product(a.real(), b.imag()) + Part::product(a.imag(), b.real());
      return {{re.high, im.high}, {re.low, im.low}};
    } else {
#if defined(__FMA__) || defined(FP_FAST_FMA)
      // A plain a * b may be computed twice, and one copy fused into a later sum without rounding.
      const double high = std::fma(a, b, 0.0);
      return {high, std::fma(a, b, -high)};
#else
      const double high = a * b;
      // Products of halves are exact, and without the instruction no compiler fuses them.
      const auto halves = [](double x) {
        const double spread = (0x1p27 + 1) * x;
        const double top = spread - (spread - x);
        return std::pair{top, x - top};
      };
      const auto [a_top, a_rest] = halves(a);
      const auto [b_top, b_rest] = halves(b);
      return {high, ((a_top * b_top - high) + a_top * b_rest + a_rest * b_top) + a_rest * b_rest};
#endif
    }
  }

  friend Doubled operator+(Doubled a, Doubled b) {
    const Doubled lead = sum(a.high, b.high);
    return sum(lead.high, lead.low + (a.low + b.low));
  }
  friend Doubled operator-(Doubled a, Doubled b) { return a + Doubled{-b.high, -b.low}; }

  friend Doubled operator*(Doubled a, Doubled b) {
    const Doubled lead = product(a.high, b.high);
    return {lead.high, lead.low + (a.high * b.low + a.low * b.high)};
  }

  /// The square of |b| must neither overflow nor underflow.
  friend Doubled operator/(Doubled a, Doubled b) {
    const Scalar lead = a.high / b.high;
    return sum(lead, (a - b * Doubled{lead}).high / b.high);
  }
};

// What follows has one name in both precisions, so that an algorithm is written once.

template <class Scalar>
Scalar rounded(Scalar x) {
  return x;
}
template <class Scalar>
Scalar rounded(Doubled<Scalar> x) {
  return x.high + x.low;
}

template <class Scalar>
Scalar conjugate(Scalar x) {
  return Eigen::numext::conj(x);
}
template <class Scalar>
Doubled<Scalar> conjugate(Doubled<Scalar> x) {
  return {conjugate(x.high), conjugate(x.low)};
}

/// Copies a matrix into either precision.
template <class From, class To>
void convert(const Matrix<From>& from, Matrix<To>& to) {
  to.resize(from.rows(), from.cols());
  for (Index k = 0; k < from.size(); ++k) to(k) = To{rounded(from(k))};
}

/// C += alpha op(A) B, where `op` is plain or adjoint, and alpha is a signed power of two.
template <class Scalar>
void accumulate(double alpha, Op op, const Matrix<Scalar>& a, const Matrix<Scalar>& b,
                Matrix<Scalar>& c) {
  multiply<Scalar>(op, a, Op::plain, b, c, alpha, 1);
}

template <class Number>
Matrix<Number> adjoint_of(const Matrix<Number>& a) {
  Matrix<Number> turned(a.cols(), a.rows());
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) turned(j, i) = conjugate(a(i, j));
  }
  return turned;
}

template <class Scalar>
void accumulate(double alpha, Op op, const Matrix<Doubled<Scalar>>& a,
                const Matrix<Doubled<Scalar>>& b, Matrix<Doubled<Scalar>>& c) {
  // Sums of columns vectorise, and inner products do not.
  if (op == Op::adjoint) return accumulate(alpha, Op::plain, adjoint_of(a), b, c);
  const Index rows = c.rows();
  for (Index j = 0; j < c.cols(); ++j) {
    for (Index k = 0; k < a.cols(); ++k) {
      const Doubled<Scalar> factor{alpha * b(k, j).high, alpha * b(k, j).low};
      const Doubled<Scalar>* __restrict from = a.data() + k * rows;
      Doubled<Scalar>* __restrict to = c.data() + j * rows;
      for (Index i = 0; i < rows; ++i) to[i] = to[i] + from[i] * factor;
    }
  }
}

/// B = A^-1 B, by elimination with partial pivoting. A singular A gives infinities or NaN.
template <class Scalar>
void divide_left(Matrix<Doubled<Scalar>> a, Matrix<Doubled<Scalar>>& b) {
  const Index n = a.rows();
  for (Index k = 0; k < n; ++k) {
    Index pivot = k;
    for (Index i = k + 1; i < n; ++i) {
      if (std::abs(a(i, k).high) > std::abs(a(pivot, k).high)) pivot = i;
    }
    for (auto* matrix : {&a, &b}) {
      for (Index j = 0; j < matrix->cols(); ++j) std::swap((*matrix)(k, j), (*matrix)(pivot, j));
    }
    for (Index i = k + 1; i < n; ++i) {
      const Doubled<Scalar> factor = a(i, k) / a(k, k);
      for (Index j = k + 1; j < n; ++j) a(i, j) = a(i, j) - factor * a(k, j);
      for (Index j = 0; j < b.cols(); ++j) b(i, j) = b(i, j) - factor * b(k, j);
    }
  }
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index k = n - 1; k >= 0; --k) {
      b(k, j) = b(k, j) / a(k, k);
      for (Index i = 0; i < k; ++i) b(i, j) = b(i, j) - a(i, k) * b(k, j);
    }
  }
}

}  // namespace polycore::detail
