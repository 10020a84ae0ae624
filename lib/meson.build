lib_includes = include_directories('.', 'include')

# The logic: no I/O, no clocks, no globals.
logic_sources = files(
  'analysis/reliability/bus.c',
  'analysis/reliability/chain.c',
  'analysis/reliability/comparison.c',
  'analysis/reliability/parameters.c',
  'analysis/reliability/regions.c',
  'analysis/reliability/replicated_star.c',
  'analysis/reliability/solver.c',
  'analysis/reliability/star.c',
  'analysis/reliability/sweep.c',
  'base/problem.c',
  'base/text.c',
  'can/error_frame.c',
  'can/fingerprint.c',
  'can/frame.c',
  'can/id_set.c',
  'can/ledger.c',
  'can/wire_time.c',
  'hub/backlog.c',
  'hub/containment.c',
  'hub/controller_watch.c',
  'hub/egress.c',
  'hub/hub.c',
  'hub/loop_guard.c',
  'hub/pair/debts.c',
  'hub/pair/feed.c',
  'hub/pair/intake.c',
  'hub/pair/interlink.c',
  'hub/pair/lease.c',
  'hub/pair/notices.c',
  'hub/pair/pair.c',
  'hub/pair/peer.c',
  'hub/pair/roles.c',
  'hub/pair/stream.c',
  'hub/pair/tunnel.c',
  'hub/pair/wire.c',
  'hub/port.c',
  'hub/topology.c',
  'node/dual_node.c',
  'node/merger.c',
  'node/sender.c',
)

system_sources = files(
  'config/setting.c',
  'config/source_text.c',
  'config/topology_file.c',
  'config/wiring.c',
  'linux/can_socket.c',
  'linux/clock.c',
  'linux/controller.c',
  'linux/link.c',
  'linux/node.c',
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

# The public library holds only what a node's program needs, and so depends on libc alone.
libcancentrate = library(
  'cancentrate',
  'can/error_frame.c',
  'can/fingerprint.c',
  'can/frame.c',
  'can/ledger.c',
  'hub/containment.c',
  'linux/can_socket.c',
  'linux/clock.c',
  'linux/node.c',
  'node/dual_node.c',
  'node/merger.c',
  'node/sender.c',
  include_directories: lib_includes,
  gnu_symbol_visibility: 'hidden',
  version: '0.1.0',
  install: true,
)
install_headers('include/cancentrate/node.h', subdir: 'cancentrate')
import('pkgconfig').generate(libcancentrate, description: 'Two CAN links used as one')
