cmake_minimum_required(VERSION 3.22...4.0)
project(polycore VERSION 0.1.0 LANGUAGES CXX)

option(POLYCORE_PYTHON "Build the Python extension modules, with OpenBLAS bundled" OFF)
option(POLYCORE_TESTS "Build the C++ tests" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
if(POLYCORE_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
endif()

include(cmake/Dependencies.cmake)

# The library is header-only, so it is compiled for the instruction set of whoever uses it.
add_library(polycore INTERFACE)
add_library(polycore::polycore ALIAS polycore)
target_include_directories(polycore INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
target_compile_features(polycore INTERFACE cxx_std_20)
target_link_libraries(polycore INTERFACE Eigen3::Eigen LAPACK::LAPACK Threads::Threads)

include(cmake/Sanitizers.cmake)
include(cmake/Kernels.cmake)

if(POLYCORE_PYTHON)
  include(cmake/PythonModules.cmake)
else()
  set(POLYCORE_ISA baseline CACHE STRING "The instruction set of polycore::compiled, or native")
  polycore_resolve_isas(isa ${POLYCORE_ISA})
  polycore_add_kernels(polycore_compiled ${isa})
  add_library(polycore::compiled ALIAS polycore_compiled)

  include(cmake/Install.cmake)
  if(POLYCORE_TESTS)
    enable_testing()
    add_subdirectory(cpp/tests)
  endif()
endif()
