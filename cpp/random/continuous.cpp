// Normal, Gamma and Beta variates.
#include <algorithm>
#include <array>
#include <cmath>

#include "random/variates.hpp"

namespace countstat {
namespace {

// The ziggurat of Marsaglia and Tsang (2000): layers of equal area under exp(-x^2/2).
struct Ziggurat {
  static constexpr int kLayers = 256;
  static constexpr double kTail = 3.6541528853610088;
  static constexpr double kArea = 4.928673233974655e-3;

  // Layer i spans [0, edge[i]] and the heights from height[i] to height[i + 1].
  std::array<double, kLayers + 1> edge{}, height{};

  Ziggurat() {
    edge[1] = kTail;
    height[1] = portable::exp(-kTail * kTail / 2);
    edge[0] = kArea / height[1];
    for (int i = 2; i < kLayers; ++i) {
      height[i] = height[i - 1] + kArea / edge[i - 1];
      edge[i] = std::sqrt(-2 * portable::log(height[i]));
    }
    height[kLayers] = 1;
  }
};

const Ziggurat ziggurat;

double normal_tail(Stream& stream) {
  for (;;) {
    const double excess = exponential(stream) / Ziggurat::kTail;
    if (2 * exponential(stream) > excess * excess) return Ziggurat::kTail + excess;
  }
}

}  // namespace

double normal(Stream& stream) {
  for (;;) {
    // The layer and the position take separate bits.
    const std::uint64_t bits = stream.bits();
    const std::size_t layer = bits % Ziggurat::kLayers;
    const auto position = static_cast<double>((static_cast<std::int64_t>(bits) >> 10) | 1);
    const double x = position * 0x1p-53 * ziggurat.edge[layer];
    if (std::abs(x) < ziggurat.edge[layer + 1]) [[likely]] {
      return x;
    }
    if (layer == 0) return std::copysign(normal_tail(stream), x);
    const double floor = ziggurat.height[layer], ceiling = ziggurat.height[layer + 1];
    if (floor + stream.uniform() * (ceiling - floor) < portable::exp(-x * x / 2)) return x;
  }
}

// Marsaglia and Tsang (2000): d (1 + y)^3 for a normal y of variance 1/(9 d). The logarithm of the
// acceptance probability is 3 d (ln(1 + y) - y + y^2/2 - y^3/3). Its usual form subtracts terms
// of size d, whereas these are of size 1.
double gamma(Stream& stream, double shape) {
  if (shape == 1) return exponential(stream);
  const double d = shape - 1. / 3, scale = 1 / std::sqrt(9 * d);
  for (;;) {
    const double y = scale * normal(stream), y2 = y * y;
    if (y <= -1) continue;
    const double u = stream.uniform();
    // The series' remainder is at most y^4/(4 min(1, 1 + y)).
    if ((1 - u) * std::min(1.0, 1 + y) > 0.75 * d * y2 * y2 ||
        portable::log(u) < d * (3 * portable::log1pmx(y) + y2 * (1.5 - y))) {
      return y > -0.25 ? d + d * y * (3 + y * (3 + y)) : d * (1 + y) * (1 + y) * (1 + y);
    }
  }
}

Shares beta(Stream& stream, double first_shape, double second_shape) {
  const double first = gamma(stream, first_shape);
  const double second = gamma(stream, second_shape);
  return {first / (first + second), second / (first + second)};
}

}  // namespace countstat
