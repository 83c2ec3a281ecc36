# Instruments whatever this build links to polycore. The installed package is not affected.

set(POLYCORE_SANITIZE "" CACHE STRING "Sanitizers to build with: address,undefined or thread")

if(POLYCORE_SANITIZE)
  # Without the second flag, undefined behaviour is printed and the test still passes.
  set(sanitizer_flags -fsanitize=${POLYCORE_SANITIZE} -fno-sanitize-recover=all)
  target_compile_options(
    polycore INTERFACE "$<BUILD_INTERFACE:${sanitizer_flags};-fno-omit-frame-pointer;-g1>")
  target_link_options(polycore INTERFACE "$<BUILD_INTERFACE:${sanitizer_flags}>")
endif()
