cmake_minimum_required(VERSION 3.22...4.0)
project(heat_equation LANGUAGES CXX)

find_package(polycore 0.1 REQUIRED)

add_executable(heat_equation heat_equation.cpp)
target_link_libraries(heat_equation PRIVATE polycore::polycore)
