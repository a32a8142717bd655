cmake_minimum_required(VERSION 3.20)
project(cvm_eot_ros)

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

# Not ament_python_install_package(): rosidl has already called it for this name.
ament_get_python_install_dir(python_dir)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_dir}/${PROJECT_NAME}"
  FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi" PATTERN "py.typed"
  PATTERN "msg" EXCLUDE PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)
install(PROGRAMS scripts/centre_node scripts/replay_node scripts/sensor_node scripts/simulator_node
  DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/cvm-eot DESTINATION bin)

option(BUILD_KERNELS "Off under pip, where setup.py compiles the package on every platform" ON)
if(BUILD_KERNELS)
  find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB kernels CONFIGURE_DEPENDS ${PROJECT_NAME}/kernels/*.c ${PROJECT_NAME}/kernels/*.cpp)
  pybind11_add_module(_kernels NO_EXTRAS ${kernels})
  target_compile_features(_kernels PRIVATE cxx_std_17)
  # Fused multiply-adds would make nodes on different processors round differently.
  target_compile_options(_kernels PRIVATE -O3 -ffp-contract=off -fno-math-errno)
  target_link_libraries(_kernels PRIVATE m)
  install(TARGETS _kernels DESTINATION "${python_dir}/${PROJECT_NAME}/kernels")

  file(GLOB_RECURSE tracker CONFIGURE_DEPENDS ${PROJECT_NAME}/joint/*.py)
  set(compiled ${PROJECT_BINARY_DIR}/compiled)
  add_custom_command(OUTPUT ${compiled}.done DEPENDS ${tracker} scripts/compile-tracker
    COMMAND Python3::Interpreter ${PROJECT_SOURCE_DIR}/scripts/compile-tracker ${compiled}
    COMMAND ${CMAKE_COMMAND} -E touch ${compiled}.done)
  add_custom_target(compiled_tracker ALL DEPENDS ${compiled}.done)
  install(DIRECTORY ${compiled}/ DESTINATION "${python_dir}")
endif()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # Not in the source folder, where the unbuilt package would hide the installed one.
  ament_add_pytest_test(tests test TIMEOUT 1800 WORKING_DIRECTORY ${PROJECT_BINARY_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
