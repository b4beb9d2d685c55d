cmake_minimum_required(VERSION 3.15)
project(cellsonde_example C)

add_subdirectory(.. cellsonde)
add_executable(example main.c)
target_link_libraries(example PRIVATE cellsonde::cellsonde)
add_executable(track track.c)
target_link_libraries(track PRIVATE cellsonde::cellsonde)
