# Installs the headers, and the package that `find_package(polycore)` reads.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# Nothing is compiled, so one package serves every architecture.
set(package_folder ${CMAKE_INSTALL_DATADIR}/cmake/polycore)
# Before 1.0, a new minor version may change the interface.
write_basic_package_version_file(
  ${PROJECT_BINARY_DIR}/polycoreConfigVersion.cmake
  COMPATIBILITY SameMinorVersion ARCH_INDEPENDENT)

install(DIRECTORY ${PROJECT_SOURCE_DIR}/cpp/include/polycore TYPE INCLUDE)
install(TARGETS polycore EXPORT polycoreTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT polycoreTargets NAMESPACE polycore:: DESTINATION ${package_folder})
install(FILES ${PROJECT_SOURCE_DIR}/cmake/polycoreConfig.cmake
              ${PROJECT_BINARY_DIR}/polycoreConfigVersion.cmake
        DESTINATION ${package_folder})
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE TYPE DOC)
