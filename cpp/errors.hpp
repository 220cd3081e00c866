// How the core reports failure.
#pragma once

#include <stdexcept>

namespace countstat {

// An iteration that did not reach its tolerance. No solver returns its last guess.
struct ConvergenceError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace countstat
