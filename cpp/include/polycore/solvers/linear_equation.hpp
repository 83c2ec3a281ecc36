/// What the one-shot and the factored linear solvers share: the operands of each kind of equation,
/// and their checks.
#pragma once

#include <array>
#include <cstddef>
#include <string>

#include "polycore/equations/sylvester/sylvester.hpp"
#include "polycore/solvers/errors.hpp"
#include "polycore/solvers/operands.hpp"

namespace polycore::detail {

/// One kind of linear equation.
struct LinearKind {
  /// Where a coefficient goes: the pencil (0 for left, 1 for right), and its matrix.
  struct Slot {
    const char* name = nullptr;
    int side = 0, matrix = 0;
  };

  Equation equation;
  Form form;
  std::size_t count;
  std::array<Slot, 4> coefficients;  ///< The first `count`, in the order of the arguments.
  const char* right_side;

  /// Whether the right pencil is the adjoint of the left one.
  [[nodiscard]] bool is_lyapunov() const { return equation == Equation::lyapunov; }
};

inline constexpr LinearKind sylvester_kind{
    Equation::sylvester, Form::continuous, 2, {{{"a", 0, 0}, {"b", 1, 0}}}, "q"};
inline constexpr LinearKind discrete_sylvester_kind{
    Equation::sylvester, Form::discrete, 2, {{{"a", 0, 0}, {"b", 1, 0}}}, "q"};
inline constexpr LinearKind generalized_sylvester_kind{
    Equation::generalized_sylvester,
    Form::continuous,
    4,
    {{{"a", 0, 0}, {"b", 1, 1}, {"c", 0, 1}, {"d", 1, 0}}},
    "e"};
inline constexpr LinearKind lyapunov_kind{
    Equation::lyapunov, Form::continuous, 2, {{{"a", 0, 0}, {"e", 0, 1}}}, "q"};
inline constexpr LinearKind discrete_lyapunov_kind{
    Equation::lyapunov, Form::discrete, 2, {{{"a", 0, 0}, {"e", 0, 1}}}, "q"};

/// Checked copies of the operands of an equation, and the kernel that solves it.
template <class Scalar>
class LinearEquation {
 public:
  explicit LinearEquation(const LinearKind& kind) : kind_(&kind) {}

  [[nodiscard]] Index rows() const { return solver_.left[0].rows(); }
  [[nodiscard]] Index cols() const { return solver_.right[0].rows(); }

  /// Takes the coefficients in the order of the arguments. A Lyapunov equation may leave out E.
  void set_coefficients(const auto&... coefficients) {
    constexpr std::size_t given = sizeof...(coefficients);
    const bool without_e = kind_->is_lyapunov() && given == 1;
    if (given != kind_->count && !without_e) {
      throw std::invalid_argument("this equation has " + std::to_string(kind_->count) +
                                  " coefficients, but got " + std::to_string(given));
    }
    std::size_t position = 0;
    (copy_coefficient(kind_->coefficients[position++], coefficients), ...);
    if (without_e) solver_.left[1].resize(0, 0);
    complete_pencils();
  }

  void set_right_side(const auto& q) {
    require_shape(kind_->right_side, q, rows(), cols());
    copy_finite(kind_->right_side, q, q_);
  }

  /// Reduces no more than one right side is worth.
  void reduce_for_one_use() {
    if (is_empty()) return;
    const Relation relation = relation_of_pencils();
    reduce(relation != Relation::none
               ? Plan{.relation = relation}
               : choose_plan(Method::automatic, {rows(), 1, has_easy_schur_form(solver_.left)},
                             {cols(), 1, has_easy_schur_form(solver_.right)}));
  }

  /// Reduces both pencils to Schur form, and allocates all that `solve` will need.
  void reduce_for_reuse() {
    q_.setZero(rows(), cols());
    x_.resize(rows(), cols());
    if (is_empty()) return;
    reduce({.relation = relation_of_pencils()});
    solver_.prepare_for_reuse(work_);
    // Whether a solution gets refined depends on the right side, so the trial below cannot tell.
    work_.correction.resize(rows(), cols());
    // A zero right side sizes the rest of the scratch, and shows a singular operator at once.
    if (const Report report = solver_.solve(q_, x_, work_); !report.solved()) fail(report);
  }

  /// @return The solution, which the next call overwrites.
  Matrix<Scalar>& solve() {
    x_.resize(rows(), cols());
    if (is_empty()) return x_;
    Report report = solver_.solve(q_, x_, work_);
    if (report.solved() && kind_->is_lyapunov()) solver_.impose_symmetry(q_, epsilon, x_, report);
    if (!report.ok()) fail(report);
    return x_;
  }

 private:
  using Slot = LinearKind::Slot;

  [[nodiscard]] bool is_empty() const { return rows() == 0 || cols() == 0; }
  Pencil<Scalar>& pencil(int side) { return side == 0 ? solver_.left : solver_.right; }

  [[nodiscard]] Relation relation_of_pencils() const {
    return kind_->is_lyapunov() ? Relation::adjoint : relation_between(solver_.left, solver_.right);
  }

  void copy_coefficient(const Slot& slot, const auto& coefficient) {
    require_square(slot.name, coefficient);
    copy_finite(slot.name, coefficient, pencil(slot.side)[slot.matrix]);
  }

  void complete_pencils() {
    std::array<Index, 2> orders{-1, -1};
    for (std::size_t k = 0; k < kind_->count; ++k) {
      const auto& [name, side, matrix] = kind_->coefficients[k];
      const Matrix<Scalar>& coefficient = pencil(side)[matrix];
      if (orders[side] < 0) orders[side] = coefficient.rows();
      if (kind_->is_lyapunov() && is_absent(coefficient)) continue;
      require_shape(name, coefficient, orders[side], orders[side]);
    }
    if (!kind_->is_lyapunov()) return;
    for (int k = 0; k < 2; ++k) solver_.right[k] = solver_.left[k].adjoint();
  }

  void reduce(const Plan& plan) {
    // `reset` forgets what the kernel learnt of earlier data, but would also free these two.
    Matrix<Scalar> left_second = std::move(solver_.left[1]);
    Matrix<Scalar> right_second = std::move(solver_.right[1]);
    solver_.reset(kind_->form, {.always_estimate = true});
    solver_.left[1] = std::move(left_second);
    solver_.right[1] = std::move(right_second);
    if (const Report report = solver_.reduce(plan); !report.solved()) fail(report);
  }

  [[noreturn]] void fail(const Report& report) const {
    throw_failure(report,
                  {kind_->equation, kind_->form == Form::discrete, solver_.left[1].size() > 0}, x_);
  }

  const LinearKind* kind_;
  SylvesterSolver<Scalar> solver_;
  SylvesterWorkspace<Scalar> work_;
  Matrix<Scalar> q_, x_;
};

}  // namespace polycore::detail
