// The baseline of the benchmarks: Gillespie's direct method as a textbook writes it.
#pragma once

#include <cstdint>

// Runs a birth-death chain from the row `start` of rates[row][gain or loss][terminal], whose first
// and last rows must reflect. Fills z[sample][terminal] and returns the number of jumps.
extern "C" std::uint64_t textbook_gillespie(const double* rates, int rows, int terminals, int start,
                                            double time, int samples, std::int64_t* z);
