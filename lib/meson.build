lib_includes = include_directories('.')

# The logic: no I/O, no clocks, no globals.
logic_sources = files(
  'base/problem.c',
  'base/text.c',
  'can/error_frame.c',
  'can/frame.c',
  'can/id_set.c',
  'can/wire_time.c',
  'hub/backlog.c',
  'hub/containment.c',
  'hub/controller_watch.c',
  'hub/egress.c',
  'hub/hub.c',
)

system_sources = files(
  'config/setting.c',
  'config/source_text.c',
  'config/topology_file.c',
  'linux/can_socket.c',
  'linux/clock.c',
  'linux/controller.c',
  'linux/link.c',
)

lib_dependencies = [
  dependency('libconfig'),
  dependency('libmnl'),
  dependency('libsocketcan'),
  cc.find_library('m'),
]

internal = declare_dependency(
  link_with: static_library(
    'cancentrate-internal',
    logic_sources,
    system_sources,
    include_directories: lib_includes,
    dependencies: lib_dependencies,
  ),
  include_directories: lib_includes,
  dependencies: lib_dependencies,
)
