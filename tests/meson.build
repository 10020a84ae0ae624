cmocka = dependency('cmocka', required: get_option('tests'))
if not cmocka.found()
  subdir_done()
endif

support = static_library(
  'test-support',
  'sim/classes.c',
  'sim/ftt_hub.c',
  'sim/ftt_link.c',
  'sim/ftt_node.c',
  'sim/ftt_star.c',
  'sim/no_path.c',
  'sim/noisy_link.c',
  'sim/plan.c',
  'sim/schedule.c',
  'sim/story.c',
  'sim/traffic.c',
  'sim/verdict.c',
  'unit/support.c',
  'unit/test_ftt.c',
  'unit/test_hub.c',
  'unit/test_reliability.c',
  'unit/test_socket.c',
  'unit/test_table.c',
  'unit/test_tdma.c',
  c_args: '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
  dependencies: [internal, cmocka],
)

paper_example = '-DPAPER_EXAMPLE="@0@"'.format(meson.project_source_root() / 'conf/multicast-example.conf')

# Each cmocka test, with its linker options.
cmocka_tests = {
  'sim/bit_faults': [],
  'sim/bounds': [],
  'sim/checker': [],
  'sim/corners': [],
  'sim/expected_failures': [],
  'sim/faults': [],
  'sim/ftt': [],
  'sim/mutation': ['-Wl,--wrap=debts_pay,--wrap=lease_lapse'],
  'sim/node_faults': [],
  'sim/offenders': [],
  'sim/real_wires': [],
  'sim/periodic': [],
  'sim/regressions': [],
  'sim/rolling_reload': [],
  'sim/scenarios': [],
  'sim/story': [],
  'sim/target': [],
  'sim/two_leaders': [],
  'sim/windows': [],
  'unit/burst': [],
  'unit/candump': [],
  'unit/clock': [],
  'unit/congestion': [],
  'unit/containment': [],
  'unit/containment_property': [],
  'unit/controller': [
    '-Wl,--wrap=link_query_index,--wrap=link_set_up',
    '-Wl,--wrap=link_change_controller,--wrap=link_restart_controller',
  ],
  'unit/derived': [],
  'unit/discard': [
    '-Wl,--wrap=can_socket_has_queued,--wrap=link_query_index',
    '-Wl,--wrap=link_set_queue_length,--wrap=qdisc_renew_fifos',
  ],
  'unit/driver': [],
  'unit/dual_node': [],
  'unit/echo': [],
  'unit/egress_property': [],
  'unit/error_frame': [],
  'unit/forwarding': [],
  'unit/frame': [],
  'unit/ftt_master': [],
  'unit/ftt_published': [],
  'unit/ftt_slave': ['-Wl,--wrap=can_socket_open,--wrap=setsockopt'],
  'unit/ftt_trigger': [],
  'unit/guardian': [],
  'unit/id_set': [],
  'unit/ingress': [],
  'unit/loop': [],
  'unit/mirror': [],
  'unit/multicast': [],
  'unit/multicast_api': ['-Wl,--wrap=can_socket_open,--wrap=setsockopt'],
  'unit/polling': [],
  'unit/reliability_published': [],
  'unit/reliability_solver': [],
  'unit/reload': [],
  'unit/rtnl': ['-Wl,--wrap=mnl_socket_sendto'],
  'unit/schedule': [],
  'unit/streams': [],
  'unit/tdma_cycle': [],
  'unit/tdma_slot': [],
  'unit/timetable': [],
  'unit/timing': [],
  'unit/topology': [],
  'unit/voter': [],
  'unit/window': [],
  'unit/wire': [],
}

environment = {'CMOCKA_MESSAGE_OUTPUT': 'TAP', 'UBSAN_OPTIONS': 'halt_on_error=1'}
foreach path, link_args : cmocka_tests
  name = path.split('/')[1]
  program = executable(
    name + '_test',
    path + '_test.c',
    include_directories: daemon_includes,
    link_with: [support, daemon_archives],
    c_args: paper_example,
    link_args: link_args,
    dependencies: [internal, cmocka],
  )
  test(name, program, suite: path.split('/')[0], protocol: 'tap', env: environment, timeout: 600)
endforeach

simulate = executable('simulate', 'sim/main.c', link_with: support, dependencies: [internal, cmocka])
test('schedules', simulate, args: '300', env: environment, timeout: 600)

simulate_multicast = executable(
  'simulate_multicast',
  'sim/multicast/checker.c',
  'sim/multicast/main.c',
  'sim/multicast/network.c',
  'sim/multicast/plan.c',
  'sim/multicast/wire.c',
  c_args: paper_example,
  link_with: support,
  dependencies: [internal, cmocka],
)
test('multicast_schedules', simulate_multicast, args: '6000', env: environment, timeout: 600)

executable(
  'multicast_example',
  'multicast_example.c',
  include_directories: include_directories('../lib/include'),
  link_with: libcancentrate,
)

executable(
  'node_example',
  'node_example.c',
  include_directories: include_directories('../lib/include'),
  link_with: libcancentrate,
)

# It stands for a node, and under the sanitizers would only take time from the hubs.
executable(
  'sender',
  'harness/sender.c',
  '../lib/linux/clock.c',
  include_directories: include_directories('../lib'),
  override_options: 'b_sanitize=none',
)

shared_module('odd_kernel', 'harness/odd_kernel.c', override_options: 'b_sanitize=none')

subdir('bench')
subdir('fuzz')
subdir('wire')
