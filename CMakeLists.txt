cmake_minimum_required(VERSION 3.20)
project(sensor_tasking)

option(SENSOR_TASKING_INTERFACES_ONLY "Build the messages alone, as setup.py does" OFF)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)

set(interface_dependencies builtin_interfaces diagnostic_msgs geometry_msgs std_msgs)
foreach(package service_msgs ${interface_dependencies})
  find_package(${package} REQUIRED)
endforeach()

# The ROS wheels export include folders of the machine that built them, and CMake refuses a folder
# that does not exist. On an apt ROS this removes nothing.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(target ${imported_targets})
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  set(existing "")
  foreach(folder ${folders})
    if(EXISTS "${folder}")
      list(APPEND existing "${folder}")
    endif()
  endforeach()
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${existing}")
endforeach()

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${interface_dependencies})
ament_export_dependencies(rosidl_default_runtime)

if(NOT SENSOR_TASKING_INTERFACES_ONLY)
  # The generator has installed a Python package of this name already, and ament refuses a second.
  # So our modules are added to its folder, and our __init__.py replaces its empty one.
  set(python_folder "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
  configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/__init__.py COPYONLY)
  file(GLOB entries CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" ${PROJECT_NAME}/*)
  list(FILTER entries EXCLUDE REGEX "__pycache__|__init__")
  foreach(entry ${entries})
    if(IS_DIRECTORY "${PROJECT_SOURCE_DIR}/${entry}")
      install(DIRECTORY ${entry} DESTINATION "${python_folder}" PATTERN "__pycache__" EXCLUDE)
    else()
      install(FILES ${entry} DESTINATION "${python_folder}")
    endif()
  endforeach()
  install(DIRECTORY config DESTINATION "${python_folder}")
  install(DIRECTORY config launch worlds DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

  function(install_executable name module)
    configure_file(cmake/executable.py.in executables/${name} @ONLY
      FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
    foreach(destination ${ARGN})
      install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION ${destination})
    endforeach()
  endfunction()
  install_executable(sensor-tasking ${PROJECT_NAME}.cli bin lib/${PROJECT_NAME})
  foreach(node planner fusion driver drivers camera alerts console world gazebo gazebo_adapter)
    install_executable(${node} ${PROJECT_NAME}.nodes.${node} lib/${PROJECT_NAME})
  endforeach()

  if(BUILD_TESTING)
    find_package(ament_cmake_pytest REQUIRED)
    file(GLOB suites RELATIVE "${PROJECT_SOURCE_DIR}" test/*)
    list(FILTER suites EXCLUDE REGEX "__pycache__|conftest|helpers|scenarios|stored")
    foreach(suite ${suites})
      get_filename_component(name ${suite} NAME_WE)
      ament_add_pytest_test(${name} ${suite} TIMEOUT 1200 WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
    endforeach()
  endif()
endif()

ament_package()
