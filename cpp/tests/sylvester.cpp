// The Sylvester kernels recover planted solutions, one problem at a time and in SIMD lanes.
#include "kernels.hpp"
#include "polycore/equations/sylvester_batch.hpp"

namespace polycore::detail::tests {
namespace {

enum class Planted : std::uint8_t { continuous, discrete, generalized, lyapunov };
constexpr std::array equation_names{"continuous", "discrete", "generalized", "Lyapunov"};

template <class Scalar>
void check_planted(Planted equation, Method method, Index count, Index m, Index n) {
  using Dense = Matrix<Scalar>;
  if (equation == Planted::lyapunov) n = m;
  Stack<Scalar> as(count, m, m), bs(count, n, n), cs(count, m, m), ds(count, n, n);
  Stack<Scalar> qs(count, m, n), planted(count, m, n), xs(count, m, n);
  const double centre = equation == Planted::discrete ? 0 : 1;
  for (Index slice = 0; slice < count; ++slice) {
    // Some lanes of a pack get balanced, and others do not.
    const Dense plain = random_around<Scalar>(centre, m);
    const bool scaled = (slice + m) % 3 == 0 && equation != Planted::generalized;
    const Dense a = scaled && equation != Planted::lyapunov ? badly_scaled(plain) : plain;
    const Dense b = equation == Planted::lyapunov ? adjoint(a) : random_around<Scalar>(centre, n);
    const Dense c = random_around<Scalar>(1, m);
    const Dense d = random_around<Scalar>(1, n);
    Dense x = random_matrix<Scalar>(m, n);
    if (equation == Planted::lyapunov && method == Method::automatic) x += adjoint(x);
    as.set(slice, a);
    bs.set(slice, b);
    cs.set(slice, c);
    ds.set(slice, d);
    planted.set(slice, x);
    if (equation == Planted::discrete) {
      qs.set(slice, x - times(a, x, b));
    } else if (equation == Planted::generalized) {
      qs.set(slice, times(a, x, d) + times(c, x, b));
    } else {
      qs.set(slice, times(a, x) + times(x, b));
    }
  }

  SylvesterTask task{.method = method, .check_condition = m % 4 == 1};
  if (equation == Planted::discrete) task.form = Form::discrete;
  if (equation == Planted::lyapunov) task.right[0] = SylvesterTask::absent;
  if (equation == Planted::generalized) {
    task.left[1] = 2;
    task.right[1] = 3;
  }
  const Batch batch = make_batch<Scalar>(count, {&as, &bs, &cs, &ds, &qs}, xs);
  const std::string name = describe<Scalar>(equation_names[std::size_t(equation)], m, n) +
                           ", batch of " + std::to_string(count);
  check(SylvesterJob(task, batch).fits_lanes() == (count > 1), "route of " + name);
  bool recovered = solve_sylvester_batch<Scalar>(task, batch).empty();
  for (Index slice = 0; slice < count; ++slice)
    recovered = recovered && is_close(xs[slice], planted[slice], 1e-8);
  check(recovered, name);
}

template <class Scalar>
void check_sylvester_in() {
  constexpr std::array methods{Method::automatic, Method::hessenberg_schur,
                               Method::bartels_stewart};
  const Index greatest_lane_order =
      is_complex<Scalar> ? tuning.complex_lanes_to : tuning.real_lanes_to;
  for (Index m = 1; m < 40; m += 2) {
    for (const Planted equation :
         {Planted::continuous, Planted::discrete, Planted::generalized, Planted::lyapunov}) {
      for (const Method method : methods) {
        check_planted<Scalar>(equation, method, 1, m, 40 - m);
        if (m < 8) check_planted<Scalar>(equation, method, 1, m, m);
      }
      // Past order 16 only four packs or more go to the lanes, so one equation takes each order.
      const bool small = m <= 16;
      const bool chosen = equation == (m % 4 == 1 ? Planted::continuous : Planted::discrete);
      if (m > greatest_lane_order || !(small || chosen)) continue;
      const Index count = (small ? 1 : 4) * simd::Pack::lanes + 1;
      check_planted<Scalar>(equation, methods[std::size_t(m % 3)], count, m, small ? 16 - m : 3);
      if (m <= 3) check_planted<Scalar>(equation, Method::automatic, count, 3, m);
    }
  }
  // Early deflation, the blocked reductions and the factored basis start below this order.
  check_planted<Scalar>(Planted::continuous, Method::bartels_stewart, 1, 140, 37);
  check_planted<Scalar>(Planted::discrete, Method::hessenberg_schur, 1, 3, 140);
  check_planted<Scalar>(Planted::generalized, Method::hessenberg_schur, 1, 140, 5);
  check_planted<Scalar>(Planted::generalized, Method::bartels_stewart, 1, 1, 140);
  with_tuning({.reused_schur_form_from = 0,
               .factored_basis_from = 0,
               .streamed_sweep_from = 0,
               .halved_product_from = 0},
              [] {
                for (const Planted equation : {Planted::continuous, Planted::generalized})
                  check_planted<Scalar>(equation, Method::automatic, 1, 71, 67);
              });
}

}  // namespace

void check_sylvester_kernels() {
  check_sylvester_in<double>();
  check_sylvester_in<Complex>();
}

}  // namespace polycore::detail::tests
