# One extension module per instruction set, and the OpenBLAS that they share.
#
# Each module compiles the whole library with hidden symbols, so the linker never has two copies of
# a template to choose between.

polycore_ask_python(pybind11_DIR -m pybind11 --cmakedir)
find_package(pybind11 CONFIG REQUIRED)
include(CheckCXXCompilerFlag)

set(default_isas baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND default_isas avx2)
endif()
set(POLYCORE_ISAS "${default_isas}" CACHE STRING "Instruction sets to build for")
set(flags_avx2 -mavx2 -mfma)

# Neither flag reorders arithmetic. The second drops the NaN recovery from complex products, and the
# scaling from complex quotients, which is why the kernels divide through `reciprocal`.
set(math_flags -fno-math-errno)
check_cxx_compiler_flag(-fcx-limited-range has_limited_range)
if(has_limited_range)
  list(APPEND math_flags -fcx-limited-range)
endif()

find_program(ccache ccache)
if(ccache AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${ccache})
endif()
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
if(APPLE)
  set(CMAKE_INSTALL_RPATH "@loader_path/lib")
else()
  set(CMAKE_INSTALL_RPATH "$ORIGIN/lib")
endif()

set(destination polycore/_core)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/bindings/*.cpp)
list(FILTER sources EXCLUDE REGEX "/cpu\\.cpp$")

# Files that share the Schur and QZ kernels are compiled as one, and so are the others. One by one,
# they take twice as long in all; -DCMAKE_UNITY_BUILD=OFF suits repeated work on a single file.
option(CMAKE_UNITY_BUILD "Compile the bindings in two groups" ON)
set(solvers ${sources})
list(FILTER solvers INCLUDE REGEX "/bindings/(equations/|reductions/|control/placement)")
set_source_files_properties(${sources} PROPERTIES UNITY_GROUP others)
set_source_files_properties(${solvers} PROPERTIES UNITY_GROUP solvers)

foreach(isa IN LISTS POLYCORE_ISAS)
  Python_add_library(_${isa} MODULE WITH_SOABI ${sources})
  set_target_properties(_${isa} PROPERTIES UNITY_BUILD_MODE GROUP)
  target_include_directories(_${isa} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/bindings)
  target_link_libraries(_${isa} PRIVATE polycore::polycore pybind11::headers)
  target_compile_options(_${isa} PRIVATE -Wall -Wextra ${math_flags} ${flags_${isa}})
  target_compile_definitions(_${isa} PRIVATE POLYCORE_MODULE=_${isa})
  install(TARGETS _${isa} DESTINATION ${destination})
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI ${PROJECT_SOURCE_DIR}/cpp/bindings/cpu.cpp)
install(TARGETS _cpu DESTINATION ${destination})

file(GLOB openblas_libraries ${POLYCORE_OPENBLAS_DIR}/*.so* ${POLYCORE_OPENBLAS_DIR}/*.dylib)
file(GLOB_RECURSE openblas_licence
     ${POLYCORE_OPENBLAS_DIR}/../../scipy_openblas32-*.dist-info/LICENSE*)
install(PROGRAMS ${openblas_libraries} DESTINATION ${destination}/lib)
install(FILES ${openblas_licence} DESTINATION ${destination}/lib)
