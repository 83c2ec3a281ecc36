# One extension module per instruction set, and the OpenBLAS that they share.
#
# Each module has its own build of the kernels, with hidden symbols, so the linker never has two
# instruction sets to choose between.

polycore_ask_python(pybind11_DIR -m pybind11 --cmakedir)
find_package(pybind11 CONFIG REQUIRED)

set(POLYCORE_ISAS all CACHE STRING "Instruction sets to build for: all, native, or a list")
polycore_resolve_isas(isas ${POLYCORE_ISAS})

find_program(ccache ccache)
if(ccache AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${ccache})
endif()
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

# Unless a core would be idle, a second group of kernels only repeats work.
cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
list(LENGTH isas isa_count)
if(NOT DEFINED POLYCORE_GROUP_KERNELS AND cores GREATER isa_count)
  set(POLYCORE_GROUP_KERNELS ON)
endif()

foreach(isa IN LISTS isas)
  polycore_add_kernels(kernels_${isa} ${isa})
  if(NOT POLYCORE_GROUP_KERNELS)
    set_target_properties(kernels_${isa} PROPERTIES UNITY_BUILD_MODE BATCH)
  endif()

  # The bindings do no arithmetic that counts, and compile sooner at -O2.
  add_library(bindings_${isa} OBJECT ${sources})
  polycore_compile_together(bindings_${isa})
  target_include_directories(bindings_${isa} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/bindings)
  target_link_libraries(bindings_${isa} PRIVATE kernels_${isa} pybind11::headers Python::Module)
  target_compile_options(bindings_${isa} PRIVATE $<$<CONFIG:Release>:-O2>)
  foreach(target kernels_${isa} bindings_${isa})
    target_compile_options(${target} PRIVATE -Wall -Wextra)
  endforeach()
  target_compile_definitions(bindings_${isa} PRIVATE POLYCORE_MODULE=_${isa})

  # The linker keeps the first copy of a template that both have, so the kernels come first.
  Python_add_library(_${isa} MODULE WITH_SOABI
                     $<TARGET_OBJECTS:kernels_${isa}> $<TARGET_OBJECTS:bindings_${isa}>)
  target_link_libraries(_${isa} PRIVATE polycore::polycore)
  install(TARGETS _${isa} DESTINATION ${destination})
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI ${PROJECT_SOURCE_DIR}/cpp/bindings/cpu.cpp)
install(TARGETS _cpu DESTINATION ${destination})

file(GLOB openblas_libraries ${POLYCORE_OPENBLAS_DIR}/*.so* ${POLYCORE_OPENBLAS_DIR}/*.dylib)
file(GLOB_RECURSE openblas_licence
     ${POLYCORE_OPENBLAS_DIR}/../../scipy_openblas32-*.dist-info/LICENSE*)
install(PROGRAMS ${openblas_libraries} DESTINATION ${destination}/lib)
install(FILES ${openblas_licence} DESTINATION ${destination}/lib)
