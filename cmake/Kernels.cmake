# Defines polycore_add_kernels, which compiles the heavy kernels once for whatever links them.

include(CheckCXXCompilerFlag)
include(CheckCXXSourceRuns)

set(polycore_known_isas baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND polycore_known_isas avx2)
endif()
set(polycore_flags_avx2 -mavx2 -mfma)

# Sets `variable` to a list of instruction sets, with `all` and `native` spelled out.
function(polycore_resolve_isas variable)
  set(isas ${ARGN})
  if(isas STREQUAL "all")
    set(isas ${polycore_known_isas})
  elseif(isas STREQUAL "native")
    set(isas baseline)
    if("avx2" IN_LIST polycore_known_isas)
      check_cxx_source_runs(
        "int main() { return !(__builtin_cpu_supports(\"avx2\") && __builtin_cpu_supports(\"fma\")); }"
        POLYCORE_RUNS_AVX2)
    endif()
    if(POLYCORE_RUNS_AVX2)
      set(isas avx2)
    endif()
  endif()
  foreach(isa IN LISTS isas)
    if(NOT isa IN_LIST polycore_known_isas)
      message(FATAL_ERROR
              "The instruction set '${isa}' is not all, native or one of: ${polycore_known_isas}")
    endif()
  endforeach()
  set(${variable} ${isas} PARENT_SCOPE)
endfunction()

# Adds the static library `target`, of the explicit instantiations in cpp/src. What links it gets its
# instruction set too, because the layout of the kernels' objects depends on that.
function(polycore_add_kernels target isa)
  # Each file that is compiled spends half a minute on the same templates of Eigen's, so the sources
  # go in two groups. -DCMAKE_UNITY_BUILD=OFF suits repeated work on one kernel.
  set(solvers schur qz sylvester riccati pencil_equations)
  set(others staircase poly control models)
  foreach(group solvers others)
    list(TRANSFORM ${group} REPLACE ".+" "${PROJECT_SOURCE_DIR}/cpp/src/\\0.cpp")
    set_source_files_properties(${${group}} PROPERTIES UNITY_GROUP ${group})
  endforeach()
  add_library(${target} STATIC EXCLUDE_FROM_ALL ${solvers} ${others})
  polycore_compile_together(${target})
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  target_link_libraries(${target} PUBLIC polycore::polycore)
  target_compile_definitions(${target} PUBLIC POLYCORE_COMPILED)

  # Neither flag reorders arithmetic. The second drops the NaN recovery from complex products, and
  # the scaling from complex quotients, so the kernels divide only data that they have scaled.
  check_cxx_compiler_flag(-fcx-limited-range POLYCORE_HAS_LIMITED_RANGE)
  target_compile_options(${target} PUBLIC ${polycore_flags_${isa}})
  target_compile_options(
    ${target} PRIVATE -fno-math-errno $<$<BOOL:${POLYCORE_HAS_LIMITED_RANGE}>:-fcx-limited-range>)

  # The hot loops are vectorised by hand. These passes of GCC only rework Eigen's scalar remainders.
  set(idle_passes -fno-predictive-commoning -fno-tree-loop-distribution -fno-loop-unroll-and-jam
                  -fno-split-paths -fno-split-loops --param=vect-epilogues-nomask=0)
  target_compile_options(${target} PRIVATE "$<$<CXX_COMPILER_ID:GNU>:${idle_passes}>")
endfunction()

# Compiles the sources of a target as one file, unless the build asks otherwise.
function(polycore_compile_together target)
  set_target_properties(
    ${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_SCAN_FOR_MODULES OFF UNITY_BUILD_BATCH_SIZE 0)
  # By default GCC starts to collect its garbage at 128 MiB, and one such file needs a gigabyte.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=1048576>)
  if(NOT DEFINED CMAKE_UNITY_BUILD)
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON)
  endif()
endfunction()
