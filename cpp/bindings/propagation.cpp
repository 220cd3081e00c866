#include "bindings/support.hpp"

namespace countstat::bindings {

void bind_propagation(py::module_) {}

}  // namespace countstat::bindings
