/// What a batch of Sylvester or Lyapunov equations asks for, and which kernels suit it.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "polycore/equations/common/accuracy.hpp"
#include "polycore/equations/sylvester/plan.hpp"
#include "polycore/support/batch.hpp"

namespace polycore::detail {

/// Which equation a batch poses. Its last input is Q, and its one output is X.
struct SylvesterTask {
  static constexpr int absent = -1;

  Form form = Form::continuous;
  /// The inputs that hold the two matrices of each pencil. An absent second matrix is the identity,
  /// and an absent right pencil is the adjoint of the left one, as in a Lyapunov equation.
  std::array<int, 2> left{0, absent};
  std::array<int, 2> right{1, absent};
  Method method = Method::automatic;
  bool triangular = false;  ///< Refuse coefficients that are not upper quasi-triangular.
  bool check_condition = false;

  [[nodiscard]] bool is_lyapunov() const { return right[0] == absent; }
  [[nodiscard]] bool has_pencils() const { return left[1] != absent; }

  /// Whether the coefficients are square, and of the orders that Q calls for.
  [[nodiscard]] bool fits(const std::vector<BatchArray>& inputs) const {
    const BatchArray& q = inputs.back();
    const auto has_order = [&](std::array<int, 2> pencil, Index order) {
      return std::ranges::all_of(pencil, [&](int k) {
        return k == absent || (inputs[k].rows() == order && inputs[k].cols() == order);
      });
    };
    return has_order(left, q.rows()) && has_order(is_lyapunov() ? left : right, q.cols());
  }
};

/// A task, and what the shapes and strides of its batch imply. Nothing here depends on the data or
/// on the number of threads, so neither has a say in how a slice is solved.
struct SylvesterJob : SylvesterTask {
  const Batch& batch;
  const BatchArray& q;
  const BatchArray& x;
  SideTraits left_traits, right_traits;
  AccuracyPolicy policy;

  SylvesterJob(const SylvesterTask& task, const Batch& operands)
      : SylvesterTask(task),
        batch(operands),
        q(batch.inputs.back()),
        x(batch.outputs.front()),
        left_traits(traits_of(left, q.rows())),
        right_traits(is_lyapunov() ? left_traits : traits_of(right, q.cols())),
        policy(AccuracyPolicy::for_result(x.holds_single(), check_condition)) {}

  [[nodiscard]] Index order() const { return std::max(q.rows(), q.cols()); }
  [[nodiscard]] bool shares_anything() const {
    return left_traits.uses > 1 || right_traits.uses > 1;
  }
  [[nodiscard]] bool shares_operator() const {
    return left_traits.uses > 1 && right_traits.uses > 1;
  }

  [[nodiscard]] bool fits_lanes() const {
    if (!batch.stacked || triangular || q.rows() * q.cols() == 0) return false;
    if (has_pencils() && batch.size < simd::Pack::lanes) return false;
    if (batch.size < 4 * simd::Pack::lanes) return order() <= tuning.short_batch_lanes_to;
    if (batch.holds_complex()) return order() <= tuning.complex_lanes_to;
    return order() <= (has_pencils() ? tuning.pencil_lanes_to : tuning.real_lanes_to);
  }

  /// Whether to try Gaussian elimination on the Kronecker matrix, by a kernel with this limit.
  [[nodiscard]] bool suits_elimination(Index max_order) const {
    return order() <= max_order && method == Method::automatic && !triangular && !check_condition &&
           !shares_operator();
  }

  /// Whether to try Smith's doubling. It squares both coefficients, where the Hessenberg-Schur
  /// method would spare the larger one its iteration.
  [[nodiscard]] bool suits_doubling() const {
    return form == Form::discrete && !has_pencils() && method == Method::automatic &&
           !check_condition && !triangular && !shares_anything() &&
           order() >= tuning.smith_doubling_from &&
           order() <= std::min(tuning.smith_doubling_to, 2 * std::min(q.rows(), q.cols()));
  }

  /// Rough nanoseconds per slice.
  [[nodiscard]] double cost() const {
    const auto m = static_cast<double>(q.rows());
    const auto n = static_cast<double>(q.cols());
    return fits_lanes() ? 30 + 4 * m * n + m * n * (m + n)
                        : 500 + 50 * m * n + m * m * m + n * n * n;
  }

 private:
  [[nodiscard]] SideTraits traits_of(std::array<int, 2> inputs, Index order) const {
    const bool shared = batch.inputs[inputs[0]].is_shared() &&
                        (inputs[1] == absent || batch.inputs[inputs[1]].is_shared());
    return {order, shared ? static_cast<double>(batch.size) : 1};
  }
};

}  // namespace polycore::detail
