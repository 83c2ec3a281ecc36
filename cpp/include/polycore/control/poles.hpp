/// The poles that are asked for, and the test of whether a closed loop has them.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/reductions/schur/hessenberg.hpp"
#include "polycore/support/report.hpp"
#include "polycore/support/simd/split.hpp"

namespace polycore::detail {

/// The rules by which poles are compared. Python takes them from here.
namespace pole_rules {
/// A pole is real if its imaginary part is at most this share of its real part: rounding errors.
inline constexpr double real_tolerance = 1e-13;
/// Two poles are conjugate if they agree to this, as those typed or computed to ten digits do.
inline constexpr double conjugate_tolerance = 1e-9;
/// A pole under this share of the largest stands for zero, and is measured against the largest.
inline constexpr double negligible_size = 1e-8;
/// Poles that agree to this count as a multiple one.
inline constexpr double cluster_radius = 1e-3;
/// From a pole to its probe. It has length one, and follows neither axis, along which poles line
/// up.
inline constexpr Complex probe_direction{0.28, 0.96};
}  // namespace pole_rules

/// Puts the conjugate of each complex pole directly after it, and makes it exact.
/// @return The position of a pole that has no conjugate, or -1.
inline Index pair_conjugates(Vector<Complex>& poles) {
  using namespace pole_rules;
  const Index n = poles.size();
  for (Complex& pole : poles) {
    if (std::abs(pole.imag()) <= real_tolerance * std::abs(pole.real())) pole.imag(0);
  }
  for (Index k = 0; k < n; ++k) {
    if (poles[k].imag() == 0) continue;
    const auto distance = [&](Complex other) { return simd::abs1(other - std::conj(poles[k])); };
    const auto partner = std::ranges::min_element(poles.begin() + k + 1, poles.end(), {}, distance);
    if (partner == poles.end() || distance(*partner) > conjugate_tolerance * simd::abs1(poles[k]))
      return k;
    std::swap(*partner, poles[k + 1]);
    poles[k + 1] = std::conj(poles[k]);
    ++k;
  }
  return -1;
}

/// Compares the characteristic polynomial of a matrix with that of the poles, beside each pole.
///
/// A pole of multiplicity k is allowed to move by the k-th root of 1e-4, relative to its size. If
/// it moves further, the two polynomials differ by their own size at that distance. This costs
/// about 5 n^3 flops, a fraction of what the eigenvalues would.
template <class Scalar>
class PoleCheck {
 public:
  /// @param unit  The size of a zero pole when all are zero.
  /// @return Whether the eigenvalues of `closed_loop`, which is overwritten, are the poles.
  bool holds(PaddedMatrix<Scalar>& closed_loop, const Vector<Complex>& poles, double unit,
             lapack::Workspace& work) {
    const Index n = poles.size();
    hessenberg_.compute(closed_loop, work);
    choose_probes(poles, unit);
    minors_.resize(static_cast<std::size_t>(n + 1));
    for (Index first = 0; first < n; first += simd::width) {
      const Number ratio = quotient(closed_loop, poles, simd::load(&probes_[first]));
      const simd::Vec misfit = (ratio.re - 1) * (ratio.re - 1) + ratio.im * ratio.im;
      if (simd::any(~simd::less(misfit, simd::splat(0.25)))) return false;
    }
    return true;
  }

 private:
  using Number = simd::Split<simd::Vec>;

  void choose_probes(const Vector<Complex>& poles, double unit) {
    using namespace pole_rules;
    const Index n = poles.size();
    double largest = 0;
    for (const Complex pole : poles) largest = std::max(largest, simd::abs1(pole));
    probes_.resize(simd::round_up(n));
    for (Index k = 0; k < n; ++k) {
      double size = simd::abs1(poles[k]);
      if (size <= negligible_size * largest) size = largest > 0 ? largest : unit;
      const auto near = [&](Complex other) {
        return simd::abs1(other - poles[k]) <= cluster_radius * size;
      };
      const auto count = static_cast<double>(std::ranges::count_if(poles, near));
      probes_[k] =
          poles[k] + probe_direction * (size * (count > 1 ? std::pow(acceptable_error, 1 / count)
                                                          : acceptable_error));
    }
    probes_.tail(probes_.size() - n).setConstant(probes_[0]);
  }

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

}  // namespace polycore::detail
