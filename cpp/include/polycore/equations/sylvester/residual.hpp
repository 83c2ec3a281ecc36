/// The residual of a Sylvester equation, at any scale of the data.
#pragma once

#include "polycore/equations/common/form.hpp"
#include "polycore/support/product.hpp"

namespace polycore::detail {

template <class Scalar>
class Residual {
 public:
  /// Computes Q - op(X), and returns its norm over |op| |X| + |Q|, in Frobenius norms.
  double compute(Form form, const Pencil<Scalar>& left, const Pencil<Scalar>& right,
                 ConstMatrixRef<Scalar> q, ConstMatrixRef<Scalar> x) {
    const Weights weights(form, copy_normalized(left, left_), copy_normalized(right, right_));
    x_ = x;
    value_ = q;
    const Magnitude of_x = normalize<Scalar>(x_);
    const Magnitude of_q = normalize<Scalar>(value_);
    exponent_ = std::max(weights.exponent + of_x.exponent, of_q.exponent);
    const double x_unit = std::ldexp(1.0, weights.exponent + of_x.exponent - exponent_);
    const double q_unit = std::ldexp(1.0, of_q.exponent - exponent_);
    value_ *= q_unit;

    partial_.resize(x.rows(), x.cols());
    for (int k = 0; k < 2; ++k) {
      const double weight = -weights.of_term[k] * x_unit;
      const bool has_left = left_[k].size() > 0;
      if (has_left) multiply<Scalar>(Op::plain, left_[k], Op::plain, x_, partial_);
      const Matrix<Scalar>& product = has_left ? partial_ : x_;
      if (const Matrix<Scalar>& factor = right_[right_partner(form, k)]; factor.size() > 0) {
        add_product<Scalar>(weight, product, factor, value_);
      } else {
        value_ += weight * product;
      }
    }
    const double scale = weights.norm * of_x.norm * x_unit + of_q.norm * q_unit;
    return scale > 0 ? value_.norm() / scale : 0;
  }

  /// The residual is 2^exponent() times value().
  [[nodiscard]] const Matrix<Scalar>& value() const { return value_; }
  [[nodiscard]] int exponent() const { return exponent_; }

 private:
  static Magnitudes copy_normalized(const Pencil<Scalar>& pencil, Pencil<Scalar>& copy) {
    copy = pencil;
    Magnitudes magnitudes;
    for (int k = 0; k < 2; ++k) {
      if (copy[k].size() > 0) magnitudes[k] = normalize<Scalar>(copy[k]);
    }
    return magnitudes;
  }

  Pencil<Scalar> left_, right_;
  Matrix<Scalar> x_, partial_, value_;
  int exponent_ = 0;
};

}  // namespace polycore::detail
