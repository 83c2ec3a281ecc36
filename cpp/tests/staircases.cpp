// The staircase forms find planted structure, and the scaling of states undoes planted units.
#include <numeric>

#include "kernels.hpp"
#include "polycore/reductions/qz/pencil_eigenvalues.hpp"
#include "polycore/reductions/scaling/state_scaling.hpp"
#include "polycore/reductions/staircase/hidden_modes.hpp"
#include "polycore/reductions/staircase/kronecker.hpp"

namespace polycore::detail::tests {
namespace {

template <class Scalar>
Matrix<Scalar> random_reflector(Index n) {
  const Matrix<Scalar> v = random_matrix<Scalar>(n, 1);
  return Matrix<Scalar>::Identity(n, n) - times(v, adjoint(v)) * (2 / v.squaredNorm());
}

/// With one input and many states, the hidden part shows only after the subspace is refined.
template <class Scalar>
void check_hidden_modes(Index reached, Index hidden, Index inputs) {
  using Dense = Matrix<Scalar>;
  const Index n = reached + hidden;
  Dense a = random_around<Scalar>(0, n), b = random_matrix<Scalar>(n, inputs, 0.3);
  a.bottomLeftCorner(hidden, reached).setZero();
  a.bottomRightCorner(hidden, hidden) += 0.4 * Dense::Identity(hidden, hidden);
  b.bottomRows(hidden).setZero();
  const Dense h = random_reflector<Scalar>(n), given = times(h, a, h);
  Realization<Scalar> model{given, times(h, b), Dense::Identity(n, n), a.norm(), b.norm()};
  CheckedStaircase<Scalar> form;
  const Status status = form.compute(model, default_pair_tolerance(n));
  const Index order =
      std::accumulate(form.block_sizes().begin(), form.block_sizes().end(), Index{0});
  check(status == Status::ok && order == reached &&
            is_close(times(model.c, model.a, adjoint(model.c)), given),
        describe<Scalar>("hidden modes", n, inputs));
}

/// One right index, the eigenvalues 1, 2, ..., and one left index.
template <class Scalar>
void check_kronecker_structure(Index right, Index finite, Index left) {
  using Dense = Matrix<Scalar>;
  const Index rows = right + finite + left + 1;
  Dense e = Dense::Zero(rows, rows), a = e;
  for (Index k = 0; k < right; ++k) e(k, k) = a(k, k + 1) = 1;
  for (Index k = right; k < right + finite; ++k) {
    e(k, k + 1) = 1;
    a(k, k + 1) = static_cast<double>(k - right + 1);
  }
  for (Index k = right + finite; k + 1 < rows; ++k) e(k, k + 1) = a(k + 1, k + 1) = 1;
  const Dense p = random_reflector<Scalar>(rows), q = random_reflector<Scalar>(rows);
  e = times(p, e, q);
  a = times(p, a, q);

  PencilStaircase<Scalar> form;
  Vector<Complex> values;
  const bool reduced =
      form.compute(e, a, std::nullopt, true) == Status::ok &&
      pencil_eigenvalues<Scalar>(form.finite_e(), form.finite_a(), values) == Status::ok;
  check(reduced && std::ssize(form.right_stairs()) == right + 1 &&
            std::ssize(form.left_stairs()) == left + 1 && values.size() == finite &&
            std::abs(values.sum() - 0.5 * static_cast<double>(finite * (finite + 1))) < 1e-8 &&
            is_close(times(form.q(), form.a(), adjoint(form.z())), a),
        describe<Scalar>("Kronecker structure", right, left));
}

template <class Scalar>
void check_state_units(Index n) {
  const Matrix<Scalar> a = random_matrix<Scalar>(n, n), wild = badly_scaled(badly_scaled(a));
  const Vector<double> units =
      state_scales<Scalar>(wild, Matrix<Scalar>(n, 0), Matrix<Scalar>(0, n));
  Matrix<Scalar> tamed = wild;
  scale_entries<Scalar>(tamed, units.cwiseInverse(), units, 0);
  check(tamed.norm() < 4 * a.norm(), describe<Scalar>("units of states", n, n));
}

template <class Scalar>
void check_staircases_in() {
  for (const Index k : {0, 1, 2, 5}) {
    check_hidden_modes<Scalar>(2 * k + 1, 5 - k, 1 + k % 3);
    check_kronecker_structure<Scalar>(k, 3, 5 - k);
    check_state_units<Scalar>(k + 2);
  }
  check_hidden_modes<Scalar>(15, 4, 1);
}

}  // namespace

void check_staircases() {
  check_staircases_in<double>();
  check_staircases_in<Complex>();
}

}  // namespace polycore::detail::tests
