/// The singular value decomposition, over LAPACK.
#pragma once

#include <algorithm>

#include "polycore/support/fortran.hpp"
#include "polycore/support/matrix.hpp"
#include "polycore/support/tuning.hpp"

namespace polycore::detail {

namespace lapack {
POLYCORE_LAPACK_PAIR(gesdd, dgesdd, zgesdd);
POLYCORE_LAPACK_PAIR(gesvd, dgesvd, zgesvd);
}  // namespace lapack

/// Which singular vectors to compute: none, min(m, n) on each side, or all. LAPACK's letters.
enum class SingularVectors : char { none = 'N', thin = 'S', full = 'A' };

/// A = U diag(values) V^H. An object that is reused on one shape allocates only once.
template <class Scalar>
class Svd {
 public:
  /// `a` must be finite, and may be empty. @return Whether the iteration converged.
  [[nodiscard]] bool compute(ConstMatrixRef<Scalar> a,
                             SingularVectors vectors = SingularVectors::none) {
    const Index size = std::min(a.rows(), a.cols());
    const auto count = [&](Index all) {
      return vectors == SingularVectors::full ? all : vectors == SingularVectors::thin ? size : 0;
    };
    values_.resize(size);
    u_.resize(a.rows(), count(a.rows()));
    v_adjoint_.resize(count(a.cols()), a.cols());
    if (size == 0) {
      u_.setIdentity();
      v_adjoint_.setIdentity();
      return true;
    }
    // Divide and conquer is the faster, but on rare inputs only the QR iteration converges.
    const char job = static_cast<char>(vectors);
    return (tuning.failing_lapack_iterations < 1 && divide_and_conquer(a, job)) ||
           (tuning.failing_lapack_iterations < 2 && qr_iteration(a, job));
  }

  /// The singular values, descending.
  [[nodiscard]] const Vector<double>& values() const { return values_; }
  [[nodiscard]] const Matrix<Scalar>& u() const { return u_; }
  [[nodiscard]] const Matrix<Scalar>& v_adjoint() const { return v_adjoint_; }

  /// An orthonormal basis of the null space, as an expression. Needs the full vectors.
  [[nodiscard]] auto null_space(Index rank) const {
    return v_adjoint_.bottomRows(v_adjoint_.rows() - rank).adjoint();
  }

 private:
  bool divide_and_conquer(ConstMatrixRef<Scalar> a, char job) {
    copy_ = a;
    const Index size = values_.size();
    int* integers = work_.integers(8 * size);
    return 0 == work_.run<Scalar>([&](Scalar* space, Index length) {
      const auto call = [&](auto... reals) {
        return lapack::call_with_info(lapack::gesdd<Scalar>, job, a.rows(), a.cols(), copy_,
                                      values_.data(), u_, v_adjoint_, space, length, reals...,
                                      integers);
      };
      if constexpr (is_complex<Scalar>) {
        const Index longer = std::max(a.rows(), a.cols());
        return call(work_.reals(size * (job == 'N' ? 7 : 3 * size + 2 * longer + 7)));
      } else {
        return call();
      }
    });
  }

  bool qr_iteration(ConstMatrixRef<Scalar> a, char job) {
    copy_ = a;
    return 0 == work_.run<Scalar>([&](Scalar* space, Index length) {
      const auto call = [&](auto... reals) {
        return lapack::call_with_info(lapack::gesvd<Scalar>, job, job, a.rows(), a.cols(), copy_,
                                      values_.data(), u_, v_adjoint_, space, length, reals...);
      };
      if constexpr (is_complex<Scalar>) {
        return call(work_.reals(5 * values_.size()));
      } else {
        return call();
      }
    });
  }

  Matrix<Scalar> copy_, u_, v_adjoint_;
  Vector<double> values_;
  lapack::Workspace work_;
};

}  // namespace polycore::detail
