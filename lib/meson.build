lib_includes = include_directories('.', 'include')
jansson = dependency('jansson', version: '>= 2.13')
lib_dependencies = [
  dependency('libconfig'),
  dependency('libmnl'),
  jansson,
  cc.find_library('m'),
]

# Each folder is one static library. docs/architecture.md says which may include which.
lib_folders = {
  'base': ['problem.c', 'text.c', 'utf16.c'],
  'can': [
    'adapter_kind.c',
    'containment.c',
    'controller_watch.c',
    'error_frame.c',
    'fingerprint.c',
    'frame.c',
    'frame_queue.c',
    'id_set.c',
    'match_queue.c',
    'wire_time.c',
  ],
  'formats': [
    'candump.c',
    'candump_format.c',
    'dbc.c',
    'dbc_attributes.c',
    'dbc_scanner.c',
    'stamp.c',
  ],
  'topology': [
    'digest.c',
    'ftt_plan.c',
    'ftt_settings.c',
    'message_table.c',
    'port_indices.c',
    'timetable.c',
    'topology.c',
  ],
  'protocol': ['ftt_tracker.c', 'ftt_trigger.c', 'multicast_frames.c'],
  'analysis/ftt': ['comparison.c', 'faults.c', 'plan.c', 'response.c', 'workload.c'],
  'analysis/learn': [
    'dbc_proposal.c',
    'period_estimate.c',
    'proposal.c',
    'traffic_ids.c',
    'traffic_proposal.c',
    'traffic_stats.c',
  ],
  'analysis/reliability': [
    'bus.c',
    'chain.c',
    'comparison.c',
    'parameters.c',
    'regions.c',
    'replicated_star.c',
    'solver.c',
    'star.c',
    'sweep.c',
  ],
  'analysis/timing': ['bus.c', 'demand.c', 'star.c', 'timing.c'],
  'analysis/window': ['duplicates.c', 'slot_layout.c', 'slot_size.c', 'window.c'],
  'hub': [
    'adopt.c',
    'backlog.c',
    'egress.c',
    'forward.c',
    'hub.c',
    'loop_guard.c',
    'loops.c',
    'mirror_guard.c',
    'port.c',
    'route.c',
    'stall.c',
    'wire_share.c',
    'write_log.c',
  ],
  'node/dual': ['dual_node.c', 'merger.c', 'sender.c'],
  'node/ftt': ['slave.c'],
  'node/multicast': ['consolidate.c', 'endpoint.c', 'inbox.c', 'outbox.c'],
  'wire': [
    'adapter.c',
    'bus.c',
    'can_controller.c',
    'disturbance.c',
    'driver_models.c',
    'driver_reports.c',
    'dual_tap.c',
    'fault.c',
    'fault_lines.c',
    'frame_coding.c',
    'port_unit.c',
    'star.c',
    'wire.c',
  ],
  'config': [
    'combinations.c',
    'derived.c',
    'ftt_file.c',
    'order_warnings.c',
    'policy.c',
    'schema.c',
    'setting.c',
    'source_text.c',
    'stream_checks.c',
    'streams.c',
    'tdma_file.c',
    'topology_file.c',
    'wiring.c',
  ],
  'guardian': ['guardian.c', 'heavy_hitters.c', 'rules.c', 'rx_timeout.c'],
  'schedule': ['schedule.c'],
  'voting': ['duplicate_filter.c', 'voter.c'],
  'schedule/ftt': [
    'ftt_schedule.c',
    'instances.c',
    'master.c',
    'scheduler.c',
    'server.c',
    'takeover.c',
  ],
  'schedule/tdma': [
    'cycle.c',
    'event_gate.c',
    'first_hop.c',
    'second_hop.c',
    'tdma.c',
    'tdma_schedule.c',
  ],
  'pair': [
    'admission.c',
    'cycle.c',
    'debts.c',
    'feed.c',
    'held.c',
    'heritage.c',
    'intake.c',
    'interlink.c',
    'lease.c',
    'notices.c',
    'pair.c',
    'peer.c',
    'roles.c',
    'stream.c',
    'tunnel.c',
    'watch.c',
    'wire.c',
  ],
  'instance': ['history.c', 'instance.c', 'playback.c', 'reload.c'],
  'simulation': [
    'attachment.c',
    'checker.c',
    'hub_process.c',
    'injection.c',
    'isolations.c',
    'layout.c',
    'library_link.c',
    'network.c',
    'node.c',
    'outcome.c',
    'periodic.c',
    'target.c',
  ],
  'linux': [
    'can_socket.c',
    'clock.c',
    'controller.c',
    'controller_plan.c',
    'discard.c',
    'driver.c',
    'link.c',
    'link_change.c',
    'qdisc.c',
    'rtnl.c',
  ],
  'api': ['ftt.c', 'multicast.c', 'node.c'],
  'report': [
    'control_path.c',
    'cycle.c',
    'event.c',
    'json.c',
    'status.c',
    'usage.c',
    'warnings.c',
  ],
}

archives = {}
all_archives = []
foreach folder, names : lib_folders
  sources = []
  foreach name : names
    sources += folder / name
  endforeach
  archive = static_library(
    folder.underscorify(),
    sources,
    include_directories: lib_includes,
    dependencies: lib_dependencies,
    gnu_symbol_visibility: 'hidden',
  )
  archives += {folder: archive}
  all_archives += archive
endforeach
internal = declare_dependency(
  link_with: all_archives,
  include_directories: lib_includes,
  dependencies: lib_dependencies,
)

# The public library takes from the others only what a node's program needs.
libcancentrate = shared_library(
  'cancentrate',
  objects: archives['api'].extract_all_objects(recursive: false),
  link_with: all_archives,
  version: '0.1.0',
  install: true,
)
install_headers(
  'include/cancentrate/ftt.h',
  'include/cancentrate/multicast.h',
  'include/cancentrate/node.h',
  subdir: 'cancentrate',
)
# Given the library itself, this would make its users install libconfig's headers.
import('pkgconfig').generate(
  name: 'cancentrate',
  description: 'Redundant links, FTT-CAN slaves and atomic multicast on CAN',
  libraries: ['-L${libdir}', '-lcancentrate'],
)
