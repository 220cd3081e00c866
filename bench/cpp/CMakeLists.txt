find_package(benchmark REQUIRED)

file(GLOB benchmarks CONFIGURE_DEPENDS bench_*.cpp)
add_executable(countstat_bench ${benchmarks})
target_link_libraries(countstat_bench PRIVATE countstat benchmark::benchmark_main)
