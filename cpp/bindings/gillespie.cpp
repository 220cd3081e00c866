#include "bindings/support.hpp"

namespace countstat::bindings {

void bind_gillespie(py::module_) {}

}  // namespace countstat::bindings
