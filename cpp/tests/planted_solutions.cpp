// The Sylvester kernels recover planted solutions, one problem at a time and in SIMD lanes. Odd
// orders and partly filled packs leave remainders, where a vectorised loop would overrun.
#include "polycore/equations/sylvester_batch.hpp"
#include "stack.hpp"

namespace {

using namespace polycore;
using namespace polycore::tests;

enum class Equation : std::uint8_t { continuous, discrete, generalized, lyapunov };
constexpr std::array equation_names{"continuous", "discrete", "generalized", "Lyapunov"};

template <class Scalar>
void check_planted(Equation equation, Method method, Index count, Index m, Index n) {
  using Dense = Matrix<Scalar>;
  if (equation == Equation::lyapunov) n = m;
  Stack<Scalar> as(count, m, m), bs(count, n, n), cs(count, m, m), ds(count, n, n);
  Stack<Scalar> qs(count, m, n), planted(count, m, n), xs(count, m, n);
  const double centre = equation == Equation::discrete ? 0 : 1;
  for (Index slice = 0; slice < count; ++slice) {
    // Some lanes of a pack get balanced, and others do not.
    const Dense plain = random_around<Scalar>(centre, m);
    const bool scaled = (slice + m) % 3 == 0 && equation != Equation::generalized;
    const Dense a = scaled && equation != Equation::lyapunov ? badly_scaled(plain) : plain;
    const Dense b = equation == Equation::lyapunov ? adjoint(a) : random_around<Scalar>(centre, n);
    const Dense c = random_around<Scalar>(1, m);
    const Dense d = random_around<Scalar>(1, n);
    Dense x = random_matrix<Scalar>(m, n);
    if (equation == Equation::lyapunov && method == Method::automatic) x += adjoint(x);
    as.set(slice, a);
    bs.set(slice, b);
    cs.set(slice, c);
    ds.set(slice, d);
    planted.set(slice, x);
    if (equation == Equation::discrete) {
      qs.set(slice, x - times(a, x, b));
    } else if (equation == Equation::generalized) {
      qs.set(slice, times(a, x, d) + times(c, x, b));
    } else {
      qs.set(slice, times(a, x) + times(x, b));
    }
  }

  SylvesterTask task{.method = method, .check_condition = m % 4 == 1};
  if (equation == Equation::discrete) task.form = Form::discrete;
  if (equation == Equation::lyapunov) task.right[0] = SylvesterTask::absent;
  if (equation == Equation::generalized) {
    task.left[1] = 2;
    task.right[1] = 3;
  }
  const Batch batch = make_batch<Scalar>(count, {&as, &bs, &cs, &ds, &qs}, xs);
  const std::string name = describe<Scalar>(equation_names[std::size_t(equation)], m, n) +
                           ", batch of " + std::to_string(count);
  check(detail::SylvesterJob(task, batch).fits_lanes() == (count > 1), "route of " + name);
  bool recovered = solve_sylvester_batch<Scalar>(task, batch).empty();
  for (Index slice = 0; slice < count; ++slice)
    recovered = recovered && is_close(xs[slice], planted[slice], 1e-8);
  check(recovered, name);
}

template <class Scalar>
void check_all() {
  constexpr std::array methods{Method::automatic, Method::hessenberg_schur,
                               Method::bartels_stewart};
  constexpr Index greatest_lane_order = is_complex<Scalar> ? 48 : 32;
  for (Index m = 1; m < 40; m += 2) {
    for (const Equation equation :
         {Equation::continuous, Equation::discrete, Equation::generalized, Equation::lyapunov}) {
      for (const Method method : methods) {
        check_planted<Scalar>(equation, method, 1, m, 40 - m);
        if (m < 8) check_planted<Scalar>(equation, method, 1, m, m);
      }
      // Past order 16 only four packs or more go to the lanes, so one equation takes each order.
      const bool small = m <= 16;
      const bool chosen = equation == (m % 4 == 1 ? Equation::continuous : Equation::discrete);
      if (m > greatest_lane_order || !(small || chosen)) continue;
      const Index count = (small ? 1 : 4) * simd::Pack::lanes + 1;
      check_planted<Scalar>(equation, methods[std::size_t(m % 3)], count, m, small ? 16 - m : 3);
      if (m <= 3) check_planted<Scalar>(equation, Method::automatic, count, 3, m);
    }
  }
  // Early deflation, the blocked reductions and the factored basis start below this order.
  check_planted<Scalar>(Equation::continuous, Method::bartels_stewart, 1, 140, 37);
  check_planted<Scalar>(Equation::discrete, Method::hessenberg_schur, 1, 3, 140);
  check_planted<Scalar>(Equation::generalized, Method::hessenberg_schur, 1, 140, 5);
  check_planted<Scalar>(Equation::generalized, Method::bartels_stewart, 1, 1, 140);
}

}  // namespace

int main() {
  check_all<double>();
  check_all<Complex>();
  return summarize();
}
