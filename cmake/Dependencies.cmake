# Defines Eigen3::Eigen, LAPACK::LAPACK and Threads::Threads.

# Sets `variable` to what the build's Python prints when run with the remaining arguments.
function(polycore_ask_python variable)
  execute_process(
    COMMAND ${Python_EXECUTABLE} ${ARGN}
    OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  set(${variable} "${answer}" PARENT_SCOPE)
endfunction()

find_package(Threads REQUIRED)

# An installed Eigen (conda's, the system's, or the headers named here) wins over cmeel-eigen.
set(POLYCORE_EIGEN_INCLUDE_DIR "" CACHE PATH "Folder that holds Eigen/Core, to skip the search")
if(POLYCORE_EIGEN_INCLUDE_DIR)
  add_library(Eigen3::Eigen INTERFACE IMPORTED)
  target_include_directories(Eigen3::Eigen INTERFACE ${POLYCORE_EIGEN_INCLUDE_DIR})
else()
  # No version is asked for: Eigen 5 does not answer to 3.4. The headers check it instead.
  find_package(Eigen3 QUIET NO_MODULE HINTS $ENV{CONDA_PREFIX})
  if(NOT Eigen3_FOUND OR Eigen3_VERSION VERSION_LESS 3.4)
    if(NOT POLYCORE_PYTHON)
      message(FATAL_ERROR "polycore needs Eigen 3.4 or later")
    endif()
    polycore_ask_python(cmeel_prefix -m cmeel cmake)
    if(NOT TARGET Eigen3::Eigen)
      add_library(Eigen3::Eigen INTERFACE IMPORTED)
    endif()
    set_target_properties(
      Eigen3::Eigen PROPERTIES INTERFACE_INCLUDE_DIRECTORIES ${cmeel_prefix}/include/eigen3)
  endif()
endif()
get_target_property(eigen_headers Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
message(STATUS "Eigen headers: ${eigen_headers}")

if(POLYCORE_PYTHON)
  polycore_ask_python(
    POLYCORE_OPENBLAS_DIR -c "import scipy_openblas32 as blas\nprint(blas.get_lib_dir())")
  find_library(openblas scipy_openblas PATHS ${POLYCORE_OPENBLAS_DIR}
               NO_DEFAULT_PATH NO_CACHE REQUIRED)
  add_library(LAPACK::LAPACK SHARED IMPORTED)
  set_target_properties(LAPACK::LAPACK PROPERTIES
    IMPORTED_LOCATION ${openblas}
    INTERFACE_COMPILE_DEFINITIONS "POLYCORE_LAPACK_PREFIX=scipy_")
else()
  find_package(LAPACK REQUIRED)
endif()
