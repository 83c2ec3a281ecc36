// Pole placement and the frequency response, against Gaussian elimination.
#include "kernels.hpp"
#include "polycore/control/frequency_response.hpp"
#include "polycore/control/placement.hpp"
#include "polycore/reductions/factor/equilibrated_lu.hpp"

namespace polycore::detail::tests {
namespace {

using Shifted = Matrix<Complex>;

/// Each pole makes the shifted closed loop singular.
template <class Scalar>
void check_placement(PlacementMethod method, Index n, Index m) {
  const Matrix<Scalar> a = random_matrix<Scalar>(n, n), b = random_matrix<Scalar>(n, m);
  Shifted poles(n, 1);
  for (Index k = 0; k < n; ++k) {
    const bool paired = k < n / 3 * 2;
    poles(k) = {-0.3 * static_cast<double>(1 + (paired ? k / 2 : k)),
                paired ? 1.0 - static_cast<double>(2 * (k % 2)) : 0};
  }
  Stack<Scalar> as(a), bs(b), gain(1, m, n);
  Stack<Complex> wanted(poles);
  Batch batch = make_batch<Scalar>(1, {&as, &bs}, gain);
  batch.inputs.push_back(wanted.array(batch));
  bool placed = place_poles<Scalar>(batch, method).empty();
  const Shifted loop = Matrix<Scalar>(a - times(b, gain[0])).template cast<Complex>();
  for (Index k = 0; k < n && placed; ++k) {
    Svd<Complex> svd;
    placed = svd.compute(Shifted(loop - poles(k) * Shifted::Identity(n, n))) &&
             svd.values()[n - 1] < 1e-11 * (1 + loop.norm());
  }
  check(placed, describe<Scalar>("placement by method " + std::to_string(int(method)), n, m));
}

template <class Scalar>
void check_response(Index n, Index p, Index m, bool descriptor) {
  HessenbergModel<Scalar> model{
      random_matrix<Scalar>(p + n, n), random_matrix<Scalar>(p + n, m), {}};
  Matrix<Scalar> t = descriptor ? random_around<Scalar>(1, n) : Matrix<Scalar>::Identity(n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = j + 1; i < n; ++i) t(i, j) = 0;
    for (Index i = j + 2; i < n; ++i) model.c_over_h(p + i, j) = 0;
  }
  if (descriptor) model.t = t;
  const Shifted c_over_h = model.c_over_h.template cast<Complex>(),
                d_over_b = model.d_over_b.template cast<Complex>();
  Stack<Complex> points(odd_batch, 1, 1), expected(odd_batch, p, m), values(odd_batch, p, m);
  for (Index slice = 0; slice < odd_batch; ++slice) {
    points.set(slice, random_matrix<Complex>(1, 1, 3));
    EquilibratedLu<Complex> lu;
    if (!lu.compute(
            Shifted(points[slice](0) * t.template cast<Complex>() - c_over_h.bottomRows(n))))
      continue;
    expected.set(slice, d_over_b.topRows(p) +
                            times<Complex>(c_over_h.topRows(p), lu.solve(d_over_b.bottomRows(n))));
  }
  check(frequency_response(make_batch<Complex>(odd_batch, {&points}, values), model).empty() &&
            are_close(values, expected),
        describe<Scalar>("frequency response", n, m));
}

template <class Scalar>
void check_control_in() {
  using enum PlacementMethod;
  for (const Index n : {1, 2, 3, 5, 7}) {
    check_placement<Scalar>(hessenberg, n, 1);
    for (const PlacementMethod method : {automatic, schur, robust})
      check_placement<Scalar>(method, n, 2 + n % 2);
    for (const bool descriptor : {false, true})
      check_response<Scalar>(4 * n - 3, 1 + n % 4, 1 + n % 3, descriptor);
  }
}

}  // namespace

void check_control() {
  check_control_in<double>();
  check_control_in<Complex>();
}

}  // namespace polycore::detail::tests
