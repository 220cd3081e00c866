#include "bindings/support.hpp"
#include "spectral/graph.hpp"

namespace countstat::bindings {
namespace {

using network::Graph;
using Integers = Array<std::int64_t>;
using Reals = Array<double>;

py::ssize_t extent(std::size_t size) { return static_cast<py::ssize_t>(size); }

Graph make_graph(std::size_t states, const Integers& source, const Integers& target,
                 const Reals& rates, const Integers& counts, std::size_t root) {
  const auto table = view(counts, "counts", {rates.size(), -1});
  const network::Jumps jumps{states,
                             view(source, "source", {-1}),
                             view(target, "target", {-1}),
                             view(rates, "rates", {-1}),
                             static_cast<std::size_t>(counts.shape(1)),
                             table};
  return run_released(1, py::none(), [&](Control& control) { return Graph(jumps, root, control); });
}

py::tuple stationary(const Graph& graph) {
  Reals probabilities(extent(graph.states)), logarithms(extent(graph.states));
  const auto plain = output(probabilities), logs = output(logarithms);
  run_released(1, py::none(),
               [&](Control& control) { network::stationary(graph, plain, logs, control); });
  return py::make_tuple(probabilities, logarithms);
}

}  // namespace

void bind_network(py::module_ module) {
  using namespace py::literals;
  module.def(
      "is_irreducible",
      [](std::size_t states, const Integers& source, const Integers& target) {
        return network::is_irreducible(states, view(source, "source", {-1}),
                                       view(target, "target", {-1}));
      },
      "states"_a, "source"_a, "target"_a);
  py::class_<Graph>(module, "Graph")
      .def(py::init(&make_graph), "states"_a, "source"_a, "target"_a, "rates"_a, "counts"_a,
           "root"_a)
      .def_property_readonly("fill", [](const Graph& g) { return g.order.upper.items.size(); })
      .def("stationary", &stationary);
}

}  // namespace countstat::bindings
