cmake_minimum_required(VERSION 3.15)
project(cellsonde C)

include(sources.cmake)
add_library(cellsonde STATIC ${CELLSONDE_SOURCES})
add_library(cellsonde::cellsonde ALIAS cellsonde)
target_include_directories(cellsonde PUBLIC include)
target_compile_features(cellsonde PRIVATE c_std_11)
