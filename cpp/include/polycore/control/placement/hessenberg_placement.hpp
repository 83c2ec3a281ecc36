/// Pole placement for one input, by deflation of the controller Hessenberg form.
#pragma once

#include <algorithm>
#include <vector>

#include "polycore/reductions/elementary/rotations.hpp"
#include "polycore/reductions/schur/hessenberg.hpp"

namespace polycore::detail {

/// Finds the row k that gives A - b k the poles (Miminis and Paige, 1982).
///
/// With b = beta e_1 and A Hessenberg, feedback changes only the first row, so the other rows fix
/// each closed-loop eigenvector. An RQ step with the pole as its shift turns that vector into e_1,
/// and leaves a problem of the same form. Backward stable, for any multiplicities; about 9 n^3
/// flops, and twice that with complex poles. An uncontrollable pair gives a huge or infinite gain.
template <class Scalar>
class HessenbergPlacement {
 public:
  void compute(ConstMatrixRef<Scalar> a, ConstMatrixRef<Scalar> b, const Vector<Complex>& poles,
               Vector<Scalar>& gain, lapack::Workspace& work) {
    const Index n = a.rows();
    // The Hessenberg form of [0 0; b A] is [0 0; beta e_1 H].
    bordered_.resize(n + 1);
    bordered_.view().row(0).setZero();
    bordered_.view().bottomLeftCorner(n, 1) = b;
    bordered_.view().bottomRightCorner(n, n) = a;
    reduction_.compute(bordered_, work);
    reduction_.form_basis(basis_, work);
    const auto transform_back = [&](const auto& reduced) {
      gain.setZero(n);
      for (Index j = 0; j < n; ++j) {
        const auto column = basis_.view().col(j + 1).tail(n).conjugate();
        if constexpr (is_complex<Scalar>) {
          gain += reduced[j] * column;
        } else {
          gain += std::real(reduced[j]) * column;
        }
      }
    };
    if constexpr (!is_complex<Scalar>) {
      if (std::ranges::all_of(poles, [](Complex pole) { return pole.imag() == 0; })) {
        return transform_back(real_.deflate(bordered_, poles));
      }
    }
    transform_back(complex_.deflate(bordered_, poles));
  }

  /// The least subdiagonal entry of the Hessenberg form, relative to A.
  [[nodiscard]] double weakest_link() const {
    const Index n = bordered_.rows() - 1;
    if (n < 2) return 1;
    const auto h = bordered_.view().bottomRightCorner(n, n);
    return std::sqrt(h.diagonal(-1).cwiseAbs2().minCoeff() / h.squaredNorm());
  }

 private:
  template <class Number>
  class Deflation {
   public:
    /// @return The gain in the basis of the Hessenberg form.
    const Vector<Number>& deflate(const PaddedMatrix<Scalar>& bordered,
                                  const Vector<Complex>& poles) {
      const Index n = poles.size();
      h_.assign(bordered.view().bottomRightCorner(n, n).template cast<Number>());
      gain_.resize(n);
      rotations_.clear();
      Number beta = bordered(1, 0);
      Number shift = 0;
      for (Index i = 0; i < n; ++i) {
        Number pole = poles[i].real();
        if constexpr (is_complex<Number>) pole = poles[i];
        for (Index j = i; j < n; ++j) h_(j, j) -= pole - shift;
        shift = pole;
        for (Index j = n - 1; j > i; --j) {
          rotations_.push_back(Rotation<Number>::annihilate(h_(j, j), h_(j, j - 1)));
          rotations_.back().apply(&h_(i, j), &h_(i, j - 1), j - i);
        }
        gain_[i] = h_(i, i) / beta;
        auto next = rotations_.end() - (n - 1 - i);
        for (Index j = n - 1; j > i; --j, ++next) {
          const Rotation<Number> g = next->conjugate();
          for (Index column = j - 1; column < n; ++column)
            g.apply(h_(j, column), h_(j - 1, column));
        }
        if (i + 1 < n) beta *= rotations_.back().s;
      }
      auto g = rotations_.rbegin();
      for (Index i = n - 2; i >= 0; --i) {
        for (Index j = i + 1; j < n; ++j, ++g) {
          Rotation<Number>{Eigen::numext::conj(g->c), -g->s}.apply(gain_[j], gain_[j - 1]);
        }
      }
      return gain_;
    }

   private:
    PaddedMatrix<Number> h_;
    Vector<Number> gain_;
    std::vector<Rotation<Number>> rotations_;
  };

  PaddedMatrix<Scalar> bordered_, basis_;
  HessenbergReduction<Scalar> reduction_;
  Deflation<double> real_;
  Deflation<Complex> complex_;
};

}  // namespace polycore::detail
