// The best that LAPACK offers for Sylvester and Lyapunov equations: each function loops over
// `count` column-major problems, with its workspace allocated once, and returns nonzero on failure.
#include <algorithm>
#include <complex>
#include <cstddef>
#include <map>
#include <memory>
#include <vector>

extern "C" {
// Every argument is a pointer, but for the trailing lengths of the character arguments.
using P = const void*;
using L = std::size_t;
void scipy_dgemm_(P, P, P, P, P, P, P, P, P, P, P, P, P, L, L);
void scipy_dgees_(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, L, L);
void scipy_dgges3_(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, L, L, L);
void scipy_dtgsyl_(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, L);
void scipy_dtrsyl_(P, P, P, P, P, P, P, P, P, P, P, P, P, L, L);
void scipy_dtrsyl3_(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, L, L);
void scipy_zgemm_(P, P, P, P, P, P, P, P, P, P, P, P, P, L, L);
void scipy_zgees_(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, L, L);
void scipy_ztrsyl3_(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, L, L);
void scipy_zgges_(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, L, L, L);
void scipy_zgges3_(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, L, L, L);
void scipy_dgges_(P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, P, L, L, L);
}

namespace {

/// Keeps every block for the next call, so that no timed call pays for fresh pages.
template <class Item>
struct Recycler {
  using value_type = Item;
  static inline std::multimap<std::size_t, std::unique_ptr<Item[]>> spare;

  Item* allocate(std::size_t size) {
    auto block = spare.extract(size);
    return block ? block.mapped().release() : new Item[size];
  }
  void deallocate(Item* items, std::size_t size) { spare.emplace(size, items); }
  bool operator==(const Recycler&) const = default;
};

template <class Item>
using Array = std::vector<Item, Recycler<Item>>;
using Buffer = Array<double>;

Buffer matrix(int rows, int cols) { return Buffer(static_cast<std::size_t>(rows) * cols); }

void gemm(const char* ops, int m, int n, int k, double alpha, const double* a, const double* b,
          double* c) {
  const double beta = 0;
  scipy_dgemm_(ops, ops + 1, &m, &n, &k, &alpha, a, ops[0] == 'N' ? &m : &k, b,
               ops[1] == 'N' ? &k : &n, &beta, c, &m, 1, 1);
}

struct Schur {
  int n;
  Buffer t, z, eigenvalues, work{0};

  explicit Schur(int order) : n(order), t(matrix(n, n)), z(t), eigenvalues(matrix(n, 2)) {
    call(-1);
    work.resize(static_cast<std::size_t>(work[0]));
  }

  int compute(const double* a) {
    std::copy_n(a, t.size(), t.data());
    return call(static_cast<int>(work.size()));
  }

  int call(int size) {
    int selected = 0;
    int info = 0;
    scipy_dgees_("V", "N", nullptr, &n, t.data(), &n, &selected, eigenvalues.data(),
                 &eigenvalues[n], z.data(), &n, work.data(), &size, nullptr, &info, 1, 1);
    return info;
  }
};

/// X from the two Schur forms. `op` is "T" if the right one is to be transposed.
struct BackSubstitution {
  int m, n;
  Buffer f, spare, scales;
  std::vector<int> integers;

  BackSubstitution(int rows, int cols)
      : m(rows),
        n(cols),
        f(matrix(m, n)),
        spare(f),
        scales(matrix(m + n + 2, m + n + 2)),
        integers(m + n + 2) {}

  void solve(const Schur& left, const Schur& right, const char* op, const double* q, double* x) {
    gemm("TN", m, n, m, 1, left.z.data(), q, spare.data());
    gemm("NN", m, n, n, 1, spare.data(), right.z.data(), f.data());
    const int sign = 1;
    int size = m + n + 2;
    int info = 0;
    double scale = 1;
    if (std::max(m, n) <= 16) {  // the blocked routine would only call this one
      scipy_dtrsyl_("N", op, &sign, &m, &n, left.t.data(), &m, right.t.data(), &n, f.data(), &m,
                    &scale, &info, 1, 1);
    } else {
      int rows = size;
      scipy_dtrsyl3_("N", op, &sign, &m, &n, left.t.data(), &m, right.t.data(), &n, f.data(), &m,
                     &scale, integers.data(), &size, scales.data(), &rows, &info, 1, 1);
    }
    gemm("NN", m, n, m, 1 / scale, left.z.data(), f.data(), spare.data());
    gemm("NT", m, n, n, 1, spare.data(), right.z.data(), x);
  }
};

struct GeneralizedSchur {
  int n;
  Buffer s, t, q, z, values, work{0};

  explicit GeneralizedSchur(int order)
      : n(order), s(matrix(n, n)), t(s), q(s), z(s), values(matrix(n, 3)) {
    call(-1);
    work.resize(static_cast<std::size_t>(work[0]));
  }

  int compute(const double* a, const double* b) {
    std::copy_n(a, s.size(), s.data());
    std::copy_n(b, t.size(), t.data());
    return call(static_cast<int>(work.size()));
  }

  int call(int size) {
    int selected = 0;
    int info = 0;
    const auto routine = n <= 16 ? scipy_dgges_ : scipy_dgges3_;  // whichever is faster
    routine("V", "V", "N", nullptr, &n, s.data(), &n, t.data(), &n, &selected, values.data(),
            &values[n], &values[n] + n, q.data(), &n, z.data(), &n, work.data(), &size, nullptr,
            &info, 1, 1, 1);
    return info;
  }
};

}  // namespace

extern "C" int sylvester(int count, int m, int n, const double* a, const double* b, const double* q,
                         double* x) {
  Schur left(m);
  Schur right(n);
  BackSubstitution back(m, n);
  for (std::size_t k = 0; k < static_cast<std::size_t>(count); ++k) {
    if (left.compute(a + k * m * m) != 0 || right.compute(b + k * n * n) != 0) return 1;
    back.solve(left, right, "N", q + k * m * n, x + k * m * n);
  }
  return 0;
}

extern "C" int lyapunov(int count, int n, const double* a, const double* q, double* x) {
  Schur schur(n);
  BackSubstitution back(n, n);
  for (std::size_t k = 0; k < static_cast<std::size_t>(count); ++k) {
    if (schur.compute(a + k * n * n) != 0) return 1;
    back.solve(schur, schur, "T", q + k * n * n, x + k * n * n);
  }
  return 0;
}

/// LAPACK has no solver for A X B + C X D = E. Its two reductions alone stand in for one.
extern "C" int two_qz_forms(int count, int m, int n, const double* a, const double* b,
                            const double* c, const double* d, const double* /*e*/, double* /*x*/) {
  GeneralizedSchur left(m);
  GeneralizedSchur right(n);
  for (std::size_t k = 0; k < static_cast<std::size_t>(count); ++k) {
    if (left.compute(a + k * m * m, c + k * m * m) != 0 ||
        right.compute(d + k * n * n, b + k * n * n) != 0)
      return 1;
  }
  return 0;
}

/// One equation A X E^T + E X A^T = Q. With Y = Z^T X Z, R = Y T^T and L = -T Y, it is the pair
/// S R - L S^T = F, T R + L T^T = 0, which `tgsyl` solves once the transposes are flipped to upper
/// form. The triangular solve for Y is left out, in the peer's favour.
extern "C" int generalized_lyapunov(int /*count*/, int n, const double* a, const double* e,
                                    const double* q, double* x) {
  GeneralizedSchur form(n);
  if (form.compute(a, e) != 0) return 1;
  Buffer f = matrix(n, n);
  Buffer spare = f;
  Buffer zero = f;
  Buffer flipped_s = f;
  Buffer flipped_t = f;
  gemm("TN", n, n, n, 1, form.q.data(), q, spare.data());
  gemm("NN", n, n, n, 1, spare.data(), form.q.data(), f.data());
  const auto order = static_cast<std::size_t>(n);
  for (std::size_t j = 0; j < order; ++j) {
    for (std::size_t i = 0; i < order; ++i) {
      const std::size_t mirror = (order - 1 - j) + (order - 1 - i) * order;
      flipped_s[i + j * order] = form.s[mirror];
      flipped_t[i + j * order] = -form.t[mirror];
    }
  }
  std::vector<int> integers(2 * order + 6);
  const int job = 0;
  const int size = 1;
  int info = 0;
  double scale = 1;
  double unused = 0;
  scipy_dtgsyl_("N", &job, &n, &n, form.s.data(), &n, flipped_s.data(), &n, f.data(), &n,
                form.t.data(), &n, flipped_t.data(), &n, zero.data(), &n, &scale, &unused, &unused,
                &size, integers.data(), &info, 1);
  gemm("NN", n, n, n, 1 / scale, form.z.data(), f.data(), spare.data());
  gemm("NT", n, n, n, 1, spare.data(), form.z.data(), x);
  return info;
}

/// Square complex equations.
extern "C" int complex_sylvester(int count, int n, const std::complex<double>* a,
                                 const std::complex<double>* b, const std::complex<double>* q,
                                 std::complex<double>* x) {
  using Complex = std::complex<double>;
  const auto entries = static_cast<std::size_t>(n) * n;
  Array<Complex> s(entries), t(entries), u(entries), v(entries), f(entries), spare(entries);
  const int size = 200 * n;
  Array<Complex> eigenvalues(n), work(size);
  Buffer reals = matrix(2 * n + 2, 2 * n + 2);
  int info = 0;
  const auto reduce = [&](const Complex* from, Array<Complex>& form, Array<Complex>& basis) {
    std::copy_n(from, entries, form.data());
    int selected = 0;
    scipy_zgees_("V", "N", nullptr, &n, form.data(), &n, &selected, eigenvalues.data(),
                 basis.data(), &n, work.data(), &size, reals.data(), nullptr, &info, 1, 1);
    return info;
  };
  const auto multiply = [&](const char* ops, Complex alpha, const Complex* left,
                            const Complex* right, Complex* to) {
    const Complex beta = 0;
    scipy_zgemm_(ops, ops + 1, &n, &n, &n, &alpha, left, &n, right, &n, &beta, to, &n, 1, 1);
  };
  for (std::size_t k = 0; k < count * entries; k += entries) {
    if (reduce(a + k, s, u) != 0 || reduce(b + k, t, v) != 0) return 1;
    multiply("CN", 1, u.data(), q + k, spare.data());
    multiply("NN", 1, spare.data(), v.data(), f.data());
    const int sign = 1;
    int rows = 2 * n + 2;
    double scale = 1;
    scipy_ztrsyl3_("N", "N", &sign, &n, &n, s.data(), &n, t.data(), &n, f.data(), &n, &scale,
                   reals.data(), &rows, &info, 1, 1);
    multiply("NN", 1 / scale, u.data(), f.data(), spare.data());
    multiply("NC", 1, spare.data(), v.data(), x + k);
  }
  return 0;
}

/// The stand-in of `two_qz_forms`, for square complex equations.
extern "C" int two_complex_qz_forms(int count, int n, const std::complex<double>* a,
                                    const std::complex<double>* b, const std::complex<double>* c,
                                    const std::complex<double>* d, const void* /*e*/, void* /*x*/) {
  using Complex = std::complex<double>;
  const auto entries = static_cast<std::size_t>(n) * n;
  Array<Complex> s(entries), t(entries), q(entries), z(entries), alpha(n), beta(n), work(1);
  Buffer reals = matrix(n, 8);
  const auto routine = n < 96 ? scipy_zgges_ : scipy_zgges3_;  // whichever is faster
  const auto reduce = [&](const Complex* first, const Complex* second, int size) {
    std::copy_n(first, entries, s.data());
    std::copy_n(second, entries, t.data());
    int selected = 0;
    int info = 0;
    routine("V", "V", "N", nullptr, &n, s.data(), &n, t.data(), &n, &selected, alpha.data(),
            beta.data(), q.data(), &n, z.data(), &n, work.data(), &size, reals.data(), nullptr,
            &info, 1, 1, 1);
    return info;
  };
  reduce(a, c, -1);
  const int size = static_cast<int>(work[0].real());
  work.resize(size);
  for (std::size_t k = 0; k < count * entries; k += entries) {
    if (reduce(a + k, c + k, size) != 0 || reduce(d + k, b + k, size) != 0) return 1;
  }
  return 0;
}
