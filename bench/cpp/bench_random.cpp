#include <cmath>
#include <random>

#include "per_isa.hpp"
#include "random/draws.hpp"
#include "random/stream.hpp"
#include "textbook.hpp"

namespace countstat::bench {
namespace {

void stream_start(benchmark::State& state) {
  std::uint64_t index = 0;
  for (auto _ : state) benchmark::DoNotOptimize(Stream(1, index++));
}
BENCHMARK(stream_start);

void stream_uniform(benchmark::State& state) {
  Stream stream(1, 0);
  for (auto _ : state) benchmark::DoNotOptimize(stream.uniform());
}
BENCHMARK(stream_uniform);

// A jump needs one exponential and one uniform number.
void draws_textbook(benchmark::State& state) {
  std::mt19937_64 generator(1);
  for (auto _ : state) {
    benchmark::DoNotOptimize(-std::log(1.0 - textbook_uniform(generator)));
    benchmark::DoNotOptimize(textbook_uniform(generator));
  }
  report_time_per(state, "jump", static_cast<double>(state.iterations()));
}
BENCHMARK(draws_textbook);

template <int Lanes>
void time_draws(benchmark::State& state, void (*draw)(Draws<Lanes>&)) {
  Draws<Lanes> draws;
  for (int lane = 0; lane < Lanes; ++lane) draws.seed(lane, Stream(1, lane).state().data());
  for (auto _ : state) draw(draws);
  report_time_per(state, "jump", static_cast<double>(state.iterations()) * kBlock * Lanes);
}

void draws_lanes(benchmark::State& state) {
  const Isa isa = isa_of(state);
  time_draws(state, COUNTSTAT_SELECT_KERNEL(isa, draw_lanes));
}
BENCHMARK(draws_lanes)->Apply(each_isa);

void draws_one(benchmark::State& state) {
  const Isa isa = isa_of(state);
  time_draws(state, COUNTSTAT_SELECT_KERNEL(isa, draw_one));
}
BENCHMARK(draws_one)->Apply(each_isa);

}  // namespace
}  // namespace countstat::bench
