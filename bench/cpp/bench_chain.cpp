// The tridiagonal solvers on the first row of Table II.
#include <benchmark/benchmark.h>

#include <cmath>
#include <vector>

#include "spectral/chain_solver.hpp"
#include "spectral/island_sweep.hpp"

using namespace countstat;

namespace {

constexpr double kCurrent = -0.22085510781344;
constexpr double kSpacing = 1.0 / 3;
constexpr double kLevels[] = {1.0 / 6 - 1.4 / 3, 1.0 / 6 + 0.7 / 3, 1.0 / 6 + 0.7 / 3};

ChainTable transistor() {
  std::vector<double> gain, loss;
  for (int n = -20; n < 20; ++n) {
    for (const double level : kLevels) {
      const double energy = level + n * kSpacing;
      gain.push_back(std::log(energy / std::expm1(energy)));
      loss.push_back(std::log(-energy / std::expm1(-energy)));
    }
  }
  return {3, gain, loss, std::vector<double>(9, std::nan(""))};
}

bool skipped(benchmark::State& state, Isa isa) {
  state.SetLabel(isa_name(isa));
  if (isa > supported_isa()) state.SkipWithError("this CPU lacks the instruction set");
  return isa > supported_isa();
}

void eigenvalues(benchmark::State& state, ChainMethod method) {
  const auto isa = static_cast<Isa>(state.range(0));
  if (skipped(state, isa)) return;
  const ChainTable table = transistor();
  std::vector<double> lam{1e-8, 0.0};
  for (int k = 2; k < 512; ++k) lam.push_back(std::sin(k * k));
  std::vector<ChainEigenvalue> found(lam.size() / 2);
  Control control;
  for (auto _ : state) solve_chain(table, lam, method, found, control, isa);
  if (std::abs(-found[0].s / 1e-8 - kCurrent) > 1e-7) state.SkipWithError("wrong current");
  state.SetItemsProcessed(state.iterations() * found.size());
}

void island_cumulants(benchmark::State& state) {
  const auto isa = static_cast<Isa>(state.range(0));
  if (skipped(state, isa)) return;
  const std::vector<double> beta(512, 1.0), conductances(3, 1.0);
  std::vector<double> levels;
  for (std::size_t k = 0; k < beta.size(); ++k) levels.insert(levels.end(), kLevels, kLevels + 3);
  Control control;
  const SeriesBasis basis(2, static_cast<int>(state.range(1)), control);
  std::vector<double> series(beta.size() * basis.size());
  const IslandGrid grid{conductances, kSpacing, levels, levels, beta};
  for (auto _ : state) island_series(basis, grid, 42.0, series, control, isa);
  if (std::abs(series[1] - kCurrent) > 1e-13) state.SkipWithError("wrong current");
  state.SetItemsProcessed(state.iterations() * beta.size());
}

}  // namespace

BENCHMARK_CAPTURE(eigenvalues, shift_invert, ChainMethod::shift_invert)->DenseRange(0, 2);
BENCHMARK_CAPTURE(eigenvalues, power, ChainMethod::power)->Arg(0);
BENCHMARK(island_cumulants)->ArgsProduct({{0, 1, 2}, {2, 6}});
