jansson = dependency('jansson', version: '>= 2.13')
libev = cc.find_library('ev', has_headers: 'ev.h') # Debian ships no .pc file
shared_sources = files('control_path.c', 'event.c', 'report.c', 'usage.c', 'warnings.c')
libsystemd = dependency('libsystemd', version: '>= 246', required: get_option('systemd'))

executable(
  'cancentrated',
  shared_sources,
  'commands.c',
  'control_listener.c',
  'control_server.c',
  'estate.c',
  'events.c',
  'forwarder.c',
  'hook.c',
  'ingress.c',
  'keeper.c',
  'log.c',
  'main.c',
  'realtime.c',
  'recorder.c',
  'recording.c',
  'reload.c',
  'service.c',
  'state_folder.c',
  'supervision.c',
  libsystemd.found() ? 'systemd.c' : 'systemd_absent.c',
  'worker.c',
  dependencies: [internal, jansson, libev, libsystemd, dependency('threads')],
  install: true,
)

executable(
  'cancentrate',
  shared_sources,
  'cli/capture.c',
  'cli/check.c',
  'cli/client.c',
  'cli/events.c',
  'cli/handover.c',
  'cli/inject.c',
  'cli/isolate.c',
  'cli/learn.c',
  'cli/learn_captures.c',
  'cli/learn_dbc.c',
  'cli/learn_print.c',
  'cli/lines.c',
  'cli/main.c',
  'cli/metrics.c',
  'cli/multicast.c',
  'cli/node.c',
  'cli/plot.c',
  'cli/plot_axis.c',
  'cli/record.c',
  'cli/reliability.c',
  'cli/reliability_data.c',
  'cli/reliability_plot.c',
  'cli/reliability_text.c',
  'cli/reload.c',
  'cli/replay.c',
  'cli/status.c',
  'cli/status_view.c',
  'cli/table.c',
  'cli/timing.c',
  'cli/top.c',
  'cli/top_view.c',
  dependencies: [internal, jansson, dependency('ncursesw')],
  install: true,
)

completions = get_option('datadir') / 'bash-completion' / 'completions'
install_data('cli/completion.bash', rename: 'cancentrate', install_dir: completions)
install_symlink('cancentrated', pointing_to: 'cancentrate', install_dir: completions)
