// Needs no library, so that the Python benchmarks can compile and load it too.
#include <cmath>
#include <numeric>
#include <vector>

#include "textbook.hpp"

std::uint64_t textbook_gillespie(const double* rates, int rows, int terminals, int start,
                                 double time, int samples, std::int64_t* z) {
  const int channels = 2 * terminals;
  std::vector<double> cumulative(rows * channels);
  for (int at = 0; at < rows * channels; at += channels) {
    std::partial_sum(rates + at, rates + at + channels, &cumulative[at]);
  }
  std::mt19937_64 generator(1);
  std::uint64_t events = 0;
  for (std::int64_t* counts = z; counts < z + samples * terminals; counts += terminals) {
    std::fill_n(counts, terminals, 0);
    int state = start;
    for (double clock = 0.0;; ++events) {
      const double* row = &cumulative[state * channels];
      const double total = row[channels - 1];
      clock -= std::log(1.0 - textbook_uniform(generator)) / total;
      if (clock > time) break;
      const double pick = textbook_uniform(generator) * total;
      int channel = 0;
      while (channel + 1 < channels && pick >= row[channel]) ++channel;
      const int step = channel < terminals ? 1 : -1;
      counts[step > 0 ? channel : channel - terminals] += step;
      state += step;
    }
  }
  return events;
}
