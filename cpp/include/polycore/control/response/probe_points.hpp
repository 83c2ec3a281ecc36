/// Where to compare two models. An error in a slow or lightly damped mode shows only near it.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/support/probe.hpp"

namespace polycore::detail {

/// A point on the unstable side of the boundary beside each pole, and one that is slower still.
/// @param is_real  If so, one pole of a conjugate pair serves for both.
inline std::vector<Complex> probe_points(const Vector<Complex>& poles, bool discrete,
                                         bool is_real) {
  // A probe keeps this share of the size of a pole away from it, even if that is undamped.
  constexpr double least_distance = 1e-3;
  // A pole under this share of the fastest is an integrator, and takes the size of the next.
  constexpr double integrator = 1e-14;
  const double origin = discrete ? 1 : 0;
  double fastest = origin;
  for (const Complex pole : poles) fastest = std::max(fastest, std::abs(pole - origin));
  double slowest = fastest > 0 ? fastest : 1;
  for (const Complex pole : poles) {
    const double size = std::abs(pole - origin);
    if (size > integrator * fastest) slowest = std::min(slowest, size);
  }
  std::vector<Complex> points{origin + generic_direction * (slowest / 10)};
  for (const Complex pole : poles) {
    if (is_real && pole.imag() < 0) continue;
    const Complex normal = discrete ? std::polar(1.0, std::arg(pole)) : 1;
    const Complex nearest = discrete ? normal : Complex(0, pole.imag());
    const double size = std::abs(pole - origin);
    const double distance =
        size < slowest ? slowest : std::max(std::abs(pole - nearest), least_distance * size);
    points.push_back(nearest + generic_direction * normal * distance);
  }
  return points;
}

}  // namespace polycore::detail
