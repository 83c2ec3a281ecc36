# Adds the test `program`, which links `library`, from the remaining arguments.
function(polycore_add_test program library)
  add_executable(${program} ${ARGN})
  polycore_compile_together(${program})
  target_link_libraries(${program} PRIVATE ${library})
  add_test(NAME ${program} COMMAND ${program})
endfunction()

# Whatever links the kernels must agree with them on the checks in the standard library.
target_compile_definitions(polycore INTERFACE $<BUILD_INTERFACE:_GLIBCXX_ASSERTIONS>)
target_compile_options(polycore INTERFACE "$<BUILD_INTERFACE:-Wall;-Wextra>")

if(NOT POLYCORE_SANITIZE MATCHES "thread")
  polycore_add_test(kernels polycore::compiled kernels.cpp sylvester.cpp equations.cpp
                    reductions.cpp staircases.cpp polynomials.cpp control.cpp)
  polycore_add_test(interface polycore::compiled interface.cpp)
endif()
if(NOT POLYCORE_SANITIZE MATCHES "address")
  polycore_add_test(threads polycore::compiled threads.cpp)
endif()

# A sanitizer has a malloc of its own, and `allocations` replaces glibc's. It is about what a user
# compiles, so it takes the headers alone.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__GLIBC__ cstdlib POLYCORE_HAS_GLIBC)
if(POLYCORE_HAS_GLIBC AND NOT POLYCORE_SANITIZE)
  polycore_add_test(allocations polycore::polycore allocations.cpp)
endif()
