/// The determinant and the adjugate of a square polynomial matrix, by interpolation.
#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "polycore/poly/interpolation.hpp"
#include "polycore/poly/polynomial.hpp"
#include "polycore/reductions/reflector.hpp"
#include "polycore/reductions/svd.hpp"
#include "polycore/support/lane_matrix.hpp"

namespace polycore {

namespace lapack {
POLYCORE_LAPACK(zgetrf);
}

namespace detail {

/// A(2^x t), with its columns and then its rows brought to unit size by powers of two.
template <class Scalar>
struct OnCircle {
  Polynomial<Scalar> a;
  Vector<double> row_exponents, column_exponents;  ///< What was divided out.

  OnCircle(const Polynomial<Scalar>& source, double x)
      : a(source), row_exponents(source.rows), column_exponents(source.rows) {
    const Index n = a.rows;
    Vector<double> row_sizes = Vector<double>::Zero(n);
    Vector<double> sizes(a.length);
    for (Index j = 0; j < n; ++j) {
      double top = -infinity;
      for (Index k = 0; k < a.length; ++k) {
        sizes[k] = largest_part<Scalar>(a[k].col(j));
        if (sizes[k] > 0) top = std::max(top, std::ilogb(sizes[k]) + x * static_cast<double>(k));
      }
      column_exponents[j] = top > -infinity ? std::floor(top) : 0;
      for (Index k = 0; k < a.length; ++k) {
        if (sizes[k] > 0)
          a[k].col(j) *= std::exp2(x * static_cast<double>(k) - column_exponents[j]);
        for (Index i = 0; i < n; ++i) row_sizes[i] = std::max(row_sizes[i], simd::abs1(a[k](i, j)));
      }
    }
    for (Index i = 0; i < n; ++i) {
      row_exponents[i] = row_sizes[i] > 0x1p-1000 ? std::ilogb(row_sizes[i]) : 0;
      for (Index k = 0; row_exponents[i] != 0 && k < a.length; ++k)
        a[k].row(i) *= std::exp2(-row_exponents[i]);
    }
  }

  [[nodiscard]] double exponent() const { return row_exponents.sum() + column_exponents.sum(); }

  /// Bounds the perturbation that evaluating and factoring amount to.
  [[nodiscard]] double rounding() const {
    return 4 * epsilon * std::sqrt(static_cast<double>(a.length)) * a.stack.norm();
  }
};

/// Gaussian elimination with partial pivoting on one complex matrix in each lane.
/// Leaves the pivots on the diagonal, negated for each exchange of rows.
inline void eliminate(lanes::LaneMatrix<lanes::ComplexPack>& a) {
  using namespace simd;
  const Index n = a.rows();
  for (Index k = 0; k < n; ++k) {
    Pack largest = abs2(a(k, k));
    Pack row = static_cast<double>(k);
    for (Index i = k + 1; i < n; ++i) {
      const Pack size = abs2(a(i, k));
      row = select(size > largest, Pack(static_cast<double>(i)), row);
      largest = max(size, largest);
    }
    for (Index lane = 0; lane < Pack::lanes; ++lane) {
      const auto i = static_cast<Index>(row[lane]);
      for (Index j = k; i != k && j < n; ++j) {
        std::swap(a(k, j).re[lane], a(i, j).re[lane]);
        std::swap(a(k, j).im[lane], a(i, j).im[lane]);
      }
    }
    const Split<Pack> inverse =
        conj(a(k, k)) * select(largest > negligible_square, 1.0 / largest, Pack(0.0));
    a(k, k) = select(row == static_cast<double>(k), a(k, k), -a(k, k));
    for (Index j = k + 1; j < n; ++j) {
      const Split<Pack> factor = a(k, j) * inverse;
      const Split<Pack>* const column = &a(0, k);
      Split<Pack>* const target = &a(0, j);
      for (Index i = k + 1; i < n; ++i) target[i] = minus_product(target[i], factor, column[i]);
    }
  }
}

/// Gathers values that each have an exponent of their own.
struct SampleSet {
  Samples samples;
  Vector<double> exponents, noises;

  SampleSet(Index count, Index points)
      : samples{Matrix<Complex>(count, points)}, exponents(points), noises(points) {}

  Samples finish() {
    samples.exponent = exponents.maxCoeff();
    for (Index j = 0; j < exponents.size(); ++j) {
      const double factor = std::exp2(exponents[j] - samples.exponent);
      samples.values.col(j) *= factor;
      samples.noise = std::max(samples.noise, noises[j] * factor);
    }
    return std::move(samples);
  }
};

/// A product that cannot overflow or underflow.
struct WideProduct {
  Complex mantissa = 1;
  double exponent = 0;

  void multiply(Complex factor) {
    mantissa *= factor;
    if (const double size = simd::abs1(mantissa); size > 0x1p100 || (size < 0x1p-100 && size > 0)) {
      exponent += std::ilogb(size);
      mantissa = times_power_of_two(mantissa, -std::ilogb(size));
    }
  }
};

template <class Scalar>
Samples sample_determinant(const Polynomial<Scalar>& source, double x,
                           const Vector<Complex>& points,
                           lanes::LaneMatrix<lanes::ComplexPack>& value) {
  using simd::Pack;
  const OnCircle<Scalar> circle(source, x);
  const Index n = source.rows;
  const double rounding = circle.rounding();
  SampleSet set(1, points.size());
  std::vector<lanes::ComplexPack> powers(static_cast<std::size_t>(source.length));
  for (Index first = 0; first < points.size(); first += Pack::lanes) {
    const auto point = [&](Index lane) {
      return points[std::min(first + lane, points.size() - 1)];
    };
    const lanes::ComplexPack t{Pack::from([&](Index lane) { return point(lane).real(); }),
                               Pack::from([&](Index lane) { return point(lane).imag(); })};
    powers[0] = {1.0, 0.0};
    for (std::size_t k = 1; k < powers.size(); ++k)
      powers[k] = powers[k / 2] * (k % 2 == 1 ? powers[k / 2] * t : powers[k / 2]);
    value.generate([&](Index i, Index j) {
      lanes::ComplexPack sum{0.0, 0.0};
      for (Index k = 0; k < source.length; ++k)
        sum = simd::plus_product(sum, powers[k], simd::split(circle.a.stack(k * n + i, j)));
      return sum;
    });
    eliminate(value);
    for (Index lane = 0; lane < std::min(Pack::lanes, points.size() - first); ++lane) {
      // The product of the pivots but the least stands in for the norm of the adjugate. One that
      // is at rounding level might as well be that level.
      WideProduct others;
      Complex least(value(0, 0).re[lane], value(0, 0).im[lane]);
      bool vanishes = false;
      for (Index k = 1; k < n; ++k) {
        Complex pivot(value(k, k).re[lane], value(k, k).im[lane]);
        if (std::norm(pivot) < std::norm(least)) std::swap(pivot, least);
        vanishes = vanishes || simd::abs1(pivot) < 0x1p-400;
        others.multiply(simd::abs1(pivot) < 0x1p-400 ? rounding : pivot);
      }
      set.samples.values(0, first + lane) = vanishes ? 0 : others.mantissa * least;
      set.exponents[first + lane] = others.exponent + circle.exponent();
      set.noises[first + lane] = static_cast<double>(n) * rounding * simd::abs1(others.mantissa);
    }
  }
  return set.finish();
}

/// With A = U S V^H, adj A = det(U V^H) V adj(S) U^H, which holds for singular A too (Stewart,
/// 1998).
template <class Scalar>
Samples sample_adjugate(const Polynomial<Scalar>& source, double x, const Vector<Complex>& points) {
  const OnCircle<Scalar> circle(source, x);
  const Index n = source.rows;
  const double rounding = circle.rounding();
  const double row_floor = circle.row_exponents.minCoeff();
  const double column_floor = circle.column_exponents.minCoeff();
  SampleSet set(n * n, points.size());
  Svd<Complex> svd;
  Matrix<Complex> value(n, n);
  Matrix<Complex> weighted(n, n);
  std::vector<int> pivots(static_cast<std::size_t>(n));
  for (Index p = 0; p < points.size(); ++p) {
    value.setZero();
    for (Index k = source.length - 1; k >= 0; --k) value = value * points[p] + circle.a[k];
    if (!svd.compute(value, SingularVectors::full))
      throw std::runtime_error("a singular value iteration did not converge");
    multiply<Complex>(Op::plain, svd.u(), Op::plain, svd.v_adjoint(), value);
    lapack::call_with_info(lapack::zgetrf, n, n, value, pivots.data());
    WideProduct size;
    for (Index k = 0; k < n; ++k) size.multiply(pivots[k] == k + 1 ? value(k, k) : -value(k, k));
    const auto floored = [&](Index k) { return std::max(svd.values()[k], 0x1p-400); };
    for (Index k = 0; k + 1 < n; ++k) size.multiply(floored(k));
    for (Index k = 0; k < n; ++k)
      weighted.col(k) =
          svd.v_adjoint().row(k).adjoint() * (size.mantissa * (floored(n - 1) / floored(k)));
    multiply<Complex>(Op::plain, weighted, Op::adjoint, svd.u(), value);
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        set.samples.values(i + j * n, p) =
            value(i, j) * std::exp2(column_floor - circle.column_exponents[i] + row_floor -
                                    circle.row_exponents[j]);
      }
    }
    set.exponents[p] = size.exponent + circle.exponent() - row_floor - column_floor;
    set.noises[p] = static_cast<double>(n) * rounding * std::abs(size.mantissa) / floored(n - 2);
  }
  return set.finish();
}

/// Bounds the degree of a minor of this order, by the degrees of the rows and of the columns.
template <class Scalar>
Index minor_degree_bound(const Polynomial<Scalar>& a, Index order) {
  std::vector<Index> of_rows(static_cast<std::size_t>(a.rows));
  std::vector<Index> of_columns = of_rows;
  a.for_each_term([&](Index k, Index i, Index j, Scalar) {
    of_rows[i] = std::max(of_rows[i], k);
    of_columns[j] = std::max(of_columns[j], k);
  });
  const auto sum = [&](std::vector<Index>& degrees) {
    std::ranges::sort(degrees, std::greater{});
    return std::accumulate(degrees.begin(), degrees.begin() + order, Index{0});
  };
  return std::min(sum(of_rows), sum(of_columns));
}

template <class Scalar>
Scalar narrowed(Complex z) {
  if constexpr (is_complex<Scalar>) {
    return z;
  } else {
    return z.real();
  }
}

}  // namespace detail

/// The determinant, of a matrix of order at least 1, with zeros for coefficients at rounding level.
/// One that is too large for a double is infinite; one that is too small sets `underflow`.
template <class Scalar>
Polynomial<Scalar> determinant(const Polynomial<Scalar>& a, bool& underflow) {
  const PolynomialScaling scaling(a);
  const Polynomial<Scalar> scaled = scaling(a);
  lanes::LaneMatrix<lanes::ComplexPack> work(a.rows, a.rows);
  const auto sample = [&](double x, const Vector<Complex>& points) {
    return detail::sample_determinant(scaled, x, points, work);
  };
  Polynomial<Scalar> result(detail::minor_degree_bound(a, a.rows) + 1, 1, 1);
  const Interpolation found(sample, 1, result.length - 1, !is_complex<Scalar>);
  for (Index k = 0; k < result.length; ++k) {
    result.stack(k) = detail::narrowed<Scalar>(found.coefficient(
        0, k, -scaling.total() - static_cast<int>(k) * scaling.radius, underflow));
  }
  return result;
}

/// The adjugate, of a matrix of order at least 2, in the same manner.
template <class Scalar>
Polynomial<Scalar> adjugate(const Polynomial<Scalar>& a, bool& underflow) {
  const Index n = a.rows;
  const PolynomialScaling scaling(a);
  const Polynomial<Scalar> scaled = scaling(a);
  const auto sample = [&](double x, const Vector<Complex>& points) {
    return detail::sample_adjugate(scaled, x, points);
  };
  Polynomial<Scalar> result(detail::minor_degree_bound(a, n - 1) + 1, n, n);
  const Interpolation found(sample, n * n, result.length - 1, !is_complex<Scalar>);
  const int total = scaling.total();
  for (Index k = 0; k < result.length; ++k) {
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        const int shift =
            scaling.cols[i] + scaling.rows[j] - total - static_cast<int>(k) * scaling.radius;
        result[k](i, j) =
            detail::narrowed<Scalar>(found.coefficient(i + j * n, k, shift, underflow));
      }
    }
  }
  return result;
}

}  // namespace polycore
