/// The Sylvester equation with condensed coefficients: w_0 L_0 Y R_0 + w_1 L_1 Y R_1 = F.
///
/// The right pencil is in Schur form, and the left one in Hessenberg or Schur form. The problem is
/// halved recursively wherever a subdiagonal entry vanishes, so that most of the work is matrix
/// products (Jonsson and Kagstrom, 2002). What remains is solved a column at a time, as shifted
/// Hessenberg systems (Golub, Nash and Van Loan, 1979). With a Schur form on the left this is the
/// Bartels-Stewart method, and otherwise the Hessenberg-Schur method.
#pragma once

#include <array>

#include "polycore/equations/common/condensed_pencil.hpp"
#include "polycore/equations/common/form.hpp"
#include "polycore/equations/common/shifted_hessenberg.hpp"
#include "polycore/equations/sylvester/banded_sweep.hpp"
#include "polycore/support/product.hpp"

namespace polycore::detail {

/// The smallest pivot of a sweep, and the eigenvalue of the right pencil that met it.
struct Pivot {
  double size = infinity;
  Complex alpha, beta;  ///< The eigenvalue is alpha / beta.
};

template <class Scalar>
class Sweep {
 public:
  /// Overwrites F with Y, which is not meaningful if the pivot is negligible.
  Pivot solve(Form form, const Weights& weights, const CondensedPencil<Scalar>& left,
              const CondensedPencil<Scalar>& right, Matrix<Scalar>& f, int workers = 1) {
    if (BandedSweep<Scalar>::suits(left, right)) return solve_banded(form, weights, left, right, f);
    start(form, weights, left, right, f, workers);
    solve_block({0, f.rows()}, {0, f.cols()});
    return least_pivot();
  }

  /// The same for an F that is not yet there. One thread sweeps half of the columns, while another
  /// prepares or takes the other half.
  ///
  /// @param fill, drain  Get the first column, the number of columns, and the threads they may use.
  Pivot solve_streaming(Form form, const Weights& weights, const CondensedPencil<Scalar>& left,
                        const CondensedPencil<Scalar>& right, Matrix<Scalar>& f, int workers,
                        const auto& fill, const auto& drain) {
    start(form, weights, left, right, f, workers);
    const Range rows{0, f.rows()};
    const Range early{0, half_of(right, {0, f.cols()})};
    const Range late{early.end(), f.cols() - early.size};
    const auto solve_beside = [&](Range cols, const auto& errand, Range other) {
      workers_ = 1;
      side_by_side(
          workers, [&] { solve_block(rows, cols); }, [&] { errand(other.start, other.size, 1); });
      workers_ = workers;
    };
    fill(early.start, early.size, workers);
    solve_beside(early, fill, late);
    carry_right(rows, early, late);
    solve_beside(late, drain, early);
    drain(late.start, late.size, workers);
    return least_pivot();
  }

  /// The same in half the flops, for a Lyapunov equation with a Hermitian right side. With J the
  /// reversal, the right pencil is then J L^H J, and F J and Y J are Hermitian.
  Pivot solve_mirrored(Form form, const Weights& weights, const CondensedPencil<Scalar>& left,
                       const CondensedPencil<Scalar>& right, Matrix<Scalar>& f, int workers = 1) {
    asymmetry_ = 0;
    if (BandedSweep<Scalar>::suits(left, right)) return solve_banded(form, weights, left, right, f);
    start(form, weights, left, right, f, workers);
    solve_mirrored_block({0, f.rows()}, {0, f.cols()});
    return least_pivot();
  }

  /// The norm of what `solve_mirrored` dropped from Y to keep it symmetric. That was error.
  [[nodiscard]] double asymmetry() const { return asymmetry_; }

 private:
  Pivot solve_banded(Form form, const Weights& weights, const CondensedPencil<Scalar>& left,
                     const CondensedPencil<Scalar>& right, Matrix<Scalar>& f) {
    const auto [first, second] = weights.of_term;
    least_square_ = infinity;
    banded_.start(left);
    for (Index j = 0; j < f.cols(); ++j) {
      const Scalar eigenvalue = right.matrices[0](j, j);
      note_pivot(form == Form::continuous ? banded_.solve(first, second * eigenvalue, &f(0, j))
                                          : banded_.solve(first * eigenvalue, second, &f(0, j)),
                 eigenvalue, 1.0);
    }
    return least_pivot();
  }

  /// NaN comes from a zero pivot, here or earlier.
  void note_pivot(double square, Complex alpha, Complex beta) {
    if (square >= least_square_ || least_square_ == 0) return;
    least_square_ = square > 0 ? square : 0;
    pivot_ = {0, alpha, beta};
  }

  void start(Form form, const Weights& weights, const CondensedPencil<Scalar>& left,
             const CondensedPencil<Scalar>& right, Matrix<Scalar>& f, int workers) {
    workers_ = workers;
    left_ = &left;
    right_ = &right;
    f_ = &f;
    for (int k = 0; k < 2; ++k) {
      Term& term = terms_[k];
      term.partner = right_partner(form, k);
      term.left = left.matrix(k);
      term.right = right.matrix(term.partner);
      term.weight = weights.of_term[k];
      if (term.is_two_sided()) resized(term.product, f.rows(), f.cols()).setZero();
    }
    shifted_.resize(f.rows());
    if constexpr (!is_complex<Scalar>) pair_work_.resize(f.rows(), 4);
    least_square_ = infinity;
  }

  [[nodiscard]] Pivot least_pivot() const {
    return {std::sqrt(least_square_), pivot_.alpha, pivot_.beta};
  }
  /// Blocks up to this size are solved without further halving.
  static constexpr Index leaf_rows = 24;
  static constexpr Index leaf_cols = 8;

  struct Range {
    Index start, size;
    [[nodiscard]] Index end() const { return start + size; }
  };

  struct Term {
    const PaddedMatrix<Scalar>* left = nullptr;  ///< Null for the identity, as is `right`.
    const PaddedMatrix<Scalar>* right = nullptr;
    int partner = 0;
    double weight = 0;
    /// If there are matrices on both sides, L times the part of Y that is known so far.
    Matrix<Scalar> product;

    [[nodiscard]] bool is_two_sided() const { return left != nullptr && right != nullptr; }
  };

  /// The rows and columns of a matrix from `start` on.
  struct Trailing {
    const Scalar* origin;
    Index stride;
    Trailing(const PaddedMatrix<Scalar>& matrix, Index start)
        : origin(&matrix(start, start)), stride(matrix.stride()) {}
    const Scalar& operator()(Index i, Index j) const { return origin[i + j * stride]; }
  };

  static auto block(auto&& matrix, Range rows, Range cols) {
    return matrix.block(rows.start, cols.start, rows.size, cols.size);
  }

  void add_product(double weight, ConstMatrixRef<Scalar> a, ConstMatrixRef<Scalar> b,
                   MatrixRef<Scalar> sum) const {
    multiply_in_halves<Scalar>(workers_, Op::plain, a, Op::plain, b, sum, weight, 1);
  }

  /// L Y, as far as it is known.
  Matrix<Scalar>& left_product(Term& term) { return term.left != nullptr ? term.product : *f_; }

  /// The size of the first half of a range, or zero if the pencil does not split near its middle.
  static Index half_of(const CondensedPencil<Scalar>& pencil, Range range) {
    const Index half = simd::round_up(range.size / 2, 4);
    if (pencil.splits_at(range.start + half)) return half;
    return pencil.splits_at(range.start + half - 1) ? half - 1 : 0;
  }

  void solve_block(Range rows, Range cols) {
    const bool tall = rows.size > leaf_rows && (rows.size >= cols.size || cols.size <= leaf_cols);
    if (const Index half = tall ? half_of(*left_, rows) : 0; half > 0) {
      const Range upper{rows.start, half};
      const Range lower{upper.end(), rows.size - half};
      solve_block(lower, cols);
      carry_up(upper, lower, cols);
      solve_block(upper, cols);
    } else if (cols.size > leaf_cols) {
      const Range early{cols.start, half_of(*right_, cols)};
      const Range late{early.end(), cols.size - early.size};
      solve_block(rows, early);
      carry_right(rows, early, late);
      solve_block(rows, late);
    } else {
      solve_leaf(rows, cols);
    }
  }

  /// For a block on the antidiagonal. Of the two blocks beside its own, one is the other's mirror.
  void solve_mirrored_block(Range rows, Range cols) {
    if (rows.size <= leaf_rows) {
      solve_block(rows, cols);
      return impose_symmetry(block(*f_, rows, cols));
    }
    const Range upper{rows.start, half_of(*left_, rows)};
    const Range lower{upper.end(), rows.size - upper.size};
    const Range early{cols.start, lower.size};
    const Range late{early.end(), upper.size};
    solve_mirrored_block(lower, early);
    carry_up(upper, lower, early);
    solve_block(upper, early);
    block(*f_, lower, late) = block(*f_, upper, early).adjoint().reverse();
    carry_right(upper, early, late);
    carry_up(upper, lower, late);
    solve_mirrored_block(upper, late);
  }

  /// A mirrored block has a small residual only if those on the antidiagonal are exactly symmetric.
  void impose_symmetry(MatrixRef<Scalar> y) {
    const Index last = y.rows() - 1;
    double dropped = 0;
    for (Index j = 0; j <= last; ++j) {
      for (Index i = 0; i + j <= last; ++i) {
        Scalar& mirror = y(last - j, last - i);
        const Scalar mean = 0.5 * (y(i, j) + Eigen::numext::conj(mirror));
        dropped += 2 * std::norm(y(i, j) - mean);
        mirror = Eigen::numext::conj(mean);
        y(i, j) = mean;
      }
    }
    asymmetry_ = std::hypot(asymmetry_, std::sqrt(dropped));
  }

  /// Accounts in the upper rows for the part of Y in the lower ones.
  void carry_up(Range upper, Range lower, Range cols) {
    for (Term& term : terms_) {
      if (term.left == nullptr) continue;
      const bool deferred = term.right != nullptr;
      add_product(deferred ? 1 : -term.weight, block(term.left->view(), upper, lower),
                  block(*f_, lower, cols), block(deferred ? term.product : *f_, upper, cols));
    }
  }

  /// Accounts in the late columns for the part of Y in the early ones.
  void carry_right(Range rows, Range early, Range late) {
    for (Term& term : terms_) {
      if (term.right == nullptr) continue;
      add_product(-term.weight, block(left_product(term), rows, early),
                  block(term.right->view(), early, late), block(*f_, rows, late));
    }
  }

  void solve_leaf(Range rows, Range cols) {
    for (Range step{cols.start, 0}; step.start < cols.end(); step.start += step.size) {
      step.size = right_->splits_at(step.start + 1) ? 1 : 2;
      for (Term& term : terms_) {
        if (term.right == nullptr) continue;
        // A two-sided term also has the share of the rows below in this step's own columns.
        const Index known = term.left != nullptr ? step.end() : step.start;
        for (Index j = step.start; j < step.end(); ++j) {
          for (Index k = cols.start; k < known; ++k) {
            add_multiple(rows.size, -term.weight * (*term.right)(k, j),
                         &left_product(term)(rows.start, k), &(*f_)(rows.start, j));
          }
        }
      }
      if (step.size == 1) {
        solve_column(rows, step.start);
      } else if constexpr (!is_complex<Scalar>) {
        solve_column_pair(rows, step.start);
      }
      for (Term& term : terms_) {
        if (!term.is_two_sided()) continue;
        const auto add = step.size == 1 ? add_hessenberg_product<1> : add_hessenberg_product<2>;
        add(*term.left, rows, &(*f_)(rows.start, step.start), &term.product(rows.start, step.start),
            f_->rows());
      }
    }
  }

  void solve_column(Range rows, Index j) {
    using Number = decltype(simd::split(Scalar{}));
    Scalar* const column = &(*f_)(rows.start, j);
    for (Index i = 0; i < rows.size; ++i) shifted_.side().set(i, simd::split(column[i]));
    solve_shifted<Scalar>(
        rows, {right_->matrices[0](j, j), right_->has_second ? right_->matrices[1](j, j) : 1.0});
    for (Index i = 0; i < rows.size; ++i)
      column[i] = simd::join(shifted_.side().template get<Number>(i));
  }

  /// Solves for the two real columns Y of a 2 x 2 block, which is Q (S, T) Z^H in complex form.
  ///
  /// The first column of W = Y Q solves one complex system, with the right side F z_1. Its real and
  /// imaginary parts are two real combinations of the columns of Y, and usually determine them.
  /// Only when q_1 or z_1 is nearly a multiple of a real vector is the second system needed.
  void solve_column_pair(Range rows, Index j) {
    using Number = simd::Split<double>;
    const DiagonalBlock& pair = right_->blocks[j / 2];
    double* const first = &(*f_)(rows.start, j);
    double* const second = &(*f_)(rows.start, j + 1);
    SplitVector<double>& side = shifted_.side();
    const auto combination = [&](Index i, int k) {
      return simd::split(pair.z(0, k)) * first[i] + simd::split(pair.z(1, k)) * second[i];
    };
    for (Index i = 0; i < rows.size; ++i) side.set(i, combination(i, 0));
    solve_shifted<Complex>(rows, {pair.s(0, 0), pair.t(0, 0)});

    // det [Re u, Im u] is at most 1/2 for a unit vector, and its reciprocal bounds the growth of
    // errors.
    const auto area = [](const Eigen::Matrix2cd& u) {
      return std::imag(std::conj(u(0, 0)) * u(1, 0));
    };
    constexpr double least_area = 1.0 / 8;
    if (std::abs(area(pair.q)) >= least_area && std::abs(area(pair.z)) >= least_area) {
      const Number top = simd::split(pair.q(0, 0) / area(pair.q));
      const Number bottom = simd::split(pair.q(1, 0) / area(pair.q));
      for (Index i = 0; i < rows.size; ++i) {
        const auto w = side.get<Number>(i);
        first[i] = w.re * bottom.im - w.im * bottom.re;
        second[i] = w.im * top.re - w.re * top.im;
      }
      return;
    }

    auto w = pair_work_.topLeftCorner(rows.size, 2);
    auto image = pair_work_.topRightCorner(rows.size, 2);
    for (Index i = 0; i < rows.size; ++i) {
      const auto value = side.get<Number>(i);
      w(i, 0) = value.re;
      w(i, 1) = value.im;
      side.set(i, combination(i, 1));
    }
    for (const Term& term : terms_) {
      if (term.right == nullptr) continue;
      if (term.left == nullptr) {
        image = w;
      } else {
        image.setZero();
        add_hessenberg_product<2>(*term.left, rows, w.data(), image.data(), pair_work_.rows());
      }
      const Number coupling =
          simd::split((term.partner == 0 ? pair.s : pair.t)(0, 1) * term.weight);
      for (Index i = 0; i < rows.size; ++i) {
        side.set(i, minus_product(side.get<Number>(i), coupling, Number{image(i, 0), image(i, 1)}));
      }
    }
    solve_shifted<Complex>(rows, {pair.s(1, 1), pair.t(1, 1)});
    for (Index i = 0; i < rows.size; ++i) {
      const Complex early(w(i, 0), w(i, 1));
      const Complex late = simd::join(side.get<Number>(i));
      first[i] = std::real(early * std::conj(pair.q(0, 0)) + late * std::conj(pair.q(0, 1)));
      second[i] = std::real(early * std::conj(pair.q(1, 0)) + late * std::conj(pair.q(1, 1)));
    }
  }

  /// Solves the system of one eigenvalue of the right pencil, given as its two diagonal entries.
  template <class Shift>
  void solve_shifted(Range rows, std::array<Shift, 2> eigenvalue) {
    const auto alpha = simd::split(terms_[0].weight * eigenvalue[terms_[0].partner]);
    const auto gamma = simd::split(terms_[1].weight * eigenvalue[terms_[1].partner]);
    const auto solve_with = [&](auto first, const auto& triangular) {
      const Trailing hessenberg(left_->matrices[0], rows.start);
      return shifted_.solve(ShiftedHessenberg{first, hessenberg, gamma, triangular}, rows.size);
    };
    const double square = left_->has_second
                              ? solve_with(alpha, Trailing(left_->matrices[1], rows.start))
                          : terms_[0].right == nullptr ? solve_with(terms_[0].weight, Identity{})
                                                       : solve_with(alpha, Identity{});
    note_pivot(square, eigenvalue[0], eigenvalue[1]);
  }

  static void add_multiple(Index size, Scalar factor, const Scalar* __restrict x,
                           Scalar* __restrict y) {
    for (Index i = 0; i < size; ++i) y[i] += factor * x[i];
  }

  /// Y += H X, in one pass over a diagonal block of a Hessenberg or triangular H. The columns of X,
  /// and those of Y, are `stride` apart.
  template <int Columns>
  static void add_hessenberg_product(const PaddedMatrix<Scalar>& matrix, Range range,
                                     const Scalar* __restrict x, Scalar* __restrict y,
                                     Index stride) {
    const Trailing h(matrix, range.start);
    Index j = 0;
    for (; j + 4 <= range.size; j += 4) {
      const Index height = std::min(j + 5, range.size);
      for (Index i = 0; i < height; ++i) {
        for (Index k = 0; k < Columns; ++k) {
          const Scalar* const part = x + k * stride + j;
          y[k * stride + i] += h(i, j) * part[0] + h(i, j + 1) * part[1] + h(i, j + 2) * part[2] +
                               h(i, j + 3) * part[3];
        }
      }
    }
    for (; j < range.size; ++j) {
      for (Index k = 0; k < Columns; ++k)
        add_multiple(std::min(j + 2, range.size), x[k * stride + j], &h(0, j), y + k * stride);
    }
  }

  const CondensedPencil<Scalar>* left_ = nullptr;
  const CondensedPencil<Scalar>* right_ = nullptr;
  Matrix<Scalar>* f_ = nullptr;
  int workers_ = 1;
  std::array<Term, 2> terms_;
  ShiftedHessenbergSolver<double> shifted_;
  BandedSweep<Scalar> banded_;
  Matrix<double> pair_work_;
  double least_square_ = infinity;
  double asymmetry_ = 0;
  Pivot pivot_;
};

}  // namespace polycore::detail
