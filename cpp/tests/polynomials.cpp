// The kernels for polynomial matrices, against products by the definition.
#include "kernels.hpp"
#include "polycore/poly/block_toeplitz.hpp"
#include "polycore/poly/dependence.hpp"
#include "polycore/poly/determinant.hpp"
#include "polycore/poly/null_space.hpp"
#include "polycore/poly/plain_eigenpairs.hpp"
#include "polycore/poly/product.hpp"
#include "polycore/poly/rank.hpp"
#include "polycore/poly/toeplitz_solve.hpp"

namespace polycore::detail::tests {
namespace {

template <class Scalar>
Polynomial<Scalar> random_polynomial(Index length, Index rows, Index cols) {
  Polynomial<Scalar> a(length, rows, cols);
  a.stack = random_matrix<Scalar>(length * rows, cols);
  return a;
}

template <class Scalar>
Polynomial<Scalar> product_of(const Polynomial<Scalar>& a, const Polynomial<Scalar>& b) {
  Polynomial<Scalar> c(a.length + b.length - 1, a.rows, b.cols());
  for (Index i = 0; i < a.length; ++i) {
    for (Index j = 0; j < b.length; ++j) c[i + j] += times<Scalar>(a[i], b[j]);
  }
  return c;
}

template <class Scalar>
Matrix<Scalar> value_of(const Polynomial<Scalar>& a, double point) {
  Matrix<Scalar> value = Matrix<Scalar>::Zero(a.rows, a.cols());
  for (Index k = a.length - 1; k >= 0; --k) value = value * point + a[k];
  return value;
}

template <class Scalar>
void check_coefficients(Index length, Index p, Index m, Index q) {
  using Dense = Matrix<Scalar>;
  const auto a = random_polynomial<Scalar>(length, p, m), b = random_polynomial<Scalar>(3, m, q);
  const Polynomial<Scalar> c = product_of(a, b);
  Stack<Scalar> as(a.stack, length), bs(b.stack, 3), cs(0 * c.stack, c.length);
  check(convolve_batch<Scalar>(make_batch<Scalar>(1, {&as, &bs}, cs)).empty() &&
            is_close(cs[0], c.stack),
        describe<Scalar>("product", p, q));

  Stack<Scalar> toeplitz(1, c.stack.rows(), 3 * m);
  check(block_toeplitz_batch<Scalar>(make_batch<Scalar>(1, {&as}, toeplitz), {3}, false).empty() &&
            is_close(times(toeplitz[0], b.stack), c.stack),
        describe<Scalar>("block Toeplitz matrix", p, m));

  Stack<Scalar> point(Dense::Constant(1, 1, 0.7)), value(1, p, m);
  check(evaluate_batch<Scalar>(make_batch<Scalar>(1, {&as, &point}, value)).empty() &&
            is_close(value[0], value_of(a, 0.7)),
        describe<Scalar>("value", p, m));

  // (s E - A) [s^(d-1) I; ...; I] = [P(s); 0].
  const Index degree = length - 1, rows = p + (degree - 1) * m;
  Stack<Scalar> e(1, rows, degree * m), f(1, rows, degree * m);
  Batch batch = make_batch<Scalar>(1, {&as}, e);
  batch.outputs.push_back(f.array(batch));
  Dense powers = Dense::Zero(degree * m, m), image = Dense::Zero(rows, m);
  for (Index i = 0; i < degree * m; ++i) powers(i, i % m) = std::pow(0.7, degree - 1 - i / m);
  image.topRows(p) = value_of(a, 0.7);
  check(assemble_companion<Scalar>(batch).empty() &&
            is_close(times<Scalar>(0.7 * e[0] - f[0], powers), image),
        describe<Scalar>("companion pencil", p, m));
}

template <class Scalar>
void check_minors(Index n) {
  const auto a = random_polynomial<Scalar>(3, n, n);
  bool underflow = false;
  const Scalar det = value_of(determinant(a, underflow), 0.7)(0, 0);
  const Matrix<Scalar> product = value_of(product_of(a, adjugate(a, underflow).value()), 0.7);
  check(!underflow && is_close<Scalar>(product, det * Matrix<Scalar>::Identity(n, n), 1e-8),
        describe<Scalar>("adjugate", n, n));
}

template <class Scalar>
void check_null_space_and_solution(Index p, Index m) {
  const auto a = random_polynomial<Scalar>(3, p, m);
  const auto basis = minimal_null_basis(a, p, std::vector<Index>(m), 1e-12);
  check(has_plainly_full_rank(a, 1e-12) && basis.vectors.cols() == m - p &&
            product_of(a, basis.vectors).stack.norm() < 1e-10,
        describe<Scalar>("null space", p, m));

  const auto tall = random_polynomial<Scalar>(2, m, p), x = random_polynomial<Scalar>(3, p, 2);
  const std::vector<Index> bounds(static_cast<std::size_t>(p), 2);
  int rank = 0;
  check(is_close(solve_toeplitz(tall, product_of(tall, x), bounds, 1e-13, rank).stack, x.stack),
        describe<Scalar>("polynomial equation", m, p));
}

/// A common factor of degree k lowers the degree of the null vector by just that.
template <class Scalar>
void check_dependence(Index k) {
  const auto cofactors = random_polynomial<Scalar>(4, 1, 2);
  const auto pair = product_of(random_polynomial<Scalar>(k + 1, 1, 1), cofactors);
  Polynomial<Scalar> above(pair.length, 1, 1), below = above;
  above.stack = pair.stack.col(0);
  below.stack = pair.stack.col(1);
  for (const auto& a :
       {UncertainMatrix<Scalar>(pair, 1e-12), UncertainMatrix<Scalar>(above, below, 1e-12)}) {
    const auto found = DependenceTest<Scalar>(a, {3, 3}, 0, 1e-12).run();
    check(found.change < 1e-14 && product_of(a.to_double(), found.vector).stack.norm() < 1e-9 &&
              DependenceTest<Scalar>(a, {2, 2}, 0, 1e-12).run().change > 1e-9,
          describe<Scalar>("dependence", k, 3));
  }
  const auto pairs = plain_eigenpairs(random_polynomial<Scalar>(3, k, k), 1e5);
  check(pairs && pairs->backward_errors.maxCoeff() < 1e-11, describe<Scalar>("eigenpairs", k, k));
}

void check_wide_arithmetic() {
  const Wide one(1), third = Wide(3).reciprocal(), tiny(1, -200);
  check((third + third + third - one).log2() < -250 && rounded(third) == 1.0 / 3, "wide thirds");
  check(((one + tiny) - one - tiny).is_zero() && ((one - tiny) + tiny - one).is_zero(),
        "wide carries");
  check(((one + Wide(1, -100)) * (one - Wide(1, -100)) - one + tiny).is_zero(), "wide products");
}

template <class Scalar>
void check_polynomials_in() {
  for (const Index k : {1, 2, 3, 7}) {
    check_coefficients<Scalar>(19 - 2 * k, k, k, k);
    check_dependence<Scalar>(k);
    check_coefficients<Scalar>(k + 1, 2, k, 9 - k);
    check_minors<Scalar>(k + 1);
    check_null_space_and_solution<Scalar>(k, k + 2);
  }
}

}  // namespace

void check_polynomials() {
  check_wide_arithmetic();
  check_polynomials_in<double>();
  check_polynomials_in<Complex>();
}

}  // namespace polycore::detail::tests
