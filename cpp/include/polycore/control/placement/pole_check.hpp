/// Whether a closed loop has the poles that were asked for, without its eigenvalues.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "polycore/reductions/schur/hessenberg.hpp"
#include "polycore/support/compiled.hpp"
#include "polycore/support/doubled.hpp"
#include "polycore/support/probe.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

/// The relative misfit of the two polynomials, at a probe, under which a loop has its poles.
inline constexpr double largest_pole_misfit = 0.5;

/// Compares the characteristic polynomial of a matrix with that of the poles, beside each pole.
///
/// If a pole has moved by its radius, the two polynomials differ by their own size at that
/// distance. This costs about 5 n^3 flops, a fraction of what the eigenvalues would.
template <class Scalar>
class PoleCheck {
 public:
  /// @return The largest relative misfit, or infinity. `closed_loop` is overwritten.
  double misfit(PaddedMatrix<Scalar>& closed_loop, const Vector<Complex>& poles,
                const Vector<double>& radii, lapack::Workspace& work) {
    const Index n = poles.size();
    hessenberg_.compute(closed_loop, work);
    probes_.resize(simd::round_up(n));
    Complex direction = 1;  // The copies of a multiple pole are probed from different sides.
    for (Index k = 0; k < n; ++k)
      probes_[k] = poles[k] + (direction *= generic_direction) * radii[k];
    probes_.tail(probes_.size() - n).setConstant(probes_[0]);
    minors_.resize(static_cast<std::size_t>(n + 1));
    double worst = 0;
    for (Index first = 0; first < n; first += simd::width) {
      const Number ratio = quotient(closed_loop, poles, simd::load(&probes_[first]));
      const simd::Vec square = (ratio.re - 1) * (ratio.re - 1) + ratio.im * ratio.im;
      for (Index lane = 0; lane < simd::width; ++lane)
        worst = std::isnan(square[lane]) ? infinity : std::max(worst, square[lane]);
    }
    return std::sqrt(worst);
  }

 private:
  using Number = simd::Split<simd::Vec>;

  /// det(z I - H) / prod (z - pole), by La Budde's recurrence with one division at each step.
  Number quotient(const PaddedMatrix<Scalar>& h, const Vector<Complex>& poles, Number z) {
    using namespace simd;
    const Index n = poles.size();
    const auto entry = [&](Index i, Index j) {
      if constexpr (is_complex<Scalar>) {
        return Number{splat(h(i, j).real()), splat(h(i, j).imag())};
      } else {
        return splat(h(i, j));
      }
    };
    minors_[0] = {splat(1), splat(0)};
    for (Index k = 0; k < n; ++k) {
      const Number inverse = reciprocal(z - split(poles[k]));
      const Number link = inverse * entry(k + 1, k);  // The last one is in the margin.
      Number sum = z * minors_[k];
      for (Index i = 0; i <= k; ++i) {
        sum = minus_product(sum, entry(i, k), minors_[i]);
        minors_[i] = minors_[i] * link;
      }
      minors_[k + 1] = sum * inverse;
    }
    return minors_[n];
  }

  HessenbergReduction<Scalar> hessenberg_;
  Vector<Complex> probes_;
  std::vector<Number> minors_;
};

/// Makes A upper Hessenberg by a similarity, with elimination and pivoting.
template <class Number>
void eliminate_to_hessenberg(Matrix<Number>& a) {
  const Index n = a.rows();
  for (Index k = 1; k + 1 < n; ++k) {
    Index pivot = k;
    for (Index i = k + 1; i < n; ++i) {
      if (simd::abs1(a(i, k - 1).high) > simd::abs1(a(pivot, k - 1).high)) pivot = i;
    }
    for (Index j = 0; j < n; ++j) std::swap(a(k, j), a(pivot, j));
    for (Index i = 0; i < n; ++i) std::swap(a(i, k), a(i, pivot));
    for (Index i = k + 1; i < n; ++i) {
      if (rounded(a(i, k - 1)) == 0.0) continue;
      const Number factor = a(i, k - 1) / a(k, k - 1);
      for (Index j = k; j < n; ++j) a(i, j) = a(i, j) - factor * a(k, j);
      for (Index r = 0; r < n; ++r) a(r, k) = a(r, k) + factor * a(r, i);
    }
  }
}

/// The test of `PoleCheck` on A - B K itself, in doubled precision. To form that matrix in working
/// precision moves sensitive poles as far as the errors of the gain do, and can hide those.
template <class Scalar>
bool loop_has_poles(Matrix<Scalar> a, Matrix<Scalar> b, Matrix<Scalar> gain, Vector<Complex> poles,
                    Vector<double> radii) {
  using Long = Doubled<Complex>;
  const Index n = a.rows();
  const int unit = exponent_of(std::max(largest_part<Scalar>(a), largest_part<Complex>(poles)));
  const int exponent = unit == zero_exponent ? 0 : unit;
  scale_by_power<Scalar>(a, -exponent);
  scale_by_power<Scalar>(gain, normalize<Scalar>(b).exponent - exponent);
  scale_by_power<Complex>(poles, -exponent);
  scale_by_power<double>(radii, -exponent);
  std::array<Matrix<Doubled<Scalar>>, 3> wide;
  convert(a, wide[0]);
  convert(b, wide[1]);
  convert(gain, wide[2]);
  Matrix<Doubled<Scalar>>& h = wide[0];
  accumulate(-1, Op::plain, wide[1], wide[2], h);
  eliminate_to_hessenberg(h);

  const auto times = [](Long x, Doubled<Scalar> y) {
    if constexpr (is_complex<Scalar>) {
      return x * y;
    } else {
      const auto re = Doubled<double>{x.high.real(), x.low.real()} * y;
      const auto im = Doubled<double>{x.high.imag(), x.low.imag()} * y;
      return Long{{re.high, im.high}, {re.low, im.low}};
    }
  };
  std::vector<Long> minors(n + 1);
  Complex direction = 1.5;  // So far out, the test fails where a simple pole leaves its radius.
  for (Index p = 0; p < n; ++p) {
    if (!is_complex<Scalar> && poles[p].imag() < 0) continue;
    const Complex z = poles[p] + (direction *= generic_direction) * radii[p];
    // Each minor is kept in range by a power of two, and `quotient` holds what that leaves to do.
    Complex quotient = 1;
    minors[0] = {1};
    for (Index k = 0; k < n; ++k) {
      const double scale = times_power_of_two(1.0, -exponent_of(simd::abs1(z - poles[k])));
      const Doubled<Scalar> link = k + 1 < n ? h(k + 1, k) : Doubled<Scalar>{};
      Long sum = Long{z} * minors[k];
      for (Index i = 0; i <= k; ++i) {
        sum = sum - times(minors[i], h(i, k));
        minors[i] = times(minors[i], {link.high * scale, link.low * scale});
      }
      minors[k + 1] = {sum.high * scale, sum.low * scale};
      quotient *= (z - poles[k]) * scale;
    }
    if (!(std::abs(rounded(minors[n]) / quotient - 1.0) < largest_pole_misfit)) return false;
  }
  return true;
}

POLYCORE_PRECOMPILED_FUNCTION(loop_has_poles);

}  // namespace polycore::detail
