/// The coefficients of a polynomial from its values on circles of well chosen radii.
///
/// On the circle of radius r, values with the error e give coefficient k with the error e / r^k. No
/// one radius suits all coefficients: the best for each is the slope there of the Newton polygon,
/// the upper hull of (k, log |c_k|). So the first circle is the unit one, and further ones follow
/// the polygon as it becomes known. They need only as many points as there are coefficients to
/// improve, because the others can be subtracted.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "polycore/poly/polynomial.hpp"

namespace polycore::detail {

/// Values of a vector of polynomials on a circle, a column for each point, times 2^-exponent.
struct Samples {
  Matrix<Complex> values;
  double exponent = 0;
  double noise = 0;  ///< A bound on their errors, on the same scale.
};

class Interpolation {
 public:
  /// Returns the values at 2^x times the given points of the unit circle, unless it fails.
  using Sampler = std::function<std::optional<Samples>(double x, const Vector<Complex>& points)>;

  Interpolation(Sampler sample, Index count, Index degree, bool real)
      : sample_(std::move(sample)),
        real_(real),
        mantissas_(Matrix<Complex>::Zero(count, degree + 1)),
        terms_(static_cast<std::size_t>(degree + 1)) {
    visit(0);
    // Far out, a single point shows the first or the last coefficient.
    for (const double x : {-60.0, 60.0}) visit(x);
    follow_polygon();
    // Ends that are still lost in noise are most likely zero, but may belong to remote zeros.
    for (const double distance : {4.0, 12.0, 28.0, 150.0, 400.0}) {
      if (!terms_.front().is_known()) visit(-distance);
      if (!terms_.back().is_known()) visit(distance);
    }
    follow_polygon();
  }

  [[nodiscard]] bool has_failed() const { return has_failed_; }

  /// Coefficient k of polynomial i, times 2^shift; zero if it is lost in noise.
  [[nodiscard]] Complex coefficient(Index i, Index k, int shift, bool& underflow) const {
    const Term& term = terms_[k];
    if (std::log2(simd::abs1(mantissas_(i, k))) + term.exponent <= term.log_error) return 0;
    const double whole = std::floor(term.exponent);
    const Complex value = mantissas_(i, k) * std::exp2(term.exponent - whole);
    const int exponent = static_cast<int>(whole) + shift;
    const Complex result = times_power_of_two(value, exponent);
    underflow = underflow || simd::abs1(result) < std::numeric_limits<double>::min();
    return result;
  }

 private:
  /// Coefficients are improved until their error bounds are this many bits under the polygon. The
  /// bounds are pessimistic by about ten bits more.
  static constexpr double wanted_bits = 30;

  /// Sizes are kept as binary logarithms, since determinants leave the range of doubles.
  struct Term {
    double exponent = 0;
    double log_size = -infinity;
    double log_error = infinity;
    [[nodiscard]] bool is_known() const { return log_size > log_error; }
  };

  [[nodiscard]] Index length() const { return std::ssize(terms_); }

  void follow_polygon() {
    for (bool moved = true; moved && visited_.size() < 64;) {
      std::vector<Index> hull;
      const auto slope = [&](Index from, Index to) {
        return (terms_[to].log_size - terms_[from].log_size) / static_cast<double>(to - from);
      };
      for (Index k = 0; k < length(); ++k) {
        if (!terms_[k].is_known()) continue;
        while (hull.size() > 1 &&
               slope(hull[hull.size() - 2], hull.back()) <= slope(hull.back(), k))
          hull.pop_back();
        hull.push_back(k);
      }
      double fewest_bits = wanted_bits;
      double next = 0;
      for (std::size_t edge = 1; edge < hull.size(); ++edge) {
        const Index from = hull[edge - 1];
        const double rise = slope(from, hull[edge]);
        // Eighths keep the products k x exact.
        const double x = std::round(-8 * rise) / 8;
        if (std::ranges::find(visited_, x) != visited_.end()) continue;
        for (Index k = from; k <= hull[edge]; ++k) {
          const double bits =
              terms_[from].log_size + rise * static_cast<double>(k - from) - terms_[k].log_error;
          if (bits < fewest_bits) {
            fewest_bits = bits;
            next = x;
          }
        }
      }
      moved = fewest_bits < wanted_bits;
      if (moved) visit(next);
    }
  }

  /// Samples the circle of radius 2^x, and keeps each coefficient that comes out better.
  void visit(double x) {
    visited_.push_back(x);
    const auto at_radius = [&](double log, Index k) { return log + x * static_cast<double>(k); };
    double peak = -infinity;
    for (Index k = 0; k < length(); ++k)
      peak = std::max(peak, at_radius(std::max(terms_[k].log_size, terms_[k].log_error), k));
    if (peak == -infinity) return;
    Index first = 0;
    Index last = length() - 1;
    const auto matters = [&](Index k) { return at_radius(terms_[k].log_error, k) >= peak - 46; };
    while (first < last && !matters(first)) ++first;
    while (first < last && !matters(last)) --last;

    // The points are odd roots of unity: no real ones to waste, and none at 1.
    const Index count = last - first + 1;
    Vector<Complex> roots(2 * count);
    for (Index k = 0; k < count; ++k) {
      roots[k] =
          std::polar(1.0, std::numbers::pi * static_cast<double>(k) / static_cast<double>(count));
      roots[k + count] = -roots[k];
    }
    Vector<Complex> points(real_ ? (count + 1) / 2 : count);
    for (Index j = 0; j < points.size(); ++j) points[j] = roots[2 * j + 1];
    const std::optional<Samples> sampled = sample_(x, points);
    if (!sampled) {
      has_failed_ = true;
      return;
    }
    const Samples& samples = *sampled;

    Vector<Complex> weights(points.size());
    Vector<Complex> fresh(mantissas_.rows());
    for (Index k = first; k <= last; ++k) {
      double error = samples.noise;
      fresh.setZero();
      for (Index other = k % count; other < length(); other += count) {
        if (other == k) continue;
        const Term& alias = terms_[other];
        error += std::exp2(at_radius(alias.log_error, other) - samples.exponent);
        const double sign = (other - k) / count % 2 == 0 ? 1 : -1;
        if (alias.is_known())
          fresh -= mantissas_.col(other) *
                   (sign * std::exp2(at_radius(alias.exponent, other) - samples.exponent));
      }
      const double exponent = samples.exponent - x * static_cast<double>(k);
      const double log_error = std::log2(error) + exponent;
      if (!(log_error < terms_[k].log_error)) continue;
      for (Index j = 0, turn = k % roots.size(), step = 2 * k % roots.size(); j < points.size();
           ++j) {
        const double copies = real_ && 2 * j + 1 != count ? 2 : 1;  // with its conjugate
        weights[j] = std::conj(roots[turn]) * (copies / static_cast<double>(count));
        turn += turn + step < roots.size() ? step : step - roots.size();
      }
      for (Index i = 0; i < fresh.size(); ++i)
        fresh[i] += samples.values.row(i).transpose().cwiseProduct(weights).sum();
      if (real_) fresh.imag().setZero();
      mantissas_.col(k) = fresh;
      terms_[k] = {exponent, std::log2(largest_part<Complex>(fresh)) + exponent, log_error};
    }
  }

  Sampler sample_;
  bool real_;
  bool has_failed_ = false;
  Matrix<Complex> mantissas_;
  std::vector<Term> terms_;
  std::vector<double> visited_;
};

}  // namespace polycore::detail
