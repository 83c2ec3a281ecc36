/// The two forms that every Sylvester and Lyapunov equation takes.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "polycore/support/scaling.hpp"

namespace polycore::detail {

/// With the pencils (A, C) on the left of X and (B, D) on its right:
enum class Form : std::uint8_t {
  continuous,  ///< A X D + C X B = Q. For C = I and D = I this is A X + X B = Q.
  discrete,    ///< C X D - A X B = Q. For C = I and D = I this is A X B - X + Q = 0.
};

/// Term k has matrix k of the left pencil, and this matrix of the right pencil.
constexpr int right_partner(Form form, int term) {
  return form == Form::continuous ? 1 - term : term;
}

constexpr double sign_of_term(Form form, int term) {
  return form == Form::discrete && term == 0 ? -1 : 1;
}

/// Bounds the norm of the operator, if both second matrices are the identity.
template <class Real>
Real standard_operator_norm(Form form, Real of_left, Real of_right) {
  return form == Form::continuous ? of_left + of_right : of_left * of_right + 1.0;
}

/// One side's coefficients. An empty second matrix stands for the identity.
template <class Scalar>
using Pencil = std::array<Matrix<Scalar>, 2>;

using Magnitudes = std::array<Magnitude, 2>;

/// With its four matrices normalized, the operator is 2^exponent (w_0 term_0 + w_1 term_1).
struct Weights {
  std::array<double, 2> of_term{};  ///< Signed powers of two, the larger of them 1 in size.
  int exponent = zero_exponent;
  double norm = 0;  ///< Bounds the norm of the weighted sum.

  Weights() = default;
  Weights(Form form, const Magnitudes& left, const Magnitudes& right) {
    const auto exponent_of_term = [&](int k) {
      return left[k].exponent + right[right_partner(form, k)].exponent;
    };
    exponent = std::max(exponent_of_term(0), exponent_of_term(1));
    for (int k = 0; k < 2; ++k) {
      const int shift = exponent_of_term(k) - exponent;
      of_term[k] = shift == 0 ? 1 : std::ldexp(1.0, shift);
      norm += of_term[k] * left[k].norm * right[right_partner(form, k)].norm;
    }
    if (form == Form::discrete) of_term[0] = -of_term[0];
  }
};

}  // namespace polycore::detail
