/// The inverse of a real operator that serves many right sides, where it has a quick explicit form.
///
/// It exists only for a plainly regular operator, and declines a right side that is extreme or not
/// finite. It works on the rows of Q and X, in place if they lie in one piece.
#pragma once

#include <cstdint>
#include <variant>

#include "polycore/equations/sylvester/kronecker_inverse.hpp"
#include "polycore/equations/sylvester/spectral_inverse.hpp"
#include "polycore/support/batch_array.hpp"

namespace polycore::detail {

class ExplicitInverse {
 public:
  using Workspace = InverseWorkspace;

  ExplicitInverse() = default;

  /// The solver must have both coefficients in Schur form, and not be transposed.
  ExplicitInverse(const SylvesterSolver<double>& solver, bool lyapunov) : lyapunov_(lyapunov) {
    if (!may_exist(solver.left, solver.right)) return;
    const bool is_small =
        solver.left[0].rows() * solver.right[0].rows() <= tuning.inverse_unknowns_to;
    if (is_small && !(is_diagonal(solver.left[0]) && is_diagonal(solver.right[0]))) {
      if (KroneckerInverse inverse; inverse.compute(solver)) form_ = std::move(inverse);
    } else if (SpectralInverse inverse; inverse.compute(solver)) {
      form_ = std::move(inverse);
    }
  }

  /// What can be told before any reduction.
  static bool may_exist(const Pencil<double>& left, const Pencil<double>& right) {
    const Index unknowns = left[0].rows() * right[0].rows();
    return unknowns > 0 &&
           (unknowns <= tuning.inverse_unknowns_to || SpectralInverse::suits(left, right));
  }

  [[nodiscard]] bool exists() const { return form_.index() > 0; }

  /// @return Whether the slice is solved. If not, its X may hold anything.
  bool solve(const BatchArray& q, const BatchArray& x, Index slice, Workspace& work) const {
    const Index m = q.rows();
    const Index n = q.cols();
    const double* from = contiguous(q, slice);
    if (from == nullptr) {
      from = resized(work.q, n, m).data();
      q.gather(slice, 0, work.q.data(), n, 1);
    }
    double* const direct = contiguous(x, slice);
    const Eigen::Map<const Matrix<double>> side(from, n, m);
    Eigen::Map<Matrix<double>> solution(direct != nullptr ? direct : resized(work.x, n, m).data(),
                                        n, m);
    const auto* const small = std::get_if<KroneckerInverse>(&form_);
    const double square = small != nullptr
                              ? small->apply(side.data(), solution.data())
                              : std::get<SpectralInverse>(form_).apply(side, solution, work);
    const bool is_moderate = square >= 0x1p-400 && square <= 0x1p400;  // NaN is not.
    if (!is_moderate) return false;
    if (lyapunov_) make_hermitian(solution, is_nearly_hermitian(side, q.precision()));
    return direct != nullptr || x.scatter(slice, 0, solution.data(), n, 1);
  }

 private:
  /// The slice, if it is aligned doubles in the order of its rows, and else null.
  static double* contiguous(const BatchArray& array, Index slice) {
    constexpr auto size = Index{sizeof(double)};
    std::byte* const start = array.address(slice);
    const bool is_plain = array.element() == Element::float64 && array.offset(0, 1) == size &&
                          array.offset(1, 0) == size * array.cols() &&
                          reinterpret_cast<std::uintptr_t>(start) % alignof(double) == 0;
    return is_plain ? reinterpret_cast<double*>(start) : nullptr;
  }

  std::variant<std::monostate, KroneckerInverse, SpectralInverse> form_;
  bool lyapunov_ = false;
};

}  // namespace polycore::detail
