#include "bindings/support.hpp"

namespace countstat::bindings {

void bind_chain(py::module_) {}

}  // namespace countstat::bindings
