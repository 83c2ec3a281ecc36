# Defines polycore::polycore, on the Eigen and the LAPACK of the project that asks for it.

include(CMakeFindDependencyMacro)

if(NOT TARGET Eigen3::Eigen)
  # No version is asked for: Eigen 5 does not answer to 3.4. The headers check it instead.
  find_dependency(Eigen3 NO_MODULE)
endif()
if(NOT TARGET LAPACK::LAPACK)
  find_dependency(LAPACK)
endif()
find_dependency(Threads)

include(${CMAKE_CURRENT_LIST_DIR}/polycoreTargets.cmake)
