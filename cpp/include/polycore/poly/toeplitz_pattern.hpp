/// The block Toeplitz matrix of an uncertain polynomial matrix: which unknowns it has, and the
/// sizes of its rows and columns. It is never formed.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/poly/uncertain_matrix.hpp"

namespace polycore::detail {

/// The unknowns are the coefficients of a vector, entry by entry. Equation e of row i is the
/// coefficient of s^e in that row of the product.
template <class Scalar>
class ToeplitzPattern {
 public:
  ToeplitzPattern(const UncertainMatrix<Scalar>& a, const std::vector<Index>& bounds, Index monic)
      : a_(a), offsets_(1) {
    for (const Index bound : bounds)
      offsets_.push_back(offsets_.back() + std::max<Index>(bound + 1, 0));
    monic_ = offsets_[monic + 1] - 1;
    is_present_.assign(offsets_.back(), 1);
    for (const auto& row : a.rows) {
      Index height = 0;
      for (Index j = 0; j < a.cols; ++j) {
        if (bounds[j] >= 0) height = std::max(height, std::ssize(row.sizes[j]) + bounds[j]);
      }
      equation_scales_.emplace_back(height);
    }
  }

  [[nodiscard]] Index offset(Index j) const { return offsets_[j]; }
  [[nodiscard]] Index height(Index i) const { return std::ssize(equation_scales_[i]); }
  /// The unknown that is one.
  [[nodiscard]] Index monic() const { return monic_; }
  [[nodiscard]] bool is_free(Index u) const { return is_present_[u] != 0 && u != monic_; }
  void remove(Index u) { is_present_[u] = 0; }
  /// How many more equations there are than free unknowns.
  [[nodiscard]] Index excess() const { return excess_; }

  /// Logarithms of the typical sizes.
  [[nodiscard]] double unknown_scale(Index u) const { return unknown_scales_[u]; }
  [[nodiscard]] double equation_scale(Index i, Index e) const { return equation_scales_[i][e]; }

  /// Calls `visit(equation, unknown, coefficient, weight)` for each term of a row.
  template <class Visit>
  void for_each_term(Index i, const Visit& visit) const {
    const auto& row = a_.rows[i];
    for (Index j = 0; j < a_.cols; ++j) {
      for (Index k = 0; k < std::ssize(row.sizes[j]); ++k) {
        if (row.sizes[j][k].is_zero()) continue;
        for (Index u = offsets_[j]; u < offsets_[j + 1]; ++u) {
          if (is_present_[u] != 0)
            visit(k + u - offsets_[j], u, row.entries[j][k], row.sizes[j][k]);
        }
      }
    }
  }

  /// Removes each unknown that is alone in an equation, with a coefficient that is no error.
  /// @return Whether the monic one is left.
  [[nodiscard]] bool remove_forced_zeros(double tolerance) {
    const Wide least_share(std::min(10 * tolerance, 0.5));
    for (bool has_removed = true; has_removed && is_present_[monic_] != 0;) {
      has_removed = false;
      excess_ = 1 - std::ranges::count(is_present_, 1);
      for (Index i = 0; i < std::ssize(a_.rows); ++i) {
        std::vector<Index> counts(height(i));
        for_each_term(i, [&](Index e, Index, const auto&, const Wide&) { ++counts[e]; });
        excess_ += height(i) - std::ranges::count(counts, 0);
        for_each_term(i, [&](Index e, Index u, const auto& value, const Wide& weight) {
          if (counts[e] > 1 || magnitude(value).log2() <= (least_share * weight).log2()) return;
          remove(u);
          has_removed = true;
        });
      }
    }
    return is_present_[monic_] != 0;
  }

  /// Finds scales that bring the weights as near to one as they can be, by least squares on their
  /// logarithms (Curtis and Reid, 1972). Then each equation gets the scale of its largest term.
  void equilibrate() {
    struct Term {
      double* equation;
      Index unknown;
      double size;
    };
    std::vector<Term> terms;
    for (Index i = 0; i < std::ssize(a_.rows); ++i) {
      for_each_term(i, [&](Index e, Index u, const auto&, const Wide& weight) {
        terms.push_back({&equation_scales_[i][e], u, weight.log2()});
      });
    }
    start_at_typical_radius();
    const auto by_equation = [](const Term& term) { return term.equation; };
    std::ranges::sort(terms, {}, by_equation);
    std::vector<double> counts(unknown_scales_.size());
    for (const Term& term : terms) ++counts[term.unknown];
    for (int sweep = 0; sweep <= sweeps; ++sweep) {
      std::vector<double> sums(counts.size());
      for (auto first = terms.begin(); first != terms.end();) {
        const auto last =
            std::ranges::upper_bound(first, terms.end(), first->equation, {}, by_equation);
        double mean = 0;
        *first->equation = no_height;
        for (auto term = first; term != last; ++term) {
          const double size = term->size + unknown_scales_[term->unknown];
          mean += size / static_cast<double>(last - first);
          *term->equation = std::max(*term->equation, size);
        }
        for (; first != last; ++first) sums[first->unknown] += mean - first->size;
      }
      for (std::size_t u = 0; sweep < sweeps && u < counts.size(); ++u) {
        if (counts[u] > 0) unknown_scales_[u] = sums[u] / counts[u];
      }
    }
  }

 private:
  static constexpr int sweeps = 12;

  /// The sweeps are slow to find a common slope, which is the unit of s.
  void start_at_typical_radius() {
    double rise = 0;
    double run = 0;
    for (const auto& row : a_.rows) {
      for (const Series<Wide>& sizes : row.sizes) {
        const auto lowest = std::ranges::find_if_not(sizes, &Wide::is_zero);
        if (lowest == sizes.end()) continue;
        rise += sizes.back().log2() - lowest->log2();
        run += static_cast<double>(sizes.end() - lowest - 1);
      }
    }
    unknown_scales_.clear();
    for (Index j = 0; j < a_.cols; ++j) {
      for (Index k = 0; k < offsets_[j + 1] - offsets_[j]; ++k)
        unknown_scales_.push_back(static_cast<double>(k) * rise / std::max(run, 1.0));
    }
  }

  const UncertainMatrix<Scalar>& a_;
  std::vector<Index> offsets_;
  std::vector<char> is_present_;
  Index monic_ = 0, excess_ = 0;
  std::vector<double> unknown_scales_;
  std::vector<std::vector<double>> equation_scales_;
};

}  // namespace polycore::detail
