// The public interface: the sign of each equation, the operands it takes, and each way to fail.
#include <string_view>

#include "checks.hpp"
#include "polycore/polycore.hpp"

namespace {

using namespace polycore;
using namespace polycore::detail;
using namespace polycore::detail::tests;
using Eigen::MatrixXd;
using Invalid = std::invalid_argument;

template <class Exception>
void check_throws(std::string_view words, const auto& call,
                  std::source_location where = std::source_location::current()) {
  std::string message = "no exception";
  try {
    static_cast<void>(call());
  } catch (const Exception& error) {
    message = error.what();
  }
  check(message.find(words) != std::string::npos, "got: " + message, where);
}

MatrixXd scalar(double value) { return MatrixXd::Constant(1, 1, value); }
MatrixXd identity(Index order) { return MatrixXd::Identity(order, order); }

template <class Scalar>
void check_linear(Index m, Index n) {
  using Dense = Matrix<Scalar>;
  const Dense a = random_around<Scalar>(0.5, m), c = random_around<Scalar>(2, m);
  const Dense b = random_around<Scalar>(0.5, n), d = random_around<Scalar>(2, n);
  const Dense x = random_matrix<Scalar>(m, n);
  const auto recovers = [&](const char* name, const Dense& once, const Dense& factored,
                            const Dense& planted) {
    check(is_close(once, planted), describe<Scalar>(name, m, n));
    check(is_close(factored, planted), "factored " + describe<Scalar>(name, m, n));
  };
  Dense q = times(a, x) + times(x, b);
  recovers("Sylvester", solve_sylvester(a, b, q), factor_sylvester(a, b).solve(q), x);
  q = x - times(a, x, b);
  recovers("discrete", solve_discrete_sylvester(a, b, q), factor_discrete_sylvester(a, b).solve(q),
           x);
  q = times(a, x, b) + times(c, x, d);
  recovers("generalized", solve_generalized_sylvester(a, b, c, d, q),
           factor_generalized_sylvester(a, b, c, d).solve(q), x);

  const Dense y = times(x, adjoint(x));
  q = times(a, y) + times(y, adjoint(a));
  const Dense solution = solve_continuous_lyapunov(a, q);
  recovers("Lyapunov", solution, factor_lyapunov(a).solve(q), y);
  check(solution == adjoint(solution), "a Lyapunov solution is exactly Hermitian");
  q = times(a, y, adjoint(c)) + times(c, y, adjoint(a));
  recovers("Lyapunov with E", solve_continuous_lyapunov(a, q, c), factor_lyapunov(a, c).solve(q),
           y);
  q = y - times(a, y, adjoint(a));
  recovers("Stein", solve_discrete_lyapunov(a, q), factor_discrete_lyapunov(a).solve(q), y);
  q = times(c, y, adjoint(c)) - times(a, y, adjoint(a));
  recovers("Stein with E", solve_discrete_lyapunov(a, q, c),
           factor_discrete_lyapunov(a, c).solve(q), y);
}

/// Plants X with a gain K and a stable closed loop F: then A = F + B K, and S and Q follow.
template <class Scalar>
void check_riccati(Index n, Index m) {
  using Dense = Matrix<Scalar>;
  const auto definite = [](Index order) {
    const Dense root = random_around<Scalar>(1, order);
    return times(root, adjoint(root));
  };
  const auto hermitian_part = [](const Dense& q) -> Dense { return 0.5 * (q + adjoint(q)); };
  const Dense x = definite(n), r = definite(m), e = random_around<Scalar>(1, n);
  const Dense b = random_matrix<Scalar>(n, m), k = random_matrix<Scalar>(m, n, 0.3);

  Dense a = times(e, random_around<Scalar>(-1, n)) + times(b, k);
  Dense s = times(adjoint(k), r) - times(adjoint(e), x, b);
  Dense q = hermitian_part(times(adjoint(k), r, k) - 2.0 * times(adjoint(a), x, e));
  check(is_close(solve_continuous_are(a, b, q, r, e, s), x, 1e-8), describe<Scalar>("CARE", n, m));

  a = times(e, random_around<Scalar>(0, n)) + times(b, k);
  const Dense cost = r + times(adjoint(b), x, b);
  s = times(adjoint(k), cost) - times(adjoint(a), x, b);
  q = hermitian_part(times(adjoint(k), cost, k) + times(adjoint(e), x, e) -
                     times(adjoint(a), x, a));
  check(is_close(solve_discrete_are(a, b, q, r, e, s), x, 1e-8), describe<Scalar>("DARE", n, m));
}

void check_riccati_defaults() {
  const MatrixXd a{{0, 1}, {0, 0}}, q{{1, 0}, {0, 2}}, x{{2, 1}, {1, 2}}, one = scalar(1);
  check(is_close(solve_continuous_are(a, Eigen::Vector2d(0, 1), q, one), x), "double integrator");
  check(is_close(solve_discrete_are(one, one, one, scalar(2)), scalar(2)), "x^2 = x + 2");
  check(is_close(solve_continuous_are(one, one, scalar(5), one, {}, one, false), scalar(2)),
        "2 x - (x + 1)^2 + 5 = 0, with S but no E");
}

void check_operand_types() {
  const Eigen::Matrix2d a{{1, 2}, {0, 3}};
  const Eigen::Matrix<double, 2, 2, Eigen::RowMajor> b{{4, 0}, {1, 5}};
  const MatrixXd x{{1, -2}, {3, 4}};
  const MatrixXd q = a * x + x * b;
  check(is_close(solve_sylvester(a, b, a * x + x * b), x), "fixed, row-major and an expression");
  const Complex i(0, 1);
  check(is_close<Complex>(solve_sylvester(a, b, i * q), i * x), "real and complex operands mix");

  auto equation = factor_sylvester(a, b);
  MatrixXd frame = MatrixXd::Zero(4, 4);
  equation.solve(Eigen::Map<const MatrixXd>(q.data(), 2, 2), frame.block(1, 1, 2, 2));
  check(is_close<double>(frame.block(1, 1, 2, 2), x) && frame.row(0).isZero(0), "views");

  auto copy = equation;
  equation.refactor(scalar(1), scalar(2));
  check(is_close(equation.solve(scalar(6)), scalar(2)), "refactor at another size");
  check(is_close(copy.solve(q), x), "a copy keeps its factors");
  auto lyapunov = factor_lyapunov(scalar(1), scalar(3));
  lyapunov.refactor(scalar(1));
  check(is_close(lyapunov.solve(scalar(6)), scalar(3)), "refactor without E forgets E");

  const MatrixXd none, flat(0, 2);
  check(solve_sylvester(none, b, flat).cols() == 2, "an empty equation");
  check(factor_sylvester(none, b).solve(flat).cols() == 2, "an empty factorization");
  check(solve_continuous_are(none, flat, none, identity(2)).size() == 0, "no states");
  check(is_close(solve_continuous_are(scalar(-1), MatrixXd(1, 0), scalar(4), none), scalar(2)),
        "no inputs");
}

void check_bad_input() {
  const MatrixXd two = identity(2), three = identity(3), wide = MatrixXd::Ones(2, 3), none;
  const MatrixXd holed{{1, not_a_number}, {0, 1}}, skew{{1, 2}, {0, 1}}, zero = 0 * two;
  check_throws<Invalid>("a must be square, but is 2 x 3",
                        [&] { return solve_sylvester(wide, three, wide); });
  check_throws<Invalid>("q must be 3 x 2, but is 2 x 3",
                        [&] { return solve_sylvester(three, two, wide); });
  check_throws<Invalid>("b must be finite", [&] { return solve_sylvester(two, holed, two); });
  check_throws<Invalid>("d must be 3 x 3, but is 2 x 2",
                        [&] { return solve_generalized_sylvester(two, three, two, two, wide); });
  check_throws<Invalid>("c must be 2 x 2, but is 0 x 0",
                        [&] { return solve_generalized_sylvester(two, two, none, two, two); });
  check_throws<Invalid>("e must be 2 x 2", [&] { return factor_lyapunov(two, three); });
  check_throws<Invalid>("b must be 3 x 3",
                        [&] { return solve_continuous_are(three, wide, three, three); });
  check_throws<Invalid>("s must be 2 x 2",
                        [&] { return solve_discrete_are(two, two, two, two, {}, wide); });
  check_throws<Invalid>("r must be finite",
                        [&] { return solve_discrete_are(two, two, two, holed); });
  check_throws<Invalid>("q must be symmetric",
                        [&] { return solve_continuous_are(two, two, skew, two); });
  check_throws<Invalid>("r must be nonsingular",
                        [&] { return solve_continuous_are(two, two, two, zero); });
  check_throws<Invalid>("e must be nonsingular",
                        [&] { return solve_discrete_are(two, two, two, two, zero); });

  auto equation = factor_sylvester(two, two);
  MatrixXd x = skew, large = three;
  check_throws<Invalid>("q must be finite", [&] { equation.solve(holed, x); });
  check(x == skew, "a failed solve leaves x alone");
  check_throws<Invalid>("x must be 2 x 2", [&] { equation.solve(two, large); });
  check_throws<Invalid>("has 2 coefficients, but got 1", [&] { equation.refactor(two); });
  check_throws<std::logic_error>("refactor failed", [&] { equation.solve(two, x); });
  equation.refactor(two, two);
  check(is_close<double>(equation.solve(skew), skew / 2), "a good refactor after a bad one");
}

void check_failures() {
  using Singular = SingularEquationError;
  const MatrixXd one = scalar(1), zero = scalar(0), rotation{{0, 2}, {-2, 0}};
  check_throws<Singular>("a and -b share the eigenvalue 3",
                         [&] { return solve_sylvester(scalar(3), scalar(-3), one); });
  check_throws<Singular>("the eigenvalue 4 of a is the reciprocal",
                         [&] { return factor_discrete_sylvester(scalar(4), scalar(0.25)); });
  check_throws<Singular>("2i and its mirror image", [&] { return factor_lyapunov(rotation); });
  check_throws<Singular>("det(a - s c)",
                         [&] { return solve_generalized_sylvester(zero, one, zero, one, one); });
  check_throws<Singular>("det(d - s b)",
                         [&] { return factor_generalized_sylvester(one, zero, one, zero); });
  check_throws<NoSolutionError>(
      "overflows", [&] { return solve_sylvester(scalar(1e-200), zero, scalar(1e200)); });
  check_throws<NoSolutionError>("not stabilizable",
                                [&] { return solve_continuous_are(one, zero, one, one); });
  check_throws<NoSolutionError>("unit circle",
                                [&] { return solve_discrete_are(one, one, zero, one); });
}

/// A Jordan block squares a gap of 1e-7. The right side hides that: X is of ordinary size.
void check_inaccuracy() {
  const MatrixXd a{{1, 1}, {0, 1}}, b = scalar(1e-7 - 1), x{{1}, {2}};
  const MatrixXd q = times(a, x) + times(x, b);
  check_throws<AccuracyError>("four good digits", [&] { return factor_sylvester(a, b).solve(q); });
  bool carried = false;
  try {
    static_cast<void>(solve_sylvester(a, b, q));
  } catch (const AccuracyError& error) {
    carried = error.condition() > 1e13 && is_close<double>(error.solution().real(), x, 0.1);
  }
  check(carried, "an AccuracyError carries the condition number and the result");
}

}  // namespace

int main() {
  for (const auto& [m, n] : {std::pair{1, 1}, {3, 5}, {17, 2}}) {
    check_linear<double>(m, n);
    check_linear<Complex>(m, n);
    check_riccati<double>(m, n);
    check_riccati<Complex>(m, n);
  }
  check_riccati_defaults();
  check_operand_types();
  check_bad_input();
  check_failures();
  check_inaccuracy();
  return summarize();
}
