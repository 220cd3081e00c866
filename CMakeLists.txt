cmake_minimum_required(VERSION 3.20)
project(countstat LANGUAGES CXX)

option(COUNTSTAT_PYTHON "Build the Python extension" OFF)
option(COUNTSTAT_TESTS "Build the C++ unit tests (needs doctest)" OFF)
option(COUNTSTAT_BENCH "Build the C++ microbenchmarks (needs Google Benchmark)" OFF)
option(COUNTSTAT_EMULATE_AVX512
       "Compile the 512-bit kernels to baseline instructions, to test them on any CPU" OFF)
set(COUNTSTAT_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "countstat needs the vector extensions of GCC or Clang: set CXX to either.")
endif()
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Link-time optimisation could move AVX code into functions that every CPU runs.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

# A fused multiply-add rounds differently, and results must not depend on the instruction set.
add_compile_options(-ffp-contract=off -fno-math-errno -Wall -Wextra -Wno-psabi)
if(COUNTSTAT_SANITIZE)
  add_compile_options(-fsanitize=${COUNTSTAT_SANITIZE} -fno-sanitize-recover=all -g1)
  add_link_options(-fsanitize=${COUNTSTAT_SANITIZE})
endif()

add_subdirectory(cpp)
if(COUNTSTAT_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
if(COUNTSTAT_BENCH)
  add_subdirectory(bench/cpp)
endif()
