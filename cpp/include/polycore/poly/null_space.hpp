/// A minimal basis of the right null space, by a QR factorization of the block Toeplitz matrix.
///
/// The columns s^k a_j are taken degree by degree, with pivoting within a degree. One that depends
/// on those before it gives a null vector of degree k, and its later shifts are left out. The
/// leading coefficients of the vectors are then in echelon form, so the basis is minimal (Forney,
/// 1975). The matrix is banded, and each degree only extends the factorization.
#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <vector>

#include "polycore/poly/polynomial.hpp"
#include "polycore/poly/rank.hpp"
#include "polycore/reductions/elementary/reflector.hpp"
#include "polycore/reductions/staircase/rank_decisions.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

template <class Scalar>
class ToeplitzNullSpace {
 public:
  /// Looks for `nullity` vectors of a scaled matrix.
  /// @return False if they are not there by the degree that bounds them.
  [[nodiscard]] bool compute(const Polynomial<Scalar>& a, Index nullity, RankDecisions& decisions) {
    norm_ = a.stack.norm();
    width_ = a.cols();
    std::vector<Index> active(static_cast<std::size_t>(width_));
    std::iota(active.begin(), active.end(), 0);
    Index budget = (width_ - nullity) * (a.length - 1);  // bounds the sum of the degrees
    for (Index degree = 0; std::ssize(vectors_) < nullity; ++degree) {
      if (degree > budget) return false;
      const Index top = start_degree(a, degree, active);
      std::vector<Index> independent;
      for (Index c = 0; c < block_.cols() && std::ssize(vectors_) < nullity; ++c) {
        choose_pivot(c, top, active);
        if (is_dependent(c, top, degree, active[c], decisions)) {
          budget -= degree;
        } else {
          add_column(c, top, degree * width_ + active[c]);
          independent.push_back(active[c]);
        }
      }
      active = independent;
    }
    return true;
  }

  /// The stacked coefficients of each vector, of unit norm, by ascending degree.
  [[nodiscard]] const std::vector<Vector<Scalar>>& vectors() const { return vectors_; }

 private:
  /// A residual above this is never put down to the growth of the would-be null vector. The limit
  /// keeps out the vectors of too low a degree that fit when the true coefficients span many
  /// decades.
  static constexpr double plain_residual = 1e-6;

  /// A column of R from row `top` to the diagonal, and under it the reflector that made it.
  struct Column {
    Index unknown, top, end;
    double tau;
    Vector<Scalar> entries;
  };

  [[nodiscard]] Index rank() const { return std::ssize(columns_); }

  /// Loads the shifted columns, and applies the earlier reflectors. @return Their first nonzero
  /// row.
  Index start_degree(const Polynomial<Scalar>& a, Index degree, const std::vector<Index>& active) {
    const Index first = degree * a.rows;
    const Index end = first + a.stack.rows();
    Index top = std::min(first, rank());
    while (top > 0 && columns_[top - 1].end > first) --top;
    block_.setZero(end - top, std::ssize(active));
    for (Index c = 0; c < block_.cols(); ++c)
      block_.col(c).tail(a.stack.rows()) = a.stack.col(active[c]);
    for (Index k = top; k < rank(); ++k) reflect(k, top, 0);
    return top;
  }

  /// Applies reflector k to the columns of the block from `first` on.
  void reflect(Index k, Index top, Index first) {
    const Column& column = columns_[k];
    if (column.tau == 0) return;
    const auto tail = column.entries.tail(column.end - k - 1);
    for (Index c = first; c < block_.cols(); ++c) {
      auto below = block_.col(c).segment(k + 1 - top, tail.size());
      const Scalar weight = column.tau * (block_(k - top, c) + tail.dot(below));
      block_(k - top, c) -= weight;
      below -= weight * tail;
    }
  }

  auto remainder(Index c, Index top) { return block_.col(c).tail(block_.rows() + top - rank()); }

  void choose_pivot(Index c, Index top, std::vector<Index>& active) {
    Index best = c;
    double largest = 0;
    for (Index other = c; other < block_.cols(); ++other) {
      if (const double size = remainder(other, top).squaredNorm(); size > largest) {
        largest = size;
        best = other;
      }
    }
    block_.col(c).swap(block_.col(best));
    std::swap(active[c], active[best]);
  }

  /// Decides on the backward error of the null vector that the column would give, and keeps it.
  bool is_dependent(Index c, Index top, Index degree, Index index, RankDecisions& decisions) {
    const double residual = remainder(c, top).norm();
    if (residual > std::max(plain_residual, 1e3 * decisions.threshold) * norm_)
      return !decisions.keeps(residual, norm_);
    Vector<Scalar> side = Vector<Scalar>::Zero(rank());
    side.tail(rank() - top) = -block_.col(c).head(rank() - top);
    Vector<Scalar> x = Vector<Scalar>::Zero((degree + 1) * width_);
    x[degree * width_ + index] = 1;
    for (Index k = rank() - 1; k >= 0; --k) {
      const Column& column = columns_[k];
      const Scalar value = x[column.unknown] = side[k] / column.entries[k - column.top];
      side.segment(column.top, k - column.top) -= value * column.entries.head(k - column.top);
    }
    const double size = x.norm();
    if (decisions.keeps(residual, norm_ * size)) return false;
    vectors_.push_back(x * (1 / size));
    return true;
  }

  void add_column(Index c, Index top, Index unknown) {
    auto rest = remainder(c, top);
    auto tail = rest.tail(rest.size() - 1);
    const auto reflector = make_reflector(simd::split(rest[0]), tail.squaredNorm());
    rest[0] = simd::join(reflector.beta);
    tail *= simd::join(reflector.scale);
    columns_.push_back({unknown, top, top + block_.rows(), reflector.tau, block_.col(c)});
    reflect(rank() - 1, top, c + 1);
  }

  double norm_ = 0;
  Index width_ = 0;
  Matrix<Scalar> block_;
  std::vector<Column> columns_;
  std::vector<Vector<Scalar>> vectors_;
};

/// Null vectors of a scaled matrix as a basis for the matrix itself, with columns of unit norm.
///
/// A coefficient at rounding level is made zero, so that later steps see the right degrees.
template <class Scalar>
Polynomial<Scalar> unscaled_basis(const std::vector<Vector<Scalar>>& vectors,
                                  const PolynomialScaling& scaling) {
  const auto width = std::ssize(scaling.cols);
  Polynomial<Scalar> basis(vectors.empty() ? 1 : vectors.back().size() / width, width,
                           std::ssize(vectors));
  for (Index j = 0; j < basis.cols(); ++j) {
    const Vector<Scalar>& x = vectors[j];
    const double leading = largest_part<Scalar>(x.tail(width));
    const double noise = std::min(32 * epsilon, 1e-6 * leading);
    const auto exponent = [&](Index k) {
      return scaling.cols[k % width] - static_cast<int>(k / width) * scaling.radius;
    };
    int largest = zero_exponent;
    for (Index k = 0; k < x.size(); ++k) {
      if (simd::abs1(x[k]) > noise)
        largest = std::max(largest, std::ilogb(simd::abs1(x[k])) + exponent(k));
    }
    for (Index k = 0; k < x.size(); ++k) {
      if (simd::abs1(x[k]) > noise)
        basis.stack(k, j) = times_power_of_two(x[k], exponent(k) - largest);
    }
    basis.stack.col(j) *= 1 / basis.stack.col(j).norm();
  }
  return basis;
}

/// A minimal basis of the right null space, or nothing if the rank decisions contradict each other.
template <class Scalar>
std::optional<Polynomial<Scalar>> minimal_null_basis(const Polynomial<Scalar>& a,
                                                     std::optional<Index> known_rank,
                                                     RankDecisions& decisions) {
  const PolynomialScaling scale = scaling_of(a);
  const Polynomial<Scalar> scaled = scale(a);
  const std::optional<Index> rank = known_rank ? known_rank : normal_rank(scaled, decisions);
  ToeplitzNullSpace<Scalar> search;
  if (!rank || !search.compute(scaled, a.cols() - *rank, decisions)) return std::nullopt;
  return unscaled_basis(search.vectors(), scale);
}

POLYCORE_PRECOMPILED_FUNCTION(minimal_null_basis);

}  // namespace polycore::detail
