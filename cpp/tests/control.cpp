// Pole placement and the frequency response, against Gaussian elimination.
#include "kernels.hpp"
#include "polycore/control/placement/placement.hpp"
#include "polycore/control/response/frequency_response.hpp"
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
  const Matrix<Scalar> e =
      descriptor ? random_around<Scalar>(1, n) : Matrix<Scalar>::Identity(n, n);
  Model<Scalar> given{random_matrix<Scalar>(n, n),
                      random_matrix<Scalar>(n, m),
                      random_matrix<Scalar>(p, n),
                      random_matrix<Scalar>(p, m),
                      {}};
  if (descriptor) given.e = e;
  given.a.topRightCorner(n / 3, n - n / 3).setZero();  // two blocks, if E allows
  ResponseModel<Scalar> model;
  model.assign(given);
  const auto widened = [](const Matrix<Scalar>& x) -> Shifted {
    return x.template cast<Complex>();
  };
  Stack<Complex> points(odd_batch, 1, 1), expected(odd_batch, p, m), values(odd_batch, p, m);
  for (Index slice = 0; slice < odd_batch; ++slice) {
    points.set(slice, random_matrix<Complex>(1, 1, 3));
    EquilibratedLu<Complex> lu;
    if (!lu.compute(Shifted(points[slice](0) * widened(e) - widened(given.a)))) continue;
    expected.set(slice,
                 widened(given.d) + times<Complex>(widened(given.c), lu.solve(widened(given.b))));
  }
  Shifted careful(p, m);
  check(RefinedResponse(model.given).evaluate(points[0](0), response_tolerance, careful).ok() &&
            is_close(careful, Shifted(expected[0])),
        describe<Scalar>("refined response", n, m));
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
