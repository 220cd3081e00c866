#include "bindings/support.hpp"

namespace countstat::bindings {

void bind_aggregate(py::module_) {}

}  // namespace countstat::bindings
