/// Which eigenvalues of A no input moves, judged entry by entry.
///
/// The last lag of a stiff cascade may be driven by 1e-30 of the norm of B, and carry the whole
/// transfer function, while in a dense model 1e-10 may be rounding. No norm tells the two apart. So
/// a mode is hidden if small relative changes of the entries can make it so.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "polycore/reductions/scaling/block_order.hpp"
#include "polycore/reductions/schur/schur.hpp"

namespace polycore::detail {

/// For a cluster of k eigenvalues at z, elimination in the Schur form gives k rows W and k + m
/// columns Y such that F = W [A - z I, B] Y lacks as much rank as the matrix in the middle. It is
/// formed from the given entries, so errors in W and Y matter only in second order. A relative
/// change t of the entries moves it by at most t |W| [|A| + |z| I, |B|] |Y|.
class ModalTest {
 public:
  /// A and B must have norms near one. @param accuracy  The relative accuracy of each entry.
  ModalTest(Matrix<Complex> a, Matrix<Complex> b, double accuracy)
      : a_(std::move(a)), b_(std::move(b)), order_(a_.rows()), accuracy_(accuracy) {}

  [[nodiscard]] Status compute() {
    BlockOrder<Complex> blocks;
    blocks.compute(a_, Matrix<Complex>());
    t_.resize(order_);
    blocks.gather(a_, t_.view());
    lapack::Workspace work;
    if (SchurReduction<Complex>().compute(t_, z_, work) != Status::ok)
      return Status::no_convergence;
    blocks.scatter(true, z_.view());
    inputs_ = product(Op::adjoint, z_.view(), b_);
    a_sizes_ = sizes_of(a_);
    hidden_.resize(order_, 0);
    for (const std::vector<Index>& cluster : suspects())
      undecided_ += examine(cluster) ? 0 : std::ssize(cluster);
    return Status::ok;
  }

  /// As columns, the adjoints of left eigenvectors that no input excites.
  [[nodiscard]] const Matrix<Complex>& hidden() const { return hidden_; }
  /// Whether one of them is in a Jordan chain, whose next vector may be hidden too.
  [[nodiscard]] bool found_chain() const { return found_chain_; }
  /// For each cluster, the least relative change of the entries that would hide one more mode.
  [[nodiscard]] const std::vector<double>& margins() const { return margins_; }
  /// How many modes are multiple, or so weakly excited that larger errors might hide them.
  [[nodiscard]] Index undecided() const { return undecided_; }

 private:
  /// Eigenvalues form a cluster if each is uncertain by this share of their distance.
  static constexpr double overlap = 1.0 / 30;
  /// A simple mode that is excited this many times more than a bound in norms allows needs no test.
  static constexpr double plainly_excited = 1e3;
  /// If errors in the vectors make up this share of the bound on F, their small entries are only
  /// rounding. The mode is then too faint for a verdict, and counts as there.
  static constexpr double unresolved = 1e-2;
  /// A simple mode is there, whatever norms say, if it takes so large a change to hide it.
  static constexpr double decided = 1e-6;

  static Matrix<Complex> product(Op op, ConstMatrixRef<Complex> a, ConstMatrixRef<Complex> b) {
    Matrix<Complex> c(op == Op::plain ? a.rows() : a.cols(), b.cols());
    multiply<Complex>(op, a, Op::plain, b, c);
    return c;
  }

  static Matrix<double> sizes_of(ConstMatrixRef<Complex> a) {
    return a.real().cwiseAbs() + a.imag().cwiseAbs();
  }

  /// (|A| + |z| I) |Y|
  [[nodiscard]] Matrix<double> terms_of(const Matrix<Complex>& y, Complex z) const {
    const Matrix<double> sizes = sizes_of(y);
    Matrix<double> terms = sizes;
    multiply<double>(Op::plain, a_sizes_, Op::plain, sizes, terms, 1, std::abs(z));
    return terms;
  }

  /// Overwrites r with the y for which (T - z I) y + r is zero, but in the rows that are skipped.
  /// There y is zero.
  template <class Skips>
  void substitute_up(Complex z, const Skips& skips, Eigen::Ref<Vector<Complex>> r) const {
    for (Index i = order_ - 1; i >= 0; --i) {
      if (r[i] == 0.0) continue;
      r[i] = skips(i) ? 0 : r[i] / (z - t_(i, i));
      r.head(i) += r[i] * t_.view().col(i).head(i);
    }
  }

  /// The same for the adjoint of T - z I.
  template <class Skips>
  void substitute_down(Complex z, const Skips& skips, Eigen::Ref<Vector<Complex>> r) const {
    Index first = 0;
    while (first < order_ && r[first] == 0.0) ++first;
    for (Index j = first; j < order_; ++j) {
      const Complex sum =
          t_.view().col(j).segment(first, j - first).dot(r.segment(first, j - first));
      r[j] = skips(j) ? 0 : (r[j] + sum) / std::conj(z - t_(j, j));
    }
  }

  /// Finds x and w with a one at k and zeros at the other places that are skipped, for which
  /// (T - z I) x and w^H (T - z I) are zero at all the rest. k is one of those skipped.
  template <class Skips>
  void find_vectors(Index k, Complex z, const Skips& skips, Eigen::Ref<Vector<Complex>> x,
                    Eigen::Ref<Vector<Complex>> w) const {
    x = t_.view().col(k);
    w = t_.view().row(k).adjoint();
    substitute_up(z, skips, x);
    substitute_down(z, skips, w);
    x[k] = w[k] = 1;
  }

  /// The clusters, less the simple eigenvalues that some input plainly moves.
  [[nodiscard]] std::vector<std::vector<Index>> suspects() const {
    const auto distance = [&](Index i, Index j) { return simd::abs1(t_(i, i) - t_(j, j)); };
    const auto are_equal = [&](Index i, Index j) {
      return distance(i, j) <= std::max(accuracy_, epsilon) * simd::abs1(t_(i, i)) + 0x1p-400;
    };
    Matrix<Complex> x(order_, order_);
    Matrix<Complex> w(order_, order_);
    for (Index k = 0; k < order_; ++k)
      find_vectors(k, t_(k, k), [&](Index i) { return are_equal(i, k); }, x.col(k), w.col(k));
    const Matrix<double> gains = sizes_of(product(Op::adjoint, w, inputs_));
    x = product(Op::plain, z_.view(), x);
    w = product(Op::plain, z_.view(), w);
    const Matrix<Complex> image = product(Op::plain, a_, x);
    const Matrix<double> terms = terms_of(x, 0);
    std::vector<double> radii(order_);
    std::vector<double> shares(order_);  // of B, in each eigenvector
    for (Index k = 0; k < order_; ++k) {
      radii[k] = accuracy_ * sizes_of(w.col(k)).col(0).dot(terms.col(k)) +
                 std::abs(w.col(k).dot(image.col(k) - t_(k, k) * x.col(k)));
      shares[k] = x.col(k).norm() * gains.row(k).sum();
    }

    StrongComponents clusters;
    clusters.compute(order_, [&](Index i, Index j) {
      return are_equal(i, j) || overlap * distance(i, j) <= std::min(radii[i], radii[j]);
    });
    std::vector<std::vector<Index>> found;
    const double a_norm = a_.norm();
    const double b_norm = b_.norm();
    for (auto start = clusters.nodes().begin(); const Index end : clusters.ends()) {
      std::vector<Index> cluster(start, clusters.nodes().begin() + end);
      start += std::ssize(cluster);
      const Index k = cluster[0];
      double reach = b_norm;
      for (Index j = 0; j < order_; ++j) reach += j == k ? 0 : a_norm * shares[j] / distance(j, k);
      const double noise = accuracy_ * w.col(k).norm() * reach;
      if (cluster.size() == 1 && gains.row(k).sum() > plainly_excited * noise) continue;
      found.push_back(std::move(cluster));
    }
    return found;
  }

  /// Adds what is hidden in a cluster. @return Whether it is one mode that is plainly there.
  bool examine(const std::vector<Index>& cluster) {
    const Index size = std::ssize(cluster);
    const Index inputs = b_.cols();
    Complex z = 0;
    for (const Index k : cluster) z += t_(k, k) - t_(cluster[0], cluster[0]);
    z = t_(cluster[0], cluster[0]) + z / static_cast<double>(size);
    const auto skips = [&](Index i) { return std::ranges::binary_search(cluster, i); };
    Matrix<Complex> y(order_, size + inputs);
    Matrix<Complex> w(order_, size);
    for (Index k = 0; k < size; ++k) find_vectors(cluster[k], z, skips, y.col(k), w.col(k));
    y.rightCols(inputs) = inputs_;
    for (Index j = size; j < y.cols(); ++j) substitute_up(z, skips, y.col(j));
    // With W Y = [I 0], a change of z changes only the diagonal of F.
    for (Index k = 0; k < size; ++k) {
      for (Index j = k + 1; j < y.cols(); ++j) y.col(j) -= w.col(k).dot(y.col(j)) * y.col(k);
    }
    y = product(Op::plain, z_.view(), y);
    w = product(Op::plain, z_.view(), w);

    Matrix<Complex> image = product(Op::plain, a_, y) - z * y;
    Matrix<double> terms = terms_of(y, z);
    image.rightCols(inputs) += b_;
    terms.rightCols(inputs) += sizes_of(b_);
    Matrix<Complex> f = product(Op::adjoint, w, image);
    Matrix<double> noise(size, y.cols());
    multiply<double>(Op::transpose, sizes_of(w), Op::plain, terms, noise);
    if (!f.allFinite() || !noise.allFinite()) return false;
    f.diagonal().array() -= f.leftCols(size).trace() / static_cast<double>(size);

    // A step of refinement shows how much of each entry of the vectors is error.
    Matrix<Complex> y_error = product(Op::adjoint, z_.view(), image.rightCols(inputs));
    Matrix<Complex> w_error = product(Op::adjoint, a_, w) - std::conj(z) * w;
    w_error = product(Op::adjoint, z_.view(), w_error);
    for (Index j = 0; j < inputs; ++j) substitute_up(z, skips, y_error.col(j));
    for (Index k = 0; k < size; ++k) substitute_down(z, skips, w_error.col(k));
    const Vector<double> driven = terms.rightCols(inputs).rowwise().sum();
    const Vector<double> blurred =
        terms_of(product(Op::plain, z_.view(), y_error), z).rowwise().sum();
    const Matrix<double> w_blur = sizes_of(product(Op::plain, z_.view(), w_error));
    const Matrix<double> w_sizes = sizes_of(w);
    const auto is_faint = [&](Index k) {
      return w_blur.col(k).dot(driven) + w_sizes.col(k).dot(blurred) >
             unresolved * w_sizes.col(k).dot(driven);
    };
    if (size == 1 && is_faint(0)) return true;

    std::vector<Index> rows(size);
    std::iota(rows.begin(), rows.end(), 0);
    double margin = infinity;
    const Index chained = eliminate(f, noise, w, rows, margin);
    Index idle_inputs = inputs - (size - std::ssize(rows) - chained);
    for (const Index k : rows) {
      if (is_faint(k) && idle_inputs-- > 0) continue;  // Each input can move one mode of a cluster.
      hidden_.conservativeResize(order_, hidden_.cols() + 1);
      hidden_.rightCols(1) = w.col(k).stableNormalized();
      found_chain_ |= chained > 0;
    }
    margins_.push_back(margin);
    return size == 1 && rows.empty() && margin > std::max(decided, plainly_excited * accuracy_);
  }

  /// Gaussian elimination that pivots on the entry that stands out most from its noise, and so does
  /// not depend on any units. It leaves in `rows` those that became zero, and combines W likewise.
  /// `margin` falls to the least ratio of a pivot to its noise.
  /// @return How many pivots were not in the columns of the inputs.
  Index eliminate(Matrix<Complex>& f, Matrix<double>& noise, Matrix<Complex>& w,
                  std::vector<Index>& rows, double& margin) const {
    for (Index chained = 0;;) {
      double best = 0;
      Index row = 0;
      Index col = 0;
      for (Index j = 0; j < f.cols(); ++j) {
        for (const Index i : rows) {
          const double ratio = simd::abs1(f(i, j)) / noise(i, j);
          if (!(ratio > accuracy_)) f(i, j) = 0;
          if (f(i, j) == 0.0 || ratio <= best) continue;
          best = ratio;
          row = i;
          col = j;
        }
      }
      if (best == 0) return chained;
      margin = std::min(margin, best);
      chained += col < f.rows() ? 1 : 0;
      std::erase(rows, row);
      const double pivot = std::abs(f(row, col));
      for (const Index i : rows) {
        const Complex factor = f(i, col) / pivot * std::conj(f(row, col) / pivot);
        const double doubt = (noise(i, col) + std::abs(factor) * noise(row, col)) / pivot;
        for (Index j = 0; j < f.cols(); ++j) {
          noise(i, j) += std::abs(factor) * noise(row, j) + doubt * simd::abs1(f(row, j));
          f(i, j) -= factor * f(row, j);
        }
        f(i, col) = 0;
        w.col(i) -= std::conj(factor) * w.col(row);
      }
    }
  }

  Matrix<Complex> a_, b_, inputs_, hidden_;
  Matrix<double> a_sizes_;
  PaddedMatrix<Complex> t_, z_;
  Index order_;
  double accuracy_;
  std::vector<double> margins_;
  Index undecided_ = 0;
  bool found_chain_ = false;
};

}  // namespace polycore::detail
