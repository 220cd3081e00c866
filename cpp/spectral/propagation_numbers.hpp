// Complex numbers for propagation: a fast kind, and a kind whose exponent has no limit.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

namespace countstat::propagation {

// Unlike std::complex, its product has no branch for NaN.
struct Complex {
  double re = 0.0, im = 0.0;
};

inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
inline Complex operator*(Complex a, Complex b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
inline Complex operator*(double a, Complex b) { return {a * b.re, a * b.im}; }
inline Complex reciprocal(Complex a) {
  return 1.0 / (a.re * a.re + a.im * a.im) * Complex{a.re, -a.im};
}
inline double size(Complex a) { return std::max(std::abs(a.re), std::abs(a.im)); }
inline bool is_zero(Complex a) { return a.re == 0.0 && a.im == 0.0; }
inline bool is_positive(Complex a) { return a.re > 0.0; }
inline bool at_most(Complex a, Complex b) { return size(a) <= size(b); }

// digits * 2^(256 blocks), where the size of the digits lies between 2^-128 and 2^128.
struct Wide {
  static constexpr double kNone = -std::numeric_limits<double>::infinity();
  static constexpr double kLogBlock = 256 * std::numbers::ln2;

  Complex digits;
  double blocks = kNone;

  Wide() = default;
  Wide(Complex value, double power = 0.0) : digits(value), blocks(power) {
    double extent = size(digits);
    if (extent >= 0x1p-128 && extent <= 0x1p128) return;
    if (extent == 0.0) blocks = kNone;
    if (extent == 0.0 || !std::isfinite(extent)) return;
    while (extent < 0x1p-128 || extent > 0x1p128) {
      const bool large = extent > 1.0;
      digits = (large ? 0x1p-256 : 0x1p256) * digits;
      blocks += large ? 1.0 : -1.0;
      extent = size(digits);
    }
  }

  static Wide exp(double logarithm) {
    if (logarithm == kNone) return {};
    const double power = std::round(logarithm / kLogBlock);
    return {{std::exp(std::clamp(logarithm - power * kLogBlock, -100.0, 100.0))}, power};
  }

  // Raises the floating-point flag for underflow or overflow when the value does not fit.
  explicit operator Complex() const {
    if (blocks == 0.0 || blocks == kNone) return digits;
    const int shift = 256 * static_cast<int>(std::clamp(blocks, -8.0, 8.0));
    return {std::ldexp(digits.re, shift), std::ldexp(digits.im, shift)};
  }
};

inline Wide operator+(Wide a, Wide b) {
  if (a.blocks == b.blocks) return {a.digits + b.digits, a.blocks};
  if (a.blocks < b.blocks) std::swap(a, b);
  return a.blocks - b.blocks > 1.0 ? a : Wide(a.digits + 0x1p-256 * b.digits, a.blocks);
}
inline Wide operator-(Wide a, Wide b) {
  b.digits = -1.0 * b.digits;
  return a + b;
}
inline Wide operator*(Wide a, Wide b) { return {a.digits * b.digits, a.blocks + b.blocks}; }
inline Wide reciprocal(Wide a) { return {reciprocal(a.digits), -a.blocks}; }
inline bool is_zero(Wide a) { return is_zero(a.digits); }
inline bool is_positive(Wide a) { return is_positive(a.digits); }
inline bool at_most(Wide a, Wide b) {
  return a.blocks == b.blocks ? at_most(a.digits, b.digits) : a.blocks < b.blocks;
}
inline double log_modulus(Wide a) {
  return std::log(std::hypot(a.digits.re, a.digits.im)) + a.blocks * Wide::kLogBlock;
}

}  // namespace countstat::propagation
