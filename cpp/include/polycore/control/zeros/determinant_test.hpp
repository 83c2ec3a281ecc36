/// Whether some points are the roots of det(s E - A), judged by the given entries.
///
/// If they are, the determinant over the product of s - root is a constant. That tests the values
/// and their number together.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "polycore/reductions/factor/shifted_lu.hpp"
#include "polycore/support/probe.hpp"
#include "polycore/support/report.hpp"

namespace polycore::detail {

struct DeterminantProbe {
  Complex point;
  /// Turns the relative misfit here into the relative error of a root.
  double weight = 1;
  Complex log_quotient{not_a_number, 0};
};

namespace determinant_test {

/// The ratio of successive radii. A root is felt from this far with a like share of its error.
inline constexpr double spacing = 30;
/// A root that rounding has scattered from zero needs no probe under this share of the largest.
inline constexpr double least_radius = 1e-20;
/// Roots that are nearer than this, for their size, make each other sensitive.
inline constexpr double neighbourhood = 0.25;
/// Errors in a cluster cancel from afar. So this many of the roots whose distances to their
/// neighbours have a product under `crowded` get a probe beside them.
inline constexpr Index closer_looks = 3;
inline constexpr double crowded = 1e-3;

/// The most crowded roots, if any is.
inline std::vector<Complex> crowded_roots(const Vector<Complex>& roots, double origin) {
  std::vector<std::pair<double, Index>> ranking;
  for (Index k = 0; k < roots.size(); ++k) {
    const double reach = neighbourhood * simd::abs1(roots[k] - origin);
    double room = 1;
    for (Index j = 0; j < roots.size(); ++j)
      room *= j == k ? 1 : simd::min(simd::abs1(roots[j] - roots[k]) / reach, 1.0);
    if (room < crowded) ranking.emplace_back(room, k);
  }
  std::vector<Complex> found;
  while (!ranking.empty() && std::ssize(found) < closer_looks) {
    const Complex root = roots[std::ranges::min_element(ranking)->second];
    found.push_back(root);
    std::erase_if(ranking, [&](const auto& other) {
      return simd::abs1(roots[other.second] - root) < neighbourhood * simd::abs1(root - origin);
    });
  }
  return found;
}

}  // namespace determinant_test

/// Probes along a ray from `origin`, from under the least root to far beyond the greatest.
/// @param scale  Where the eigenvalues of the pencil may be expected.
inline std::vector<DeterminantProbe> probe_determinant(ShiftedLu& pencil,
                                                       const Vector<Complex>& roots, double origin,
                                                       double scale) {
  using namespace determinant_test;
  double least = scale;
  double greatest = scale;
  for (const Complex root : roots) {
    const double size = simd::abs1(root - origin);
    // A root at the origin may stand for a small one.
    least = std::min(least, size > 0 ? size : scale * std::sqrt(epsilon));
    greatest = std::max(greatest, size);
  }
  std::vector<DeterminantProbe> probes;
  least = std::max({least, least_radius * greatest, origin * epsilon}) / 2;
  // NOLINTNEXTLINE(*-float-loop-counter): one probe more or less does not matter.
  for (double radius = least; radius < 3 * greatest; radius *= spacing)
    probes.push_back({origin + generic_direction * radius});
  for (const double beyond : {1e2, 1e4, 1e8})
    probes.push_back({origin + generic_direction * (beyond * greatest)});
  for (const Complex root : crowded_roots(roots, origin)) {
    const double distance = acceptable_error * simd::abs1(root - origin);
    probes.push_back({root + generic_direction * distance, acceptable_error});
  }
  for (DeterminantProbe& probe : probes) {
    if (!pencil.compute(probe.point)) continue;
    ShiftedLu::LongProduct product;
    for (const Complex root : roots) product.multiply(probe.point - root);
    probe.log_quotient = pencil.log_determinant() - product.logarithm();
  }
  return probes;
}

}  // namespace polycore::detail
