#include "bindings/support.hpp"
#include "simd/dispatch.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace countstat;
  using namespace countstat::bindings;

  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const ConvergenceError& error) {
      py::set_error(py::module_::import("countstat._errors").attr("ConvergenceError"),
                    error.what());
    }
  });

  module.def("active_isa", [] { return isa_name(active_isa()); });
  module.def("supported_isa", [] { return isa_name(supported_isa()); });
#if defined(__clang__)
  module.attr("compiler") = __VERSION__;
#else
  module.attr("compiler") = "GCC " __VERSION__;
#endif

  bind_aggregate(module.def_submodule("aggregate"));
  bind_chain(module.def_submodule("chain"));
  bind_gillespie(module.def_submodule("gillespie"));
  bind_network(module.def_submodule("network"));
  bind_propagation(module.def_submodule("propagation"));
}
