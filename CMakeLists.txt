cmake_minimum_required(VERSION 3.18...3.31)
project(ftbatch LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

set(NATIVE ftbatch/kernel/native)
nanobind_add_module(_native NOMINSIZE
  ${NATIVE}/anneal.cpp
  ${NATIVE}/apply.cpp
  ${NATIVE}/bindings.cpp
  ${NATIVE}/builder.cpp
  ${NATIVE}/diagram.cpp
  ${NATIVE}/nodes.cpp
  ${NATIVE}/quantify.cpp)

# Fused multiply-adds would break the double-double arithmetic and make results depend on the processor.
target_compile_options(_native PRIVATE -ffp-contract=off -Wall -Wextra)

install(TARGETS _native LIBRARY DESTINATION ftbatch/kernel)
