#include <pybind11/stl.h>

#include <algorithm>
#include <optional>

#include "bindings/support.hpp"
#include "random/elementary.hpp"
#include "sampling/aggregate_chain.hpp"
#include "sampling/aggregate_linear.hpp"
#include "sampling/langevin.hpp"

namespace countstat::bindings {
namespace {

using Reals = Array<double>;
using Initial = std::optional<std::int64_t>;

// Binds name(*model, seed, first, count, threads, progress) -> (z, final). prepare(*model) returns
// the number of terminals, and the work as a function of the Run and the Control.
template <class... Model, class Prepare, class... Names>
void def_sampler(py::module_& module, const char* name, Prepare prepare, Names... names) {
  const auto call = [prepare](const Model&... model, std::uint64_t seed, std::uint64_t first,
                              py::ssize_t count, unsigned threads, const py::object& progress) {
    const auto [terminals, work] = prepare(model...);
    aggregate::require_terminals(terminals);
    require(count >= 0 && count <= 1'000'000'000, "count must lie between 0 and 1e9");
    Array<std::int64_t> z({count, static_cast<py::ssize_t>(terminals) - 1}), final(count);
    const aggregate::Run run{seed, first, output(z), output(final)};
    run_released(threads, progress, [&, &work = work](Control& control) { work(run, control); });
    return py::make_tuple(z, final);
  };
  module.def(name, call, py::arg(names)..., py::arg("seed"), py::arg("first"), py::arg("count"),
             py::arg("threads"), py::arg("progress"));
}

aggregate::Exchange exchange(const Reals& rates) {
  const auto values = view(rates, "rates", {-1, -1});
  return {values, static_cast<std::size_t>(rates.shape(0))};
}

aggregate::Particles particles(const Reals& gain, const Reals& loss, Initial initial) {
  return {view(gain, "gain", {-1}), view(loss, "loss", {-1}), initial};
}

template <class Model, class... Settings>
auto exact(std::size_t terminals, Model model, Settings... settings) {
  return std::pair(terminals, [=](const aggregate::Run& run, Control& control) {
    aggregate::sample(model, settings..., run, control);
  });
}

template <class Model, class... Settings>
auto approximate(std::size_t terminals, Model model, Settings... settings) {
  return std::pair(terminals, [=](const aggregate::Run& run, Control& control) {
    aggregate::langevin(model, settings..., run, control);
  });
}

}  // namespace

void bind_aggregate(py::module_ module) {
  def_sampler<Reals, double>(
      module, "exchange",
      [](const Reals& rates, double time) {
        const auto model = exchange(rates);
        return exact(model.terminals, model, time);
      },
      "rates", "time");

  def_sampler<Reals, Reals, Initial, double>(
      module, "particles",
      [](const Reals& gain, const Reals& loss, Initial initial, double time) {
        return exact(static_cast<std::size_t>(gain.size()), particles(gain, loss, initial), time);
      },
      "gain", "loss", "initial", "time");

  def_sampler<Reals, Reals, Reals, std::int64_t, double>(
      module, "chain",
      [](const Reals& gain, const Reals& loss, const Reals& start, std::int64_t lowest,
         double time) {
        const auto gains = view(gain, "gain", {-1, -1});
        const aggregate::Chain model{gains, view(loss, "loss", {gain.shape(0), gain.shape(1)}),
                                     view(start, "start", {gain.shape(0)}),
                                     static_cast<std::size_t>(gain.shape(1)), lowest};
        return exact(model.terminals, model, time);
      },
      "gain", "loss", "start", "lowest", "time");

  def_sampler<Reals, double>(
      module, "langevin_exchange",
      [](const Reals& rates, double time) {
        const auto model = exchange(rates);
        return approximate(model.terminals, model, time);
      },
      "rates", "time");

  def_sampler<Reals, Reals, Initial, double, std::int64_t>(
      module, "langevin_particles",
      [](const Reals& gain, const Reals& loss, Initial initial, double time, std::int64_t steps) {
        return approximate(static_cast<std::size_t>(gain.size()), particles(gain, loss, initial),
                           time, steps);
      },
      "gain", "loss", "initial", "time", "steps");

  module.def("exp", py::vectorize([](double x) { return portable::exp(x); }));
  module.def("expm1", py::vectorize([](double x) { return portable::expm1(x); }));
}

}  // namespace countstat::bindings
