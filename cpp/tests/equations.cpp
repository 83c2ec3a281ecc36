// Riccati equations in lanes and one by one, the coupled pair, and the factor of a Gramian.
#include "kernels.hpp"
#include "polycore/equations/coupled_sylvester.hpp"
#include "polycore/equations/lyapunov_cholesky.hpp"
#include "polycore/equations/riccati/riccati_batch.hpp"

namespace polycore::detail::tests {
namespace {

/// Q is chosen so that X solves the equation, and A so that its gain stabilizes.
template <class Scalar>
void check_riccati_batch(Form form, Index n, Index m, bool must_stay_in_lanes) {
  using Dense = Matrix<Scalar>;
  const bool continuous = form == Form::continuous;
  Stack<Scalar> as(odd_batch, n, n), bs(odd_batch, n, m), qs(odd_batch, n, n), rs(1, m, m),
      ss(odd_batch, n, m);
  Stack<Scalar> planted(odd_batch, n, n), xs(odd_batch, n, n);
  const Dense r = Dense::Identity(m, m);
  rs.set(0, r);
  for (Index slice = 0; slice < odd_batch; ++slice) {
    const Dense root = random_around<Scalar>(1, n);
    const Dense x = times(adjoint(root), root);
    const Dense b = random_matrix<Scalar>(n, m, 0.3);
    const Dense k = random_matrix<Scalar>(m, n, 0.3);
    const Dense a = random_around<Scalar>(continuous ? -1 : 0, n) + times(b, k);
    const Dense cost = continuous ? r : Dense(r + times(adjoint(b), x, b));
    const Dense linear =
        continuous ? Dense(times(adjoint(a), x) + times(x, a)) : Dense(times(adjoint(a), x, a) - x);
    const Dense q = times(adjoint(k), cost, k) - linear;
    as.set(slice, a);
    bs.set(slice, b);
    qs.set(slice, 0.5 * (q + adjoint(q)));
    ss.set(slice, times(adjoint(k), cost) - (continuous ? times(x, b) : times(adjoint(a), x, b)));
    planted.set(slice, x);
  }
  // Without Newton steps the solver for one problem vouches for nothing, so it cannot cover up.
  Tuning limits = tuning;
  if (must_stay_in_lanes) limits.newton_steps = -1;
  with_tuning(limits, [&] {
    const Batch batch = make_batch<Scalar>(odd_batch, {&as, &bs, &qs, &rs, &ss}, xs);
    check(solve_riccati_batch<Scalar>({.form = form, .has_s = true}, batch).empty() &&
              are_close(xs, planted),
          describe<Scalar>(continuous ? "continuous Riccati" : "discrete Riccati", n, m));
  });
}

/// A weakly driven state needs new units, fast growth needs doubled precision, and an integrator
/// without weight leaves a pole on the axis.
template <class Scalar>
void check_riccati_escalations() {
  using Dense = Matrix<Scalar>;
  const Dense one = Dense::Identity(2, 2);
  RiccatiProblem<Scalar> p{.form = Form::continuous,
                           .a = Dense{{2, 1e-9}, {0, -1}},
                           .b = Dense{{0}, {1}},
                           .q = one,
                           .r = Dense{{1}},
                           .s = Dense::Zero(2, 1),
                           .e = {}};
  RiccatiSolver<Scalar> solver;
  Dense x;
  const auto gives = [&](RiccatiOptions options, double corner) {
    return solver.solve(p, options, x).ok() && std::abs(x(1, 1) / corner - 1.0) < 1e-8;
  };
  check(gives({}, 4.414213562373095), describe<Scalar>("weak link", 2, 1));
  p.a = Dense{{0, 1}, {0, 0}};
  p.q(0, 0) = 0;
  check(gives({.allow_marginal = true}, 1), describe<Scalar>("marginal loop", 2, 1));
  p.form = Form::discrete;
  p.q = one;
  p.a = Dense{{3e4, 1}, {0, 0.5}};
  check(gives({}, 1919503996.7417598), describe<Scalar>("fast growth", 2, 1));
  p.a(0, 1) = 0;
  check(std::abs(solver.solve(p, {}, x).eigenvalue - 3e4) < 1e-6,
        describe<Scalar>("stuck mode", 2, 1));
}

template <class Scalar>
void check_coupled(Index m, Index n) {
  using Dense = Matrix<Scalar>;
  const Dense a = badly_scaled(random_around<Scalar>(1, m)),
              d = badly_scaled(random_around<Scalar>(1, m));
  const Dense b = random_around<Scalar>(-1, n), e = random_around<Scalar>(1, n);
  const Dense r = random_matrix<Scalar>(m, n), l = random_matrix<Scalar>(m, n);
  Stack<Scalar> as(a), bs(b), cs(times(a, r) - times(l, b)), ds(d), es(e),
      fs(times(d, r) - times(l, e));
  Stack<Scalar> found_r(1, m, n), found_l(1, m, n);
  Batch batch = make_batch<Scalar>(1, {&as, &bs, &cs, &ds, &es, &fs}, found_r);
  batch.outputs.push_back(found_l.array(batch));
  check(solve_coupled_batch<Scalar>(batch, true).empty() && is_close(found_r[0], r, 1e-8) &&
            is_close(found_l[0], l, 1e-8),
        describe<Scalar>("coupled pair", m, n));
}

template <class Scalar>
void check_gramian_factor(Form form, Index n, Index m) {
  using Dense = Matrix<Scalar>;
  const bool continuous = form == Form::continuous;
  const Dense e = random_around<Scalar>(1, n), b = random_matrix<Scalar>(n, m);
  const Dense a = times(e, random_around<Scalar>(continuous ? -1 : 0, n));
  Stack<Scalar> as(a), bs(b), es(e), us(1, n, n);
  const bool solved =
      lyapunov_cholesky_batch<Scalar>(form, make_batch<Scalar>(1, {&as, &bs, &es}, us)).empty();
  const Dense x = times(adjoint(us[0]), us[0]);
  const Dense loss = continuous ? Dense(-times(a, x, adjoint(e)) - times(e, x, adjoint(a)))
                                : Dense(times(e, x, adjoint(e)) - times(a, x, adjoint(a)));
  check(solved && is_close(loss, times(b, adjoint(b))), describe<Scalar>("Gramian factor", n, m));
}

template <class Scalar>
void check_equations_in() {
  for (const Index n : {1, 2, 3, 5, 9}) {
    check_coupled<Scalar>(n, 10 - n);
    for (const Form form : {Form::continuous, Form::discrete}) {
      check_riccati_batch<Scalar>(form, n, 1 + n % 3, true);
      check_gramian_factor<Scalar>(form, n, 11 - n);
    }
  }
  check_riccati_escalations<Scalar>();
  // Lanes that give up leave their problems to the solver for one.
  with_tuning({.lane_newton_steps = 0},
              [] { check_riccati_batch<Scalar>(Form::discrete, 5, 2, false); });
}

}  // namespace

void check_other_equations() {
  check_equations_in<double>();
  check_equations_in<Complex>();
}

}  // namespace polycore::detail::tests
