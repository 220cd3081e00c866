find_package(doctest REQUIRED)

file(GLOB tests CONFIGURE_DEPENDS *.cpp)
add_executable(countstat_tests ${tests})
target_link_libraries(countstat_tests PRIVATE countstat doctest::doctest)
add_test(NAME countstat_tests COMMAND countstat_tests)
