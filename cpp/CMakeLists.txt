find_package(Threads REQUIRED)

# A file named *_kernel.cpp is compiled once per instruction set; see simd/dispatch.hpp.
file(GLOB sources CONFIGURE_DEPENDS
     parallel/*.cpp random/*.cpp sampling/*.cpp simd/*.cpp spectral/*.cpp)
set(kernels ${sources})
list(FILTER kernels INCLUDE REGEX "_kernel\\.cpp$")
list(FILTER sources EXCLUDE REGEX "_kernel\\.cpp$")

add_library(countstat STATIC ${sources})
target_include_directories(countstat PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(countstat PUBLIC Threads::Threads)

function(add_kernels target vector_bytes)
  if(NOT kernels)
    return()
  endif()
  add_library(kernels_${target} OBJECT ${kernels})
  target_include_directories(kernels_${target} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_compile_definitions(kernels_${target} PRIVATE COUNTSTAT_TARGET=${target}
                                                       COUNTSTAT_VECTOR_BYTES=${vector_bytes})
  target_compile_options(kernels_${target} PRIVATE ${ARGN})
  target_sources(countstat PRIVATE $<TARGET_OBJECTS:kernels_${target}>)
endfunction()

add_kernels(baseline 16)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" COUNTSTAT_X86_64)
if(COUNTSTAT_X86_64)
  add_kernels(avx2 32 -mavx2)
  if(COUNTSTAT_EMULATE_AVX512)
    add_kernels(avx512 64)
    target_compile_definitions(countstat PRIVATE COUNTSTAT_EMULATE_AVX512)
  else()
    add_kernels(avx512 64 -mavx512f -mavx512dq -mavx512bw -mavx512vl)
  endif()
endif()

if(COUNTSTAT_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS OPT_SIZE ${bindings})
  # Nearly all of a binding's compile time goes to pybind11, so they are compiled as one file.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_link_libraries(_core PRIVATE countstat)
  install(TARGETS _core DESTINATION countstat)
endif()
