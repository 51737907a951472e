# Builds the native engine once for each vector width; jaxfwi/wave/native/library.py picks one.
cmake_minimum_required(VERSION 3.20)
project(jaxfwi LANGUAGES NONE)

include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(WARNING "Neither GCC nor Clang was found: jaxfwi will run on its slower scan engine.")
  return()
endif()

find_package(Python REQUIRED COMPONENTS Interpreter)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import jaxlib; print(jaxlib.__path__[0], end='')"
  OUTPUT_VARIABLE jaxlib COMMAND_ERROR_IS_FATAL ANY)
find_package(Threads REQUIRED)
option(JAXFWI_SANITIZE "Build with AddressSanitizer" OFF)

file(GLOB units jaxfwi/wave/native/*.cc)

function(add_kernel variant real)
  set(name kernel${variant})
  add_library(${name} MODULE ${units})
  # As one unit, so that XLA's header is compiled once for each variant.
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON
    PREFIX "" SUFFIX ".so" CXX_STANDARD 17 CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  target_include_directories(${name} SYSTEM PRIVATE "${jaxlib}/include")
  target_compile_options(${name} PRIVATE -O2 -ffp-contract=fast -DJAXFWI_REAL=${real} ${ARGN})
  target_link_libraries(${name} PRIVATE Threads::Threads)
  if(JAXFWI_SANITIZE)
    target_compile_options(${name} PRIVATE -O1 -fsanitize=address)
    target_link_options(${name} PRIVATE -fsanitize=address)
  endif()
  install(TARGETS ${name} DESTINATION _jaxfwi_kernel)
endfunction()

add_kernel(128 float)
add_kernel(_double double -O1)  # It serves checks, so a short build matters more than speed.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernel(256 float -mavx2 -mfma)
  add_kernel(512 float -mavx512f -mfma)
endif()

# The copies of the source let the package notice a kernel that is out of date.
file(GLOB sources jaxfwi/wave/native/*.h jaxfwi/wave/native/*.cc)
file(WRITE "${CMAKE_BINARY_DIR}/__init__.py" "")
install(FILES ${sources} "${CMAKE_BINARY_DIR}/__init__.py" DESTINATION _jaxfwi_kernel)
