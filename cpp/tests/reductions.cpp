// The Hessenberg, Schur and QZ forms, on both sides of each crossover, and when iterations fail.
#include "kernels.hpp"
#include "polycore/reductions/condensed_batch.hpp"

namespace polycore::detail::tests {
namespace {

/// Reduces one random matrix or pair. @return The cause of a failure.
template <class Scalar>
Cause check_form(Index n, bool pair, bool iterate, const std::string& route) {
  using Dense = Matrix<Scalar>;
  const Dense a = random_matrix<Scalar>(n, n), b = random_matrix<Scalar>(n, n);
  Stack<Scalar> as(a), bs(b), s(1, n, n), t(1, n, n), q(1, n, n), z(1, n, n);
  Batch batch = pair ? make_batch<Scalar>(1, {&as, &bs}, s) : make_batch<Scalar>(1, {&as}, s);
  for (Stack<Scalar>* output : pair ? std::vector{&t, &q, &z} : std::vector{&q})
    batch.outputs.push_back(output->array(batch));
  const std::vector<Incident> incidents = condense_batch<Scalar>(batch, iterate);
  if (!incidents.empty()) return incidents.front().report.cause;

  const Dense form = s[0], right = adjoint(pair ? z[0] : q[0]);
  bool holds = is_close(times(q[0], form, right), a) &&
               is_close<Scalar>(times(right, adjoint(right)), Dense::Identity(n, n));
  holds = holds && (iterate ? is_quasi_triangular(form) : is_upper_banded(form, 1));
  if (pair) holds = holds && is_close(times(q[0], t[0], right), b) && is_upper_banded(t[0], 0);
  check(holds, describe<Scalar>(route + (pair ? ", pair" : ", matrix"), n, n));
  return Cause::none;
}

template <class Scalar>
void check_route(const std::string& route, const Tuning& changed, Index n) {
  with_tuning(changed, [&] {
    for (const bool pair : {false, true}) {
      for (const bool iterate : {false, true})
        check(check_form<Scalar>(n, pair, iterate, route) == Cause::none, route);
    }
  });
}

template <class Scalar>
void check_reductions_in() {
  for (const Index n : {1, 2, 3, 7, 23, 25}) check_route<Scalar>("as tuned", {}, n);
  check_route<Scalar>("the methods for large orders",
                      {.hessenberg_panels_from = 0,
                       .hessenberg_halves_from = 9,
                       .unblocked_basis_to = 0,
                       .deflating_qr_from = 0,
                       .reordered_windows_from = 0,
                       .qz_panels_from = 0,
                       .deflating_qz_from = 0},
                      69);
  check_route<Scalar>("fruitless windows",
                      {.deflating_qr_from = 0, .deflating_qz_from = 0, .fruitless_windows = 0}, 37);
  check_route<Scalar>("LAPACK", {.own_hessenberg_to = 0, .own_qz_to = 0}, 13);
  check_route<Scalar>("blocked LAPACK", {.own_qz_to = 0, .blocked_lapack_qz_from = 0}, 13);
  check_route<Scalar>("a stalled iteration", {.stalled_sweeps = 1}, 13);
  with_tuning({.stalled_sweeps = 1, .failing_lapack_iterations = 1}, [] {
    check(check_form<Scalar>(13, true, true, "the last resort") == Cause::none, "the last resort");
  });
  with_tuning({.stalled_sweeps = 1, .failing_lapack_iterations = 2}, [] {
    for (const bool pair : {false, true})
      check(check_form<Scalar>(13, pair, true, "") == Cause::no_convergence, "no convergence");
  });
}

}  // namespace

void check_reductions() {
  check_reductions_in<double>();
  check_reductions_in<Complex>();
}

}  // namespace polycore::detail::tests
