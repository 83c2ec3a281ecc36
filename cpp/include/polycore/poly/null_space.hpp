/// A minimal basis of the right null space, by a QR factorization of the block Toeplitz matrix.
///
/// The columns s^k a_j are taken degree by degree, with pivoting within a degree. One that depends
/// on those before it gives a null vector of degree k, and its later shifts are left out. The
/// leading coefficients of the vectors are then in echelon form, so the basis is minimal (Forney,
/// 1975). The matrix is banded, and each degree only extends the factorization.
///
/// Decisions here go by norms, which find every true dependence and some false ones. So the basis
/// stands only if it is plainly right. Otherwise it is a proposal for the test in dependence.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <limits>
#include <numeric>
#include <vector>

#include "polycore/poly/polynomial.hpp"
#include "polycore/reductions/elementary/reflector.hpp"
#include "polycore/support/compiled.hpp"

namespace polycore::detail {

template <class Scalar>
class ToeplitzNullSpace {
 public:
  explicit ToeplitzNullSpace(double tolerance) : tolerance_(tolerance) {}

  /// Looks for `nullity` vectors of a scaled matrix.
  /// @param starts  The least power in each entry of a vector.
  /// @param budget  Bounds the sum of their degrees.
  /// @return False if they are not there by then.
  [[nodiscard]] bool compute(const Polynomial<Scalar>& a, Index nullity,
                             const std::vector<Index>& starts, Index budget) {
    norm_ = a.stack.norm();
    width_ = a.cols();
    std::vector<Index> active;
    active.reserve(width_);
    columns_.reserve(budget / std::max<Index>(nullity, 1) * width_ + width_);
    for (Index degree = 0; std::ssize(vectors_) < nullity; ++degree) {
      if (degree > budget) return false;
      for (Index j = 0; j < width_; ++j) {
        if (starts[j] == degree) active.push_back(j);
      }
      const Index top = start_degree(a, degree, active);
      Index kept = 0;
      for (Index c = 0; c < count_ && std::ssize(vectors_) < nullity; ++c) {
        choose_pivot(c, top, active);
        if (is_dependent(a, c, top, degree * width_ + active[c])) {
          budget -= degree;
        } else {
          add_column(c, top, degree * width_ + active[c]);
          active[kept++] = active[c];
        }
      }
      active.resize(kept);
    }
    return true;
  }

  /// The stacked coefficients of each vector, of unit norm, by ascending degree.
  [[nodiscard]] const std::vector<Vector<Scalar>>& vectors() const { return vectors_; }
  /// The largest coefficient of their residuals, relative to its own terms.
  [[nodiscard]] double misfit() const { return misfit_; }

  /// Estimates the least singular value of the columns that were kept, relative to the norm of A,
  /// by a step of inverse iteration (Cline, Moler, Stewart and Wilkinson, 1979).
  /// @param[out] first_doubt  The least degree at which some column was not plainly independent.
  [[nodiscard]] double independence(Index& first_doubt) const {
    first_doubt = vectors_.empty() ? 0 : vectors_[0].size() / width_ - 1;
    if (columns_.empty()) return 1;
    Vector<Scalar> y(rank());
    for (Index k = 0; k < rank(); ++k) {
      const Column& column = columns_[k];
      const Index above = k - column.top;
      const Scalar sum = column.entries.head(above).dot(y.segment(column.top, above));
      const Scalar side = std::real(sum) > 0 ? -norm_ : norm_;
      y[k] = (side - sum) / Eigen::numext::conj(column.entries[above]);
      if (!(simd::abs1(y[k]) * doubtful * tolerance_ < 1))
        first_doubt = std::min(first_doubt, column.unknown / width_);
    }
    const double size = y.norm();
    substitute(y);
    return size / (norm_ * y.norm());
  }

 private:
  /// A column with a larger residual is kept, without a look at the vector that it would give.
  static constexpr double plain_residual = 1e-6;
  /// One is plainly independent if that vector has this many times the tolerance as its misfit.
  static constexpr double doubtful = 1e4;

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
    count_ = std::ssize(active);
    block_.setZero(simd::round_up(count_), end - top);
    for (Index c = 0; c < count_; ++c)
      block_.row(c).tail(a.stack.rows()) = a.stack.col(active[c]).transpose();
    for (Index k = top; k < rank(); ++k) reflect_block(k, top, 0);
    return top;
  }

  /// Applies the reflector under diagonal entry k to a vector that starts in that row.
  template <class Part>
  static void reflect(const Column& column, Index k, Part part) {
    const auto tail = column.entries.tail(column.end - k - 1);
    auto below = part.segment(1, tail.size());
    const Scalar weight = column.tau * (part[0] + tail.dot(below));
    part[0] -= weight;
    below -= weight * tail;
  }

  /// Applies reflector k to the columns of the block from `first` on, and perhaps to a few before.
  void reflect_block(Index k, Index top, Index first) {
    const Column& column = columns_[k];
    if (column.tau == 0) return;
    if constexpr (is_complex<Scalar>) {
      for (Index c = first; c < count_; ++c)
        reflect(column, k, block_.row(c).tail(block_.cols() + top - k).transpose());
    } else {
      Index c = simd::round_down(first);
      for (; c + 2 * simd::width < count_; c += 3 * simd::width)
        reflect_registers<3>(column, k, &block_(c, k - top));
      if (c + simd::width < count_) {
        reflect_registers<2>(column, k, &block_(c, k - top));
      } else if (c < count_) {
        reflect_registers<1>(column, k, &block_(c, k - top));
      }
    }
  }

  /// The same for some registers of real columns, whose entries in row k start at `head`.
  template <int Registers>
  void reflect_registers(const Column& column, Index k, double* head) const {
    const double* const v = column.entries.data() + (k - column.top);
    const Index length = column.end - k;
    const Index step = block_.rows();
    const auto at = [&](Index i, int r) { return head + i * step + r * simd::width; };
    // Two sums halve the wait for each addition.
    std::array<simd::Vec, Registers> even{};
    std::array<simd::Vec, Registers> odd{};
    for (int r = 0; r < Registers; ++r) even[r] = simd::load(at(0, r));
    for (Index i = 1; i < length; ++i) {
      for (int r = 0; r < Registers; ++r) odd[r] += v[i] * simd::load(at(i, r));
      std::swap(even, odd);
    }
    for (int r = 0; r < Registers; ++r) {
      even[r] = column.tau * (even[r] + odd[r]);
      simd::store(at(0, r), simd::load(at(0, r)) - even[r]);
    }
    for (Index i = 1; i < length; ++i) {
      const double entry = v[i];
      for (int r = 0; r < Registers; ++r)
        simd::store(at(i, r), simd::load(at(i, r)) - entry * even[r]);
    }
  }

  auto remainder(Index c, Index top) { return block_.row(c).tail(block_.cols() + top - rank()); }

  void choose_pivot(Index c, Index top, std::vector<Index>& active) {
    if (c + 1 == count_) return;
    sizes_.setZero(block_.rows());
    for (Index i = rank() - top; i < block_.cols(); ++i) sizes_ += block_.col(i).cwiseAbs2();
    Index best = 0;
    sizes_.segment(c, count_ - c).maxCoeff(&best);
    if (best == 0) return;
    block_.row(c).swap(block_.row(c + best));
    std::swap(active[c], active[c + best]);
  }

  /// side = R^-1 side
  void substitute(Eigen::Ref<Vector<Scalar>> side) const {
    for (Index k = rank() - 1; k >= 0; --k) {
      const Column& column = columns_[k];
      side[k] /= column.entries[k - column.top];
      side.segment(column.top, k - column.top) -= side[k] * column.entries.head(k - column.top);
    }
  }

  /// Subtracts from x the combination of the kept columns whose image is Q `side`.
  void correct(Eigen::Ref<Vector<Scalar>> side, Vector<Scalar>& x) const {
    substitute(side);
    for (Index k = 0; k < rank(); ++k) x[columns_[k].unknown] -= side[k];
  }

  /// Makes rounding errors in x zero, and sets `residual` to T x.
  /// @return The largest coefficient of that, relative to its own terms.
  double misfit_of(const Polynomial<Scalar>& a, Vector<Scalar>& x, Vector<Scalar>& residual) const {
    const double noise = std::min(32 * epsilon * x.norm(), plain_residual);
    residual.setZero(a.stack.rows() + (x.size() / width_ - 1) * a.rows);
    Vector<double> terms = Vector<double>::Zero(residual.size());
    for (Index u = 0; u < x.size(); ++u) {
      if (simd::abs1(x[u]) <= noise) x[u] = 0;
      if (x[u] == 0.0) continue;
      const auto term = x[u] * a.stack.col(u % width_);
      residual.segment(u / width_ * a.rows, term.size()) += term;
      terms.segment(u / width_ * a.rows, term.size()) +=
          term.real().cwiseAbs() + term.imag().cwiseAbs();
    }
    const double least = std::numeric_limits<double>::min();
    return (residual.cwiseAbs().array() / terms.array().max(least)).maxCoeff();
  }

  /// Decides on the backward error of the null vector that the column would give, and keeps it.
  bool is_dependent(const Polynomial<Scalar>& a, Index c, Index top, Index unknown) {
    const double distance = remainder(c, top).norm();
    if (distance > std::max(plain_residual, 1e3 * tolerance_) * norm_) return false;
    Vector<Scalar> side = Vector<Scalar>::Zero(rank());
    side.tail(rank() - top) = block_.row(c).head(rank() - top).transpose();
    Vector<Scalar> x = Vector<Scalar>::Zero((unknown / width_ + 1) * width_);
    x[unknown] = 1;
    correct(side, x);
    if (distance > tolerance_ * norm_ * x.norm()) return false;
    double misfit = misfit_of(a, x, side);
    if (misfit > 64 * epsilon) {  // One step makes each coefficient stable (Skeel, 1980).
      for (Index k = 0; k < rank(); ++k) reflect(columns_[k], k, side.tail(side.size() - k));
      correct(side.head(rank()), x);
      misfit = misfit_of(a, x, side);
    }
    misfit_ = std::isfinite(misfit) ? std::max(misfit_, misfit) : 1;
    vectors_.push_back(x * (1 / x.norm()));
    return true;
  }

  void add_column(Index c, Index top, Index unknown) {
    auto rest = remainder(c, top);
    auto tail = rest.tail(rest.size() - 1);
    const auto reflector = make_reflector(simd::split(rest[0]), tail.squaredNorm());
    rest[0] = simd::join(reflector.beta);
    tail *= simd::join(reflector.scale);
    columns_.push_back(
        {unknown, top, top + block_.cols(), reflector.tau, block_.row(c).transpose()});
    reflect_block(rank() - 1, top, c + 1);
  }

  double tolerance_, norm_ = 0, misfit_ = 0;
  Index width_ = 0, count_ = 0;
  /// The `count_` columns of the present degree, transposed, so that a register holds several.
  Matrix<Scalar> block_;
  Vector<double> sizes_;
  std::vector<Column> columns_;
  std::vector<Vector<Scalar>> vectors_;
};

/// Null vectors of a scaled matrix as a basis for the matrix itself, with columns of unit norm.
template <class Scalar>
Polynomial<Scalar> unscaled_basis(const std::vector<Vector<Scalar>>& vectors,
                                  const PolynomialScaling& scaling) {
  const auto width = std::ssize(scaling.cols);
  Polynomial<Scalar> basis(vectors.empty() ? 1 : vectors.back().size() / width, width,
                           std::ssize(vectors));
  for (Index j = 0; j < basis.cols(); ++j) {
    const Vector<Scalar>& x = vectors[j];
    const auto exponent = [&](Index k) {
      return scaling.cols[k % width] - static_cast<int>(k / width) * scaling.radius;
    };
    int largest = zero_exponent;
    for (Index k = 0; k < x.size(); ++k) {
      if (x[k] != 0.0) largest = std::max(largest, std::ilogb(simd::abs1(x[k])) + exponent(k));
    }
    for (Index k = 0; k < x.size(); ++k)
      basis.stack(k, j) = times_power_of_two(x[k], exponent(k) - largest);
    basis.stack.col(j) *= 1 / basis.stack.col(j).norm();
  }
  return basis;
}

/// Column j times s^(most - shifts[j]).
template <class Scalar>
Polynomial<Scalar> with_columns_raised(const Polynomial<Scalar>& a,
                                       const std::vector<Index>& shifts, Index most) {
  Polynomial<Scalar> raised(a.length + most, a.rows, a.cols());
  for (Index j = 0; j < a.cols(); ++j)
    raised.stack.col(j).segment((most - shifts[j]) * a.rows, a.stack.rows()) = a.stack.col(j);
  return raised;
}

/// Bounds the sum of the minimal indices, by the degrees of the rows and of the columns. It is
/// reached unless something cancels. Entry j of a vector counts with `shifts[j]` more.
template <class Scalar>
Index degree_budget(const Polynomial<Scalar>& a, Index rank, const std::vector<Index>& shifts) {
  const Index unused = -std::ranges::max(shifts);
  std::vector<Index> rows(a.rows, unused);
  std::vector<Index> cols(a.cols(), unused);
  a.for_each_term([&](Index k, Index i, Index j, Scalar) {
    rows[i] = std::max(rows[i], k - shifts[j]);
    cols[j] = std::max(cols[j], k - shifts[j]);
  });
  const auto largest_sum = [&](std::vector<Index>& degrees) {
    std::ranges::sort(degrees, std::greater());
    return std::accumulate(degrees.begin(), degrees.begin() + rank, Index{0});
  };
  return std::accumulate(shifts.begin(), shifts.end(),
                         std::min(largest_sum(rows), largest_sum(cols)));
}

template <class Scalar>
struct NullBasis {
  Polynomial<Scalar> vectors;
  std::vector<Index> degrees;  ///< With the shifts. There may be too few.
  Index budget = 0;
  Index first_doubt = 0;  ///< No vector has a lower degree.
  /// Whether they have the greatest and the most even degrees, and so are there whatever the
  /// coefficients. Unless they are constant, that also shows the rank to be full.
  bool is_generic = false;
  /// The relative error of the vectors if they are plainly right, and otherwise infinity.
  double error = std::numeric_limits<double>::infinity();
};

/// A basis of the right null space that is minimal when entry j counts with `shifts[j]` more.
/// @param rank  Less than the number of columns.
template <class Scalar>
NullBasis<Scalar> minimal_null_basis(const Polynomial<Scalar>& a, Index rank,
                                     const std::vector<Index>& shifts, double tolerance) {
  // Kept columns this many times the tolerance from a dependence are independent.
  constexpr double independent = 30;
  // A dependence is real if its misfit is so near to the tolerance, even times the condition
  // number.
  constexpr double dependent = 10;

  // With x_j = s^-shift y_j, the y solve a problem without shifts, and lack their lowest powers.
  const PolynomialScaling scale = scaling_of(a);
  const Index most = std::ranges::max(shifts);
  Polynomial<Scalar> scaled = scale(a);
  if (most > 0) scaled = with_columns_raised(scaled, shifts, most);
  NullBasis<Scalar> basis;
  basis.budget = degree_budget(a, rank, shifts);
  ToeplitzNullSpace<Scalar> search(tolerance);
  const bool is_complete = search.compute(scaled, a.cols() - rank, shifts, basis.budget);
  const double independence = search.independence(basis.first_doubt);
  std::vector<Vector<Scalar>> vectors = search.vectors();
  for (Vector<Scalar>& y : vectors) {
    basis.degrees.push_back(y.size() / a.cols() - 1);
    for (Index u = 0; most > 0 && u < y.size(); ++u) {
      const Index from = u + shifts[u % a.cols()] * a.cols();
      y[u] = from < y.size() ? y[from] : 0;
    }
  }
  basis.vectors = unscaled_basis(vectors, scale);
  if (!is_complete || !(independence > independent * tolerance) || search.misfit() > tolerance / 10)
    return basis;
  const Index sum = std::accumulate(basis.degrees.begin(), basis.degrees.end(), Index{0});
  basis.is_generic =
      rank == a.rows && sum == basis.budget && basis.degrees.back() <= basis.degrees.front() + 1;
  if (basis.is_generic || search.misfit() <= dependent * tolerance * independence)
    basis.error = std::max(search.misfit(), epsilon) / independence;
  return basis;
}

POLYCORE_PRECOMPILED_FUNCTION(minimal_null_basis);

}  // namespace polycore::detail
