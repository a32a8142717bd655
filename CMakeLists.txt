# The only definition of the build. colcon runs it directly, and pip through scikit-build-core,
# which sets SKBUILD. It has three independent parts: the ROS messages, the kernels in C and C++,
# and the joint filter's Python, which mypyc compiles.
cmake_minimum_required(VERSION 3.20)
project(cvm_eot_ros C CXX)

option(CHECK_KERNELS "For .ci/kernels: build only the kernels, with -Werror, ASan and UBSan" OFF)

# Fused multiply-adds would make nodes on different processors round differently.
# scripts/compile-tracker reads these flags from the next line.
set(FLOAT_FLAGS -ffp-contract=off -fno-math-errno)

find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)

# The kernels. Every file that includes pybind11 takes several seconds to compile, so the bindings
# are compiled together as one file.
find_package(pybind11 CONFIG REQUIRED)
file(GLOB algorithms CONFIGURE_DEPENDS ${PROJECT_NAME}/kernels/*.c ${PROJECT_NAME}/kernels/*.cpp)
file(GLOB bindings CONFIGURE_DEPENDS ${PROJECT_NAME}/kernels/bindings/*.cpp)
pybind11_add_module(_kernels NO_EXTRAS ${bindings} ${algorithms})
set_source_files_properties(${bindings} PROPERTIES UNITY_GROUP bindings)
set_target_properties(_kernels PROPERTIES
  UNITY_BUILD ON UNITY_BUILD_MODE GROUP C_VISIBILITY_PRESET hidden)
target_include_directories(_kernels PRIVATE ${PROJECT_NAME}/kernels)
target_compile_features(_kernels PRIVATE cxx_std_17)
target_compile_options(_kernels PRIVATE ${FLOAT_FLAGS})
target_link_libraries(_kernels PRIVATE m)
if(CHECK_KERNELS)
  set(sanitisers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(_kernels PRIVATE -Wall -Wextra -Werror -g1 ${sanitisers})
  target_compile_definitions(_kernels PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_kernels PRIVATE ${sanitisers})
  install(TARGETS _kernels DESTINATION ${SKBUILD_PLATLIB_DIR})
  return()
endif()
target_compile_options(_kernels PRIVATE -O3)

# The messages. Under pip they are built only if scripts/pip_metadata.py has asked for ROS's wheels.
if(SKBUILD)
  execute_process(COMMAND ${Python3_EXECUTABLE} ${PROJECT_SOURCE_DIR}/scripts/pip_metadata.py
    OUTPUT_VARIABLE ros_wheels COMMAND_ERROR_IS_FATAL ANY)
  set(ENV{AMENT_PREFIX_PATH} "${ros_wheels}")
  list(PREPEND CMAKE_PREFIX_PATH ${ros_wheels})
  set(BUILD_TESTING OFF CACHE BOOL "")
endif()
if(ros_wheels OR NOT SKBUILD)
  find_package(ament_cmake REQUIRED)
  find_package(ament_cmake_python REQUIRED)
  find_package(rosidl_default_generators REQUIRED)
  find_package(builtin_interfaces REQUIRED)
  find_package(geometry_msgs REQUIRED)
  find_package(std_msgs REQUIRED)

  # ROS's wheels export the Python include paths of the machine that built them.
  get_directory_property(imported IMPORTED_TARGETS)
  list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS imported)
    get_target_property(dirs ${target} INTERFACE_INCLUDE_DIRECTORIES)
    if(dirs)
      list(FILTER dirs EXCLUDE REGEX "^/opt/python/cp3")
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${dirs}")
    endif()
  endforeach()

  file(GLOB messages RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
  rosidl_generate_interfaces(${PROJECT_NAME} ${messages}
    DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)
  ament_get_python_install_dir(ament_python_dir)
  install(PROGRAMS
    scripts/centre_node scripts/replay_node scripts/sensor_node scripts/simulator_node
    DESTINATION lib/${PROJECT_NAME})

  if(BUILD_TESTING)
    find_package(ament_cmake_pytest REQUIRED)
    # Not in the source folder, where the unbuilt package would hide the installed one.
    ament_add_pytest_test(tests test TIMEOUT 1800 WORKING_DIRECTORY ${PROJECT_BINARY_DIR})
  endif()
  ament_export_dependencies(rosidl_default_runtime)
  ament_package()
else()
  install(FILES package.xml DESTINATION share/${PROJECT_NAME})
  install(DIRECTORY msg DESTINATION share/${PROJECT_NAME})
endif()

# The Python package. An editable install imports the checkout, so what is built goes there.
set(compiled ${PROJECT_BINARY_DIR}/compiled)
if(SKBUILD_STATE STREQUAL "editable")
  set(python_dir ${PROJECT_SOURCE_DIR})
  set(compiled ${PROJECT_SOURCE_DIR})
  file(WRITE ${SKBUILD_PLATLIB_DIR}/${PROJECT_NAME}.pth "${PROJECT_SOURCE_DIR}\n")
else()
  if(SKBUILD)
    set(python_dir ${SKBUILD_PLATLIB_DIR})
  else()
    set(python_dir ${ament_python_dir})
  endif()
  # Not ament_python_install_package(): rosidl has already called it for this name.
  install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${python_dir}/${PROJECT_NAME}
    FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi" PATTERN "py.typed"
    PATTERN "msg" EXCLUDE PATTERN "bindings" EXCLUDE PATTERN "__pycache__" EXCLUDE)
  file(MAKE_DIRECTORY ${compiled})
  install(DIRECTORY ${compiled}/ DESTINATION ${python_dir})
endif()
install(TARGETS _kernels DESTINATION ${python_dir}/${PROJECT_NAME}/kernels)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)
if(ros_wheels)
  # ament has installed the messages' Python under its own prefix, which is not where pip looks.
  install(DIRECTORY ${CMAKE_INSTALL_PREFIX}/${ament_python_dir}/${PROJECT_NAME}
    DESTINATION ${python_dir}
    FILES_MATCHING PATTERN "*.so" REGEX "/msg/[^/]*[.]py$" PATTERN "__pycache__" EXCLUDE)
elseif(NOT SKBUILD)
  install(PROGRAMS scripts/cvm-eot DESTINATION bin)
endif()

# The joint filter. If mypyc is missing or fails, the script warns, the build goes on, and the
# sources are run instead. The next build then tries again.
file(GLOB_RECURSE tracker CONFIGURE_DEPENDS ${PROJECT_NAME}/joint/*.py)
add_custom_command(OUTPUT tracker.done DEPENDS ${tracker} scripts/compile-tracker
  COMMAND Python3::Interpreter ${PROJECT_SOURCE_DIR}/scripts/compile-tracker ${compiled}
    && ${CMAKE_COMMAND} -E touch tracker.done || ${CMAKE_COMMAND} -E true
  COMMENT "Compiling the joint filter with mypyc" VERBATIM)
add_custom_target(compiled_tracker ALL DEPENDS tracker.done)
