/// The determinant and the adjugate of a square polynomial matrix, by interpolation.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>
#include <optional>
#include <vector>

#include "polycore/poly/interpolation.hpp"
#include "polycore/poly/polynomial.hpp"
#include "polycore/reductions/elementary/reflector.hpp"
#include "polycore/reductions/factor/svd.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/probe.hpp"
#include "polycore/support/simd/lane_matrix.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK(zgetrf);
}

/// A(2^x t), with its columns and then its rows brought to unit size by powers of two.
template <class Scalar>
struct OnCircle {
  Polynomial<Scalar> a;
  Vector<int> row_exponents, column_exponents;  ///< What was divided out.

  /// Sizes are compared as exponents: far from the unit circle, a whole row could underflow.
  OnCircle(const Polynomial<Scalar>& source, const Polynomial<int>& exponents, double x)
      : a(source) {
    const auto present = [](int size) { return size < absent_size / 2 ? 0 : size; };
    const Matrix<int> sizes = entry_sizes(exponents, x);
    column_exponents = sizes.colwise().maxCoeff().transpose().unaryExpr(present);
    row_exponents =
        (sizes.rowwise() - column_exponents.transpose()).rowwise().maxCoeff().unaryExpr(present);
    for (Index k = 0; k < a.length; ++k) {
      const double whole = std::floor(x * static_cast<double>(k));
      const double fraction = std::exp2(x * static_cast<double>(k) - whole);
      for (Index j = 0; j < a.rows; ++j) {
        const int shift = static_cast<int>(whole) - column_exponents[j];
        Scalar* const column = &a.stack(k * a.rows, j);
        for (Index i = 0; i < a.rows; ++i)
          column[i] = times_power_of_two(column[i] * fraction, shift - row_exponents[i]);
      }
    }
  }

  [[nodiscard]] double exponent() const {
    return row_exponents.cast<double>().sum() + column_exponents.cast<double>().sum();
  }

  /// Bounds the perturbation that evaluating and factoring amount to.
  [[nodiscard]] double rounding() const {
    return 4 * epsilon * std::sqrt(static_cast<double>(a.length)) * std::max(1.0, a.stack.norm());
  }
};

/// Gaussian elimination with partial pivoting on one complex matrix in each lane.
/// Leaves the pivots on the diagonal, negated for each exchange of rows, and zero if negligible.
inline void eliminate(lanes::LaneMatrix<lanes::ComplexPack>& a) {
  using namespace simd;
  const Index n = a.rows();
  for (Index k = 0; k < n; ++k) {
    // Column k meets the earlier steps only now, as sums that stay in registers.
    for (Index i = 1; i < n; ++i) {
      Split<Pack> even = a(i, k);
      Split<Pack> odd{0.0, 0.0};
      const Index steps = std::min(i, k);
      for (Index j = 0; j + 1 < steps; j += 2) {
        even = minus_product(even, a(i, j), a(j, k));
        odd = minus_product(odd, a(i, j + 1), a(j + 1, k));
      }
      if (steps % 2 == 1) even = minus_product(even, a(i, steps - 1), a(steps - 1, k));
      a(i, k) = even + odd;
    }
    Pack largest = abs2(a(k, k));
    Pack row = static_cast<double>(k);
    for (Index i = k + 1; i < n; ++i) {
      const Pack size = abs2(a(i, k));
      row = select(size > largest, Pack(static_cast<double>(i)), row);
      largest = max(size, largest);
    }
    for (Index lane = 0; lane < Pack::lanes; ++lane) {
      const auto i = static_cast<Index>(row[lane]);
      for (Index j = 0; i != k && j < n; ++j) {
        std::swap(a(k, j).re[lane], a(i, j).re[lane]);
        std::swap(a(k, j).im[lane], a(i, j).im[lane]);
      }
    }
    const Split<Pack> inverse =
        conj(a(k, k)) * select(largest > negligible_square, 1.0 / largest, Pack(0.0));
    const Pack sign = select(row == static_cast<double>(k), Pack(1.0), Pack(-1.0));
    a(k, k) = a(k, k) * select(largest > negligible_square, sign, Pack(0.0));
    Split<Pack>* const column = &a(0, k);
    for (Index i = k + 1; i < n; ++i) column[i] = column[i] * inverse;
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

/// The determinants at a pack of points. Lanes from `jittered` on get errors of a few roundings.
template <class Scalar>
std::array<WideProduct, simd::Pack::lanes> determinants(
    const Polynomial<Scalar>& a, const std::array<Complex, simd::Pack::lanes>& points,
    Index jittered, lanes::LaneMatrix<lanes::ComplexPack>& value) {
  using simd::Pack;
  static const std::vector<Pack> jitter = [] {
    std::vector<Pack> packs(101);
    ProbeSequence probe;
    for (Pack& pack : packs) pack = Pack::from([&](Index) { return 8 * epsilon * probe(); });
    return packs;
  }();
  const Index n = a.rows;
  const lanes::ComplexPack t{Pack::from([&](Index lane) { return points[lane].real(); }),
                             Pack::from([&](Index lane) { return points[lane].imag(); })};
  std::vector<lanes::ComplexPack> powers(static_cast<std::size_t>(a.length));
  powers[0] = {1.0, 0.0};
  for (std::size_t k = 1; k < powers.size(); ++k)
    powers[k] = powers[k / 2] * (k % 2 == 1 ? powers[k / 2] * t : powers[k / 2]);
  const Pack weight = Pack::from([&](Index lane) { return lane < jittered ? 0.0 : 1.0; });
  std::size_t turn = 0;
  value.generate([&](Index i, Index j) {
    const Scalar* const terms = &a.stack(i, j);
    lanes::ComplexPack sum{0.0, 0.0};
    double size = 0;
    for (Index k = 0; k < a.length; ++k) {
      sum = simd::plus_product(sum, powers[k], simd::split(terms[k * n]));
      size += simd::abs1(terms[k * n]);
    }
    turn = turn + 1 == jitter.size() ? 0 : turn + 1;
    return sum + size * weight * jitter[turn];
  });
  eliminate(value);
  std::array<WideProduct, Pack::lanes> products;
  for (Index k = 0; k < n; ++k) {
    for (Index lane = 0; lane < Pack::lanes; ++lane)
      products[lane].multiply({value(k, k).re[lane], value(k, k).im[lane]});
  }
  return products;
}

/// A bound through the norm of the adjugate would be costly, and far too large for triangular or
/// graded matrices. So the noise is measured: some points are done again with jittered entries.
template <class Scalar>
Samples sample_determinant(const OnCircle<Scalar>& circle, const Vector<Complex>& points,
                           lanes::LaneMatrix<lanes::ComplexPack>& value) {
  constexpr Index lanes = simd::Pack::lanes;
  constexpr Index least_repeats = 5;

  const Index count = points.size();
  const Index total = simd::round_up(count + least_repeats, lanes);
  const auto point_of = [&](Index task) {
    return task < count ? task : (task - count) * count / (total - count);
  };
  SampleSet set(1, count);
  for (Index first = 0; first < total; first += lanes) {
    std::array<Complex, lanes> chosen;
    for (Index lane = 0; lane < lanes; ++lane) chosen[lane] = points[point_of(first + lane)];
    const auto found = determinants(circle.a, chosen, count - first, value);
    for (Index lane = 0; lane < lanes; ++lane) {
      const Index j = point_of(first + lane);
      const auto& [mantissa, exponent] = found[lane];
      Complex& sample = set.samples.values(0, j);
      if (first + lane < count) {
        sample = mantissa;
        set.exponents[j] = exponent;
        set.noises[j] = 4 * epsilon * simd::abs1(mantissa);
        continue;
      }
      if (set.noises[j] == 0) set.exponents[j] = exponent;
      const Complex again = mantissa * std::exp2(std::min(exponent - set.exponents[j], 500.0));
      set.noises[j] = std::max(set.noises[j], 8 * simd::abs1(again - sample));
    }
  }
  for (Index j = 0; j < count; ++j) {
    if (set.noises[j] > 0) continue;
    // An exact zero may be a pivot that underflowed.
    set.noises[j] = 1;
    set.exponents[j] = -450;
  }
  set.exponents.array() += circle.exponent();
  return set.finish();
}

/// With A = U S V^H, adj A = det(U V^H) V adj(S) U^H, which holds for singular A too (Stewart,
/// 1998).
template <class Scalar>
std::optional<Samples> sample_adjugate(const OnCircle<Scalar>& circle,
                                       const Vector<Complex>& points) {
  const Index n = circle.a.rows;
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
    for (Index k = circle.a.length - 1; k >= 0; --k) value = value * points[p] + circle.a[k];
    if (!svd.compute(value, SingularVectors::full)) return std::nullopt;
    multiply<Complex>(Op::plain, svd.u(), Op::plain, svd.v_adjoint(), value);
    lapack::call_with_info(lapack::zgetrf, n, n, value, pivots.data());
    WideProduct size;
    for (Index k = 0; k < n; ++k) size.multiply(pivots[k] == k + 1 ? value(k, k) : -value(k, k));
    const auto floored = [&](Index k) { return std::max(svd.values()[k], 1e-3 * rounding); };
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
    // A perturbation of A moves the adjugate by its size times the n - 2 greatest singular values.
    set.noises[p] = static_cast<double>(n) * rounding * std::abs(size.mantissa) / floored(n - 2);
    for (Index k = 0; k + 2 < n; ++k) set.noises[p] *= std::max(1.0, rounding / floored(k));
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

/// The determinant, of a matrix of order at least 1, with zeros for coefficients at rounding level.
/// One that is too large for a double is infinite; one that is too small sets `underflow`.
template <class Scalar>
Polynomial<Scalar> determinant(const Polynomial<Scalar>& a, bool& underflow) {
  const PolynomialScaling scaling(a);
  const Polynomial<Scalar> scaled = scaling(a);
  const Polynomial<int> exponents = exponents_of(scaled);
  lanes::LaneMatrix<lanes::ComplexPack> work(a.rows, a.rows);
  const auto sample = [&](double x, const Vector<Complex>& points) {
    return sample_determinant(OnCircle(scaled, exponents, x), points, work);
  };
  Polynomial<Scalar> result(minor_degree_bound(a, a.rows) + 1, 1, 1);
  const Interpolation found(sample, 1, result.length - 1, !is_complex<Scalar>);
  for (Index k = 0; k < result.length; ++k) {
    result.stack(k) = narrowed<Scalar>(found.coefficient(
        0, k, -scaling.total() - static_cast<int>(k) * scaling.radius, underflow));
  }
  return result;
}

/// The adjugate, of a matrix of order at least 2, in the same manner; nothing if a singular value
/// iteration does not converge.
template <class Scalar>
std::optional<Polynomial<Scalar>> adjugate(const Polynomial<Scalar>& a, bool& underflow) {
  const Index n = a.rows;
  const PolynomialScaling scaling(a);
  const Polynomial<Scalar> scaled = scaling(a);
  const Polynomial<int> exponents = exponents_of(scaled);
  const auto sample = [&](double x, const Vector<Complex>& points) {
    return sample_adjugate(OnCircle(scaled, exponents, x), points);
  };
  Polynomial<Scalar> result(minor_degree_bound(a, n - 1) + 1, n, n);
  const Interpolation found(sample, n * n, result.length - 1, !is_complex<Scalar>);
  if (found.has_failed()) return std::nullopt;
  const int total = scaling.total();
  for (Index k = 0; k < result.length; ++k) {
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        const int shift =
            scaling.cols[i] + scaling.rows[j] - total - static_cast<int>(k) * scaling.radius;
        result[k](i, j) = narrowed<Scalar>(found.coefficient(i + j * n, k, shift, underflow));
      }
    }
  }
  return result;
}

POLYCORE_PRECOMPILED_FUNCTION(determinant);
POLYCORE_PRECOMPILED_FUNCTION(adjugate);

}  // namespace polycore::detail
