cmake_minimum_required(VERSION 3.16...3.31)
project(gammapair_geant4 LANGUAGES CXX)

find_package(Geant4 11 REQUIRED)

# The plug-in is headers only. From your own project: add_subdirectory(this folder), then
# target_link_libraries(your_application gammapair).
add_library(gammapair INTERFACE)
target_include_directories(gammapair INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_features(gammapair INTERFACE cxx_std_17)
target_link_libraries(gammapair INTERFACE ${Geant4_LIBRARIES})

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  add_executable(first_scatters first_scatters.cc)
  target_link_libraries(first_scatters PRIVATE gammapair)
endif()
