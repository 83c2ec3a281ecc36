// A FactoredEquation allocates nothing per step. The program replaces glibc's allocator with one
// that counts, so it sees Eigen, operator new and LAPACK alike.
#include <atomic>
#include <cerrno>
#include <new>

#include "checks.hpp"
#include "polycore/solvers/factored.hpp"

namespace {
std::atomic<long> allocations = 0;
}

extern "C" {
void* __libc_malloc(std::size_t);
void* __libc_calloc(std::size_t, std::size_t);
void* __libc_realloc(void*, std::size_t);
void* __libc_memalign(std::size_t, std::size_t);

void* malloc(std::size_t size) noexcept {
  ++allocations;
  return __libc_malloc(size);
}
void* calloc(std::size_t count, std::size_t size) noexcept {
  ++allocations;
  return __libc_calloc(count, size);
}
void* realloc(void* memory, std::size_t size) noexcept {
  ++allocations;
  return __libc_realloc(memory, size);
}
void* memalign(std::size_t alignment, std::size_t size) noexcept {
  ++allocations;
  return __libc_memalign(alignment, size);
}
void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  return memalign(alignment, size);
}
int posix_memalign(void** memory, std::size_t alignment, std::size_t size) noexcept {
  *memory = memalign(alignment, size);
  return *memory != nullptr ? 0 : ENOMEM;
}
}

namespace {

using namespace polycore;
using namespace polycore::detail;
using namespace polycore::detail::tests;

long count_allocations(const auto& work) {
  const long before = allocations;
  work();
  return allocations - before;
}

/// A count of zero means something only if each way to allocate is seen.
void check_the_counter() {
  void* volatile memory = nullptr;
  check(count_allocations([&] { memory = ::operator new(8); }) == 1, "operator new is counted");
  ::operator delete(memory);
  constexpr std::align_val_t line{64};
  check(count_allocations([&] { memory = ::operator new(64, line); }) == 1, "so is aligned new");
  ::operator delete(memory, line);
  Matrix<double> matrix;
  const auto resize = [&] {
    matrix.resize(3, 3);
    memory = matrix.data();
  };
  check(count_allocations(resize) == 1, "so is Eigen");
}

/// Factors once, and then takes unrelated coefficients at each step. The very first solve counts.
///
/// @param draw   Returns new coefficients, as an array.
/// @param apply  The operator, given X and the coefficients.
template <class Scalar>
void check_loop(const std::string& name, Index m, Index n, const auto& draw, const auto& factor,
                const auto& apply) {
  auto coefficients = draw();
  FactoredEquation<Scalar> equation = std::apply(factor, coefficients);
  const auto refactor = [&](const auto&... matrices) { equation.refactor(matrices...); };
  Matrix<Scalar> x(m, n);
  long in_solve = 0, in_refactor = 0;
  bool solved = true;
  for (int step = 0; step < (m > 100 ? 2 : 12); ++step) {
    if (step > 0) {
      coefficients = draw();
      in_refactor += count_allocations([&] { std::apply(refactor, coefficients); });
    }
    const Matrix<Scalar> planted = random_matrix<Scalar>(m, n);
    const Matrix<Scalar> q = apply(planted, coefficients);
    in_solve += count_allocations([&] {
      if (m <= 100) equation.solve(2.0 * q, x.topRows(m));  // an expression, into a view
      x = q;
      equation.solve(x, x);
    });
    solved = solved && is_close(x, planted, 1e-8);
  }
  const std::string what = describe<Scalar>(name, m, n);
  check(solved, what);
  check(in_solve == 0, what + ": solve allocated " + std::to_string(in_solve));
  check(in_refactor == 0, what + ": refactor allocated " + std::to_string(in_refactor));
}

template <class Scalar>
void check_order(Index m, Index n) {
  using Dense = Matrix<Scalar>;
  const auto around = random_around<Scalar>;
  const auto sylvester = [](const auto&... c) { return factor_sylvester(c...); };
  const auto apply_sylvester = [](const Dense& x, const auto& c) -> Dense {
    return times(c[0], x) + times(x, c[1]);
  };
  check_loop<Scalar>(
      "Sylvester", m, n, [&] { return std::array{around(1, m), around(1, n)}; }, sylvester,
      apply_sylvester);
  check_loop<Scalar>(
      "balanced Sylvester", m, n,
      [&] { return std::array{badly_scaled(around(1, m)), around(1, n)}; }, sylvester,
      apply_sylvester);
  const auto hermitian = [&](Index order) -> Dense {
    const Dense half = around(1, order);
    return half + adjoint(half);
  };
  check_loop<Scalar>(
      "Hermitian Sylvester", m, n, [&] { return std::array{hermitian(m), hermitian(n)}; },
      sylvester, apply_sylvester);
  check_loop<Scalar>(
      "discrete Sylvester", m, n, [&] { return std::array{around(0, m), around(0, n)}; },
      [](const auto&... c) { return factor_discrete_sylvester(c...); },
      [](const Dense& x, const auto& c) -> Dense { return x - times(c[0], x, c[1]); });
  check_loop<Scalar>(
      "generalized Sylvester", m, n,
      [&] { return std::array{around(1, m), around(1, n), around(1, m), around(1, n)}; },
      [](const auto&... c) { return factor_generalized_sylvester(c...); },
      [](const Dense& x, const auto& c) -> Dense {
        return times(c[0], x, c[1]) + times(c[2], x, c[3]);
      });
  check_loop<Scalar>(
      "Lyapunov", m, m, [&] { return std::array{around(-1, m)}; },
      [](const Dense& a) { return factor_lyapunov(a); },
      [](const Dense& x, const auto& c) -> Dense {
        return times(c[0], x) + times(x, adjoint(c[0]));
      });
  if (m > 100) return;
  check_loop<Scalar>(
      "discrete Lyapunov", m, m, [&] { return std::array{around(0, m), around(1, m)}; },
      [](const Dense& a, const Dense& e) { return factor_discrete_lyapunov(a, e); },
      [](const Dense& x, const auto& c) -> Dense {
        return times(c[1], x, adjoint(c[1])) - times(c[0], x, adjoint(c[0]));
      });
}

}  // namespace

int main() {
  check_the_counter();
  for (const auto& [m, n] : {std::pair{3, 3}, {20, 20}, {7, 20}, {150, 20}}) {
    check_order<double>(m, n);
    check_order<Complex>(m, n);
  }
  return summarize();
}
