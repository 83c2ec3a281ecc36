/// Which coefficient of a Sylvester equation gets which reduction.
#pragma once

#include <cstdint>

#include "polycore/equations/common/reduced_pencil.hpp"

namespace polycore::detail {

enum class Method : std::uint8_t { automatic, hessenberg_schur, bartels_stewart };

/// How the right pencil follows from the left one, in which case one Schur form serves both.
enum class Relation : std::uint8_t { none, adjoint, equal };

struct Plan {
  /// Whether the transposed equation is solved, which exchanges the two sides.
  bool transposed = false;
  /// The form of the pencil that ends up on the left. The other is always in Schur form.
  Target left_target = Target::schur;
  Relation relation = Relation::none;

  bool operator==(const Plan&) const = default;
};

/// What is known of one side.
struct SideTraits {
  Index order = 0;
  double uses = 1;          ///< How many equations share its reduction.
  bool easy_schur = false;  ///< Whether its Schur form costs no more than a Hessenberg form.
};

/// The QR iteration costs more than a Hessenberg sweep at every order (see docs/benchmarks.md), so
/// only the side where it is cheaper gets it, unless both reductions are used many times.
inline Plan choose_plan(Method method, SideTraits left, SideTraits right) {
  const auto iteration_cost = [](SideTraits side) {
    const auto order = static_cast<double>(side.order);
    return side.easy_schur ? 0 : order * order * order / side.uses;
  };
  const bool transposed = iteration_cost(left) < iteration_cost(right);
  const SideTraits tall = transposed ? right : left;
  const SideTraits other = transposed ? left : right;

  const double columns = tall.uses * static_cast<double>(other.order);
  const bool amortized = tall.order >= tuning.reused_schur_form_from &&
                         columns >= 16 * static_cast<double>(tall.order);
  if (method == Method::bartels_stewart || (method == Method::automatic && amortized)) return {};
  const bool narrow = tall.order >= tuning.narrow_factored_basis_from &&
                      3 * columns <= static_cast<double>(tall.order);
  // Reflectors take no more flops to apply than a formed basis, and in a large matrix little more
  // time.
  const bool large =
      tall.order >= tuning.factored_basis_from && columns <= static_cast<double>(tall.order);
  return {transposed, narrow || large ? Target::hessenberg_factored : Target::hessenberg};
}

template <class Scalar>
bool has_easy_schur_form(const Pencil<Scalar>& pencil) {
  const auto& [a, b] = pencil;
  if (is_quasi_triangular(a) && is_upper_banded(b, 0)) return true;
  if (is_quasi_triangular(a.transpose()) && is_upper_banded(b.transpose(), 0)) return true;
  return b.size() == 0 && suits_hermitian_solver(a);
}

template <class Scalar>
Relation relation_between(const Pencil<Scalar>& left, const Pencil<Scalar>& right) {
  if (are_equal(left[0].adjoint(), right[0]) && are_equal(left[1].adjoint(), right[1]))
    return Relation::adjoint;
  return are_equal(left[0], right[0]) && are_equal(left[1], right[1]) ? Relation::equal
                                                                      : Relation::none;
}

}  // namespace polycore::detail
