// Logarithms and exponentials that give the same bits on every machine, within a few ulp.
//
// The C library picks its own by CPU, and one differing bit can change a count. These use only
// the operations that IEEE 754 rounds correctly.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>

namespace countstat::portable {
namespace detail {

// ln 2, split so that a product of the first part with an exponent is exact.
constexpr double kLn2High = 0x1.62e42fee00000p-1;
constexpr double kLn2Low = 0x1.a39ef35793c76p-33;

// ln(1 + x) - x for 1 + x between sqrt(1/2) and sqrt(2), from the series of 2 atanh(x/(2 + x)).
inline double log_remainder(double x) {
  const double s = x / (2 + x), w = s * s, w2 = w * w, w4 = w2 * w2;
  const double low = (2. / 3 + 2. / 5 * w) + w2 * (2. / 7 + 2. / 9 * w);
  const double middle = (2. / 11 + 2. / 13 * w) + w2 * (2. / 15 + 2. / 17 * w);
  const double high = 2. / 19 + 2. / 21 * w;
  return s * (w * (low + w4 * (middle + w4 * high)) - x);
}

inline bool near_zero(double x) { return x > -0.29 && x < 0.41; }

// exp(x) - 1 for |x| <= ln(2)/2, from its Taylor series.
inline double small_expm1(double x) {
  const double x2 = x * x, x4 = x2 * x2;
  const double low = (1. / 2 + 1. / 6 * x) + x2 * (1. / 24 + 1. / 120 * x);
  const double middle = (1. / 720 + 1. / 5040 * x) + x2 * (1. / 40320 + 1. / 362880 * x);
  const double high =
      (1. / 3628800 + 1. / 39916800 * x) + x2 * (1. / 479001600 + 1. / 6227020800 * x);
  return x + x2 * (low + x4 * (middle + x4 * high));
}

inline double power_of_two(std::int64_t exponent) {
  return std::bit_cast<double>(static_cast<std::uint64_t>(exponent + 1023) << 52);
}

}  // namespace detail

// For a positive, finite x that is not subnormal.
inline double log(double x) {
  constexpr std::int64_t kRootHalf = 0x3FE6A09E667F3BCD;
  const auto bits = std::bit_cast<std::int64_t>(x);
  const std::int64_t exponent = (bits - kRootHalf) >> 52;
  const double f = std::bit_cast<double>(bits - (exponent << 52)) - 1;
  const auto k = static_cast<double>(exponent);
  return k * detail::kLn2High + (f + (detail::log_remainder(f) + k * detail::kLn2Low));
}

// ln(1 + x) - x, without the cancellation, for x > -1.
inline double log1pmx(double x) {
  return detail::near_zero(x) ? detail::log_remainder(x) : log(1 + x) - x;
}

inline double log1p(double x) {
  return detail::near_zero(x) ? x + detail::log_remainder(x) : log(1 + x);
}

inline double exp(double x) {
  if (x < -746) return 0;
  if (!(x < 710)) return x + std::numeric_limits<double>::infinity();
  const auto exponent = static_cast<std::int64_t>(x * 0x1.71547652b82fep0 + (x < 0 ? -0.5 : 0.5));
  const auto k = static_cast<double>(exponent);
  const double reduced = 1 + detail::small_expm1(x - k * detail::kLn2High - k * detail::kLn2Low);
  // Two factors reach the subnormal and the largest numbers.
  return reduced * detail::power_of_two(exponent / 2) *
         detail::power_of_two(exponent - exponent / 2);
}

inline double expm1(double x) { return std::abs(x) < 0.34 ? detail::small_expm1(x) : exp(x) - 1; }

}  // namespace countstat::portable
