/// A polynomial matrix in wide precision, with the way in which errors in the data change it.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "polycore/poly/weights.hpp"
#include "polycore/support/wide.hpp"

namespace polycore::detail {

/// The ascending coefficients of a scalar polynomial. Zero has none.
template <class Number>
using Series = std::vector<Number>;

/// sum += a b
template <class Number>
void add_product(const Series<Number>& a, const Series<Number>& b, Series<Number>& sum) {
  if (a.empty() || b.empty()) return;
  sum.resize(std::max(sum.size(), a.size() + b.size() - 1));
  for (std::size_t i = 0; i < a.size(); ++i) {
    for (std::size_t k = 0; !a[i].is_zero() && k < b.size(); ++k)
      sum[i + k] = sum[i + k] + a[i] * b[k];
  }
}

template <class Number>
Series<Number> product_of(const Series<Number>& a, const Series<Number>& b) {
  Series<Number> product;
  add_product(a, b, product);
  return product;
}

template <class Scalar>
Series<WideOf<Scalar>> entry_of(const Polynomial<Scalar>& a, Index i, Index j) {
  Series<WideOf<Scalar>> entry;
  for (Index k = 0; k < a.length; ++k) entry.emplace_back(a[k](i, j));
  while (!entry.empty() && entry.back().is_zero()) entry.pop_back();
  return entry;
}

template <class Scalar>
struct UncertainMatrix {
  using Number = WideOf<Scalar>;

  /// One given polynomial. A change d of it changes some entries of its row, each by a factor
  /// times d.
  struct Source {
    Series<Wide> weights;
    std::vector<std::pair<Index, Series<Number>>> factors;
  };
  struct Row {
    std::vector<Series<Number>> entries;
    std::vector<Series<Wide>> sizes;  ///< The weight of each coefficient.
    std::vector<Source> sources;
  };

  std::vector<Row> rows;
  Index cols = 0;

  /// Each entry is given.
  UncertainMatrix(const Polynomial<Scalar>& a, double tolerance) : cols(a.cols()) {
    const Polynomial<double> weights = weights_of(a, tolerance, true);
    for (Index i = 0; i < a.rows; ++i) {
      Row& row = rows.emplace_back();
      for (Index j = 0; j < cols; ++j) {
        row.entries.push_back(entry_of(a, i, j));
        row.sizes.push_back(entry_of(weights, i, j));
        row.sources.push_back({row.sizes[j], {{j, {Number(1.0)}}}});
      }
    }
  }

  /// [G, -I] for a rational G, with each row multiplied by its distinct denominators. What is given
  /// are those and the numerators, whose errors are far from independent in the products.
  UncertainMatrix(const Polynomial<Scalar>& above, const Polynomial<Scalar>& below,
                  double tolerance)
      : cols(above.cols() + above.rows) {
    const Polynomial<double> above_weights = weights_of(above, tolerance, false);
    const Polynomial<double> below_weights = weights_of(below, tolerance, false);
    for (Index i = 0; i < above.rows; ++i) {
      Row& row = rows.emplace_back();
      row.entries.resize(cols);
      row.sizes.resize(cols);
      const std::vector<Index> firsts = first_equals(below, i);
      // The product of the distinct denominators, but for those that come first in two columns.
      const auto others = [&](const auto& matrix, Index one, Index two) {
        decltype(entry_of(matrix, 0, 0)) product(1);
        product[0] = typename decltype(product)::value_type(1.0);
        for (Index j = 0; j < below.cols(); ++j) {
          if (firsts[j] == j && j != one && j != two)
            product = product_of(product, entry_of(matrix, i, j));
        }
        return product;
      };
      const Series<Number> minus_one{Number(-1.0)};
      const Index own = above.cols() + i;
      row.entries[own] = product_of(minus_one, others(below, -1, -1));
      row.sizes[own] = others(below_weights, -1, -1);
      for (Index j = 0; j < above.cols(); ++j) {
        const Series<Number> cofactor = others(below, firsts[j], -1);
        const Series<Wide> weights = entry_of(above_weights, i, j);
        row.entries[j] = product_of(entry_of(above, i, j), cofactor);
        row.sizes[j] = product_of(weights, others(below_weights, firsts[j], -1));
        row.sources.push_back({weights, {{j, cofactor}}});
        if (firsts[j] != j) continue;
        Source denominator{entry_of(below_weights, i, j), {{own, product_of(minus_one, cofactor)}}};
        for (Index k = 0; k < above.cols(); ++k) {
          if (firsts[k] == j) continue;
          const Series<Number> rest = others(below, firsts[k], j);
          denominator.factors.emplace_back(k, product_of(entry_of(above, i, k), rest));
        }
        row.sources.push_back(std::move(denominator));
      }
    }
  }

  [[nodiscard]] Polynomial<Scalar> to_double() const {
    std::size_t length = 1;
    for (const Row& row : rows) {
      for (const Series<Number>& entry : row.entries) length = std::max(length, entry.size());
    }
    Polynomial<Scalar> a(static_cast<Index>(length), std::ssize(rows), cols);
    for (Index i = 0; i < a.rows; ++i) {
      for (Index j = 0; j < cols; ++j) {
        for (Index k = 0; const Number& value : rows[i].entries[j]) a[k++](i, j) = rounded(value);
      }
    }
    return a;
  }

 private:
  /// For each entry of a row, the first that is equal to it.
  static std::vector<Index> first_equals(const Polynomial<Scalar>& a, Index row) {
    std::vector<Index> firsts(a.cols());
    for (Index j = 0; j < a.cols(); ++j) {
      const auto entry = [&](Index k) {
        return a.stack.col(k)(Eigen::seqN(row, a.length, a.rows));
      };
      while (entry(firsts[j]) != entry(j)) ++firsts[j];
    }
    return firsts;
  }
};

}  // namespace polycore::detail
