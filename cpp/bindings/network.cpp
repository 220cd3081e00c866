#include "bindings/support.hpp"

namespace countstat::bindings {

void bind_network(py::module_) {}

}  // namespace countstat::bindings
