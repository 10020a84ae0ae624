daemon_includes = include_directories('.')
libev = cc.find_library('ev', has_headers: 'ev.h') # Debian ships no .pc file
libsystemd = dependency('libsystemd', version: '>= 246', required: get_option('systemd'))
daemon_dependencies = [internal, libev, libsystemd, dependency('threads')]
cli_dependencies = [internal, dependency('ncursesw')]

# Each folder is one static library. docs/architecture.md says which may include which.
daemon_folders = {
  'os': [
    'activity.c',
    'fd_store.c',
    'log.c',
    'realtime.c',
    'state_folder.c',
    libsystemd.found() ? 'systemd.c' : 'systemd_absent.c',
    'worker.c',
  ],
  'events': ['event_queue.c', 'hook.c', 'recorder.c', 'recording.c'],
  'ports': ['forwarder.c', 'ingress.c', 'link_manager.c', 'port_socket.c', 'socketcan.c'],
  'control': ['listener.c', 'server.c'],
  'cli/common': [
    'answer.c',
    'capture.c',
    'client.c',
    'command.c',
    'lines.c',
    'plot.c',
    'plot_axis.c',
    'port_map.c',
    'status_view.c',
    'svg.c',
    'table.c',
  ],
  'cli/analyze': [
    'ftt.c',
    'ftt_text.c',
    'reliability.c',
    'reliability_data.c',
    'reliability_plot.c',
    'reliability_text.c',
    'timing.c',
    'window.c',
  ],
  'cli/node': ['ftt_slave.c', 'multicast.c', 'node.c'],
  'cli/operate': [
    'events.c',
    'handover.c',
    'inject.c',
    'isolate.c',
    'metrics.c',
    'record.c',
    'reload.c',
    'status.c',
    'top.c',
    'top_view.c',
  ],
  'cli/setup': [
    'check.c',
    'learn.c',
    'learn_captures.c',
    'learn_dbc.c',
    'learn_print.c',
    'replay.c',
    'timetable.c',
  ],
  'cli/simulate': [
    'json.c',
    'log.c',
    'options.c',
    'outputs.c',
    'progress.c',
    'results.c',
    'run.c',
    'simulate.c',
    'text.c',
    'timeline.c',
    'timeline_svg.c',
    'traffic.c',
    'vcd.c',
    'warnings.c',
  ],
}

daemon_archives = []
cli_archives = []
foreach folder, names : daemon_folders
  sources = []
  foreach name : names
    sources += folder / name
  endforeach
  is_cli = folder.startswith('cli/')
  archive = static_library(
    folder.underscorify(),
    sources,
    dependencies: is_cli ? cli_dependencies : daemon_dependencies,
  )
  if is_cli
    cli_archives += archive
  else
    daemon_archives += archive
  endif
endforeach

daemon = executable(
  'cancentrated',
  'commands.c',
  'main.c',
  'reload.c',
  'service.c',
  'supervision.c',
  link_with: daemon_archives,
  dependencies: daemon_dependencies,
  install: true,
)

client = executable(
  'cancentrate',
  'cli/main.c',
  link_with: cli_archives,
  dependencies: cli_dependencies,
  install: true,
)

completions = get_option('datadir') / 'bash-completion' / 'completions'
install_data('cli/completion.bash', rename: 'cancentrate', install_dir: completions)
install_symlink('cancentrated', pointing_to: 'cancentrate', install_dir: completions)
